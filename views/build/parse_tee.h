/* A second consumer of a pull's parser events, so that one read and one parse serve both a streamed
 * query and a build. If either of them fails, the pull goes on for the other. Once both are gone,
 * it fails with ERR_CANCELLED. */
#pragma once

#include "base/xml/reader.h"

struct parse_tee {
    struct span if_none_match; /* see struct document_sink */

    /* Called before the first document, with the source's token and size in bytes. Those are empty
     * or 0 if they are not known yet. Returns whether to build. */
    bool (*start)(struct parse_tee *self, struct span token, uint64_t size);
    /* Called around each document. If one of these or the handler fails, leave() follows. */
    enum status (*begin)(struct parse_tee *self, struct xml_handler **handler);
    enum status (*end)(struct parse_tee *self);
    /* Called before `size` more bytes are parsed, or with 0 before the source waits for input. A
     * failure ends the pull. */
    enum status (*pause)(struct parse_tee *self, size_t size);
    /* Called after the last document, with the final token, and before the build is finished. */
    void (*finish)(struct parse_tee *self, struct span token);

    /* The tee has failed, and gets no more events. */
    void (*leave)(struct parse_tee *self, enum status why);
    /* The build has failed or was dropped. */
    void (*lose_build)(struct parse_tee *self, enum status why);

    struct pull_state *pull; /* private */
};

/* Abandons the build; lose_build() gets ERR_CANCELLED. Call it only from one of the tee's callbacks
 * or events. */
void parse_tee_drop_build(struct parse_tee *tee);
