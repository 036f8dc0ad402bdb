/* One who sees the events of a pull too, so that one read and one parse serve a query and a build.
 * Either may drop out, and the pull goes on for the other. With neither, it is ERR_CANCELLED. */
#pragma once

#include "base/xml/reader.h"

struct onlooker {
    struct span held; /* see struct document_sink */

    /* The source is about to deliver so many bytes with this token; each is 0 or empty if it cannot
     * tell yet. Returns whether to build. */
    bool (*start)(struct onlooker *self, struct span token, uint64_t size);
    /* For each document. A failure of these, or of the handler, is followed by leave(). */
    enum status (*begin)(struct onlooker *self, struct xml_handler **handler);
    enum status (*end)(struct onlooker *self);
    /* So many more bytes are about to be parsed, or with 0, the source is about to wait. A failure
     * ends the pull. */
    enum status (*pause)(struct onlooker *self, size_t size);
    /* All has been delivered, with this token. The build, if there is one, has yet to be ended. */
    void (*finish)(struct onlooker *self, struct span token);

    void (*leave)(struct onlooker *self, enum status why);
    void (*lose_build)(struct onlooker *self, enum status why);

    struct pull *pull; /* private */
};

/* From within the onlooker's own calls and events. lose_build() is told of ERR_CANCELLED. */
void onlooker_drop_build(struct onlooker *onlooker);
