/* Answers one query from a view set without stalling the event loop, and hands out the reply's body
 * a part at a time. Whatever is quick is done on the loop. Anything else is done on a worker, and
 * the task is woken afterwards.
 *
 *     hit_begin, hit_poll until it is ready, (hit_poll, hit_take)*, hit_end
 *
 * It knows nothing of leases: the caller takes no part before it has one. */
#pragma once

#include "cache/engine/query/reply_cache.h"
#include "cache/net/task.h"
#include "cache/proxy/listener.h"
#include "planner/serialize/render.h"

/* A longer reply is neither kept nor verified. */
enum { LONGEST_RECORDED_REPLY = 4 << 20 };

/* All that it points to must stay as it is until hit_end(). */
struct hit_request {
    struct span database;
    struct view_set *view_set;
    struct exec_params params; /* but for its snapshot, views, hurry, effort and cancel */
    struct rendering rendering;
    uint32_t variant; /* differs between renderings that do */
};

enum hit_state { HIT_UNUSED, HIT_WORKING, HIT_READY, HIT_FAILED };

/* Zeroed, it is unused. */
struct hit {
    enum hit_state state;
    struct task *task;
    struct io_thread *loop;
    struct hit_request request;
    bool to_verify;             /* this one is among the share that is compared with the store */
    struct cached_reply *reply; /* the whole body, if it was found or has been recorded */

    enum status status;
    char *failure; /* the message of a worker's ERR_DAMAGED */
    uv_work_t work;
    struct effort effort;
    struct cancel_check cancel;
    atomic_bool cancelled;
    struct execution *execution;
    struct renderer *renderer;
    struct buffer key, part, record;
    size_t taken; /* bytes of the body */
    bool has_batch, rendered, recording;
};

void hit_begin(struct hit *hit, struct task *task, struct io_thread *loop,
               const struct hit_request *request);
/* HIT_READY means that a part can be taken. After HIT_FAILED, `status` says why, and a view set
 * that turned out damaged has been discarded. */
enum hit_state hit_poll(struct hit *hit);
/* The part is valid until the next call. */
struct span hit_take(struct hit *hit, bool *last);
/* Counts it as a hit that took this long. */
void hit_report(const struct hit *hit, uint64_t duration);
/* The client has gone, so a worker may give up. */
void hit_cancel(struct hit *hit);
/* Not while it is working. It can begin again afterwards. */
void hit_end(struct hit *hit);
void hit_free(struct hit *hit);
