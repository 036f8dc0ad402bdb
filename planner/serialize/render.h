/* Serializes the items of an execution as BaseX would, a bounded amount at a time. */
#pragma once

#include "planner/execute.h"

struct item_facts {
    enum item_type type;
    enum atomic_type atomic; /* of an atomic item */
    enum node_kind kind;     /* of a node */
    bool constructed;        /* of a node */
    bool only_element_child; /* of a document */
    struct span uri; /* an attribute's or a QName's namespace; a document's path in its source */
};

/* With a terminator or `introduce`, each item is serialized by itself, with no separator. */
struct rendering {
    struct output_parameters output; /* those of the prolog count only if they are in here */
    bool match_store;       /* fail with ERR_UNSURE where the store might send other bytes */
    struct span terminator; /* after each item */
    /* Optional: appends what goes before each item. renderer_open() calls it too, for the output
     * that renderer_write() will append first. It may fail only for a constructed node, a map, an
     * array or a function. */
    enum status (*introduce)(void *context, const struct item_facts *item, struct buffer *out);
    void *context;
};

struct renderer;

/* Does all that can fail before a byte is sent: it checks the stored content, and fails as
 * execution_open() does. If the execution is nonblocking, so is this, and renderer_write() then
 * never reads the disk. The execution must outlast the renderer. The output has no byte 0x00 or
 * 0xFF, unless the rendering adds one. */
MUST_USE enum status renderer_open(struct execution *execution, const struct rendering *rendering,
                                   struct renderer **out);
/* Whether all the output is in memory. If not, renderer_write() belongs on a worker thread. */
bool renderer_is_loaded(const struct renderer *renderer);
/* Whether executing the query and opening this would have been too much for an event loop. */
bool renderer_outgrew_loop(const struct renderer *renderer);
/* Appends until `out` holds at least `enough` bytes, or sets `*done`. */
MUST_USE enum status renderer_write(struct renderer *renderer, struct buffer *out, size_t enough,
                                    bool *done);
/* Accepts NULL. */
void renderer_close(struct renderer *renderer);

/* Fails if renderer_open() would. */
MUST_USE enum status render_check(struct execution *execution);
