/* One who sees the events of a pull too, so that one read and one parse serve a query and a build.
 * Either may drop out, and the pull goes on for the other. With neither, it is ERR_CANCELLED. */
#pragma once

#include "base/xml/reader.h"

struct parse_tee {
    struct span if_none_match; /* see struct document_sink */

    /* The source is about to deliver so many bytes with this token; each is 0 or empty if it cannot
     * tell yet. Returns whether to build. */
    bool (*start)(struct parse_tee *self, struct span token, uint64_t size);
    /* For each document. A failure of these, or of the handler, is followed by leave(). */
    enum status (*begin)(struct parse_tee *self, struct xml_handler **handler);
    enum status (*end)(struct parse_tee *self);
    /* So many more bytes are about to be parsed, or with 0, the source is about to wait. A failure
     * ends the pull. */
    enum status (*pause)(struct parse_tee *self, size_t size);
    /* All has been delivered, with this token. The build, if there is one, has yet to be ended. */
    void (*finish)(struct parse_tee *self, struct span token);

    void (*leave)(struct parse_tee *self, enum status why);
    void (*lose_build)(struct parse_tee *self, enum status why);

    struct pull_state *pull; /* private */
};

/* From within the tee's own calls and events. lose_build() is told of ERR_CANCELLED. */
void parse_tee_drop_build(struct parse_tee *tee);
