/* Makes the reply to one XPath, a batch at a time: from the reply cache, or else by evaluating and
 * rendering it on a view set. It knows nothing of leases; lookup.h adds those.
 *
 *     hit_begin, (hit_poll until it is ready, hit_take)*, hit_end */
#pragma once

#include "cache/engine/query/accounting.h"
#include "cache/engine/query/reply_cache.h"
#include "planner/serialize/render.h"

/* A longer reply is not kept. */
enum { LONGEST_RECORDED_REPLY = 4 << 20 };

struct hit;

/* All that it points to must stay as it is until hit_end(). */
struct hit_request {
    struct engine *engine;
    struct span source; /* its name */
    struct view_set *view_set;
    struct exec_params params; /* but for its snapshot, views, `nonblocking` and effort */
    struct rendering rendering;
    uint32_t rendering_id; /* for the reply cache: tells apart renderings with equal parameters */
    bool has_store;        /* that could answer instead, so the costs are compared */
    bool temporary;        /* the view set is for this query alone, so the reply is not kept */
    struct reply_digest *digest; /* takes each batch that is taken; may be NULL */
    /* For an event loop: called with whatever may block or take long. It has another thread call
     * hit_work(), and then its own call hit_resume(). If NULL, all is done within the calls. */
    void (*offload)(struct hit *hit);
};

enum hit_state { HIT_UNUSED, HIT_WORKING, HIT_READY, HIT_FAILED };

/* Zeroed, it is unused. */
struct hit {
    enum hit_state state;
    struct hit_request request;
    enum status status;
    struct cached_reply *reply; /* the whole body, if it was found or has been recorded */
    size_t taken;               /* bytes of the body */

    struct effort effort;
    struct execution *execution;
    struct renderer *renderer;
    struct buffer key, batch, record;
    bool has_batch, rendered, recording;
};

/* Once `request` is filled in. */
void hit_begin(struct hit *hit);
/* HIT_READY means that a batch can be taken. After HIT_FAILED, `status` says why, and a view set
 * that turned out to be damaged has been invalidated. */
enum hit_state hit_poll(struct hit *hit);
/* The batch is valid until the next call. */
struct span hit_take(struct hit *hit, bool *last);
void hit_work(struct hit *hit);
void hit_resume(struct hit *hit);
/* For account_query(), but for the duration. It is valid until hit_end(). */
struct outcome hit_outcome(const struct hit *hit);
/* Not while it is working. It can begin again afterwards, and keeps small buffers for that. */
void hit_end(struct hit *hit);
void hit_free(struct hit *hit);
