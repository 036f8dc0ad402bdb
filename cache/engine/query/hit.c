#include "cache/engine/query/hit.h"

#include <assert.h>

#include "base/memory.h"
#include "cache/stats/sample.h"

enum {
    BATCH_SIZE = 256 * 1024,
    MOST_RENDERED_ON_LOOP = 4 * BATCH_SIZE,
    IDLE_CAPACITY = 16 * 1024,
};

static bool make_key(struct buffer *key, const struct hit_request *request)
{
    const uint64_t numbers[] = {request->view_set->snapshot->serial, request->variant};
    buffer_append(key, (struct span){(const char *)numbers, sizeof numbers});
    sample_append(key, &request->params);
    return !key->failed;
}

static void close_answer(struct hit *hit)
{
    renderer_close(hit->renderer);
    execution_close(hit->execution);
    hit->renderer = NULL;
    hit->execution = NULL;
}

static enum status open_renderer(struct hit *hit)
{
    struct execution *execution;
    struct renderer *renderer;
    TRY(execution_open(&hit->request.params, &execution));
    hit->execution = execution;
    TRY(renderer_open(execution, &hit->request.rendering, &renderer));
    hit->renderer = renderer;
    return OK;
}

static enum status open_answer(struct hit *hit, bool nonblocking)
{
    hit->request.params.nonblocking = nonblocking;
    enum status status = open_renderer(hit);
    engine_report_attempt(hit->loop->listener->engine, hit->request.database, &hit->request.params,
                          status);
    return status;
}

static void record_batch(struct hit *hit)
{
    struct cached_reply whole = {.key = buffer_span(&hit->key), .body = buffer_span(&hit->part)};
    if (!hit->rendered || hit->record.size) {
        buffer_append(&hit->record, whole.body);
        whole.body = buffer_span(&hit->record);
    }
    if (hit->record.failed || whole.body.size > LONGEST_RECORDED_REPLY) {
        hit->recording = false;
        buffer_free(&hit->record);
    } else if (hit->rendered) {
        whole.views = execution_views(hit->execution, &whole.view_count);
        hit->reply = cached_reply_copy(&whole);
        if (hit->reply && hit->loop->listener->reply_cache)
            reply_cache_add(hit->loop->listener->reply_cache, hit->reply);
    }
}

static enum status render_batch(struct hit *hit)
{
    buffer_clear(&hit->part);
    TRY(renderer_write(hit->renderer, &hit->part, BATCH_SIZE, &hit->rendered));
    TRY(buffer_status(&hit->part));
    if (hit->recording)
        record_batch(hit);
    hit->has_batch = true;
    return OK;
}

static void settle(struct hit *hit, const char *message)
{
    hit->state = hit->status == OK ? HIT_READY : HIT_FAILED;
    if (hit->status == ERR_DAMAGED)
        engine_discard(hit->loop->listener->engine, hit->request.database, hit->request.view_set,
                       message);
}

static void work(uv_work_t *request)
{
    struct hit *hit = CONTAINER_OF(request, struct hit, work);
    hit->status = hit->renderer ? OK : open_answer(hit, false);
    if (hit->status == OK)
        hit->status = render_batch(hit);
    if (hit->status == ERR_DAMAGED)
        hit->failure = memory_string(span_of(failure_message()));
}

static void after_work(uv_work_t *request, int error)
{
    (void)error; /* nothing cancels the work */
    struct hit *hit = CONTAINER_OF(request, struct hit, work);
    struct task *task = hit->task;
    settle(hit, hit->failure ? hit->failure : "stored bytes fail their checks");
    task->wake(task);
    task_drop(task);
}

static void leave_to_worker(struct hit *hit)
{
    hit->state = HIT_WORKING;
    task_hold(hit->task);
    uv_queue_work(hit->task->loop, &hit->work, work, after_work);
}

static bool is_cancelled(struct cancel_check *cancel)
{
    return CONTAINER_OF(cancel, struct hit, cancel)->cancelled;
}

void hit_cancel(struct hit *hit)
{
    hit->cancelled = true;
}

void hit_begin(struct hit *hit, struct task *task, struct io_thread *loop,
               const struct hit_request *request)
{
    assert(hit->state == HIT_UNUSED);
    struct reply_cache *reply_cache = loop->listener->reply_cache;
    hit->task = task;
    hit->loop = loop;
    hit->request = *request;
    hit->request.params.snapshot = request->view_set->snapshot;
    hit->request.params.views = request->view_set->views;
    hit->request.params.effort = &hit->effort;
    hit->request.params.cancel = &hit->cancel;
    hit->cancel.is_cancelled = is_cancelled;
    hit->to_verify = loop->verify_credit + loop->listener->verify >= 1;
    hit->recording = (reply_cache || hit->to_verify) && make_key(&hit->key, request);
    if (reply_cache && hit->recording &&
        (hit->reply = reply_cache_find(reply_cache, buffer_span(&hit->key)))) {
        hit->state = HIT_READY;
        hit->has_batch = true;
        return;
    }

    hit->status = open_answer(hit, true);
    if (hit->status == ERR_WOULD_BLOCK) {
        close_answer(hit);
        leave_to_worker(hit);
    } else {
        settle(hit, failure_message());
    }
}

enum hit_state hit_poll(struct hit *hit)
{
    if (hit->state != HIT_READY || hit->has_batch)
        return hit->state;
    if (hit->taken < MOST_RENDERED_ON_LOOP && renderer_is_loaded(hit->renderer)) {
        hit->status = render_batch(hit);
        settle(hit, failure_message());
    } else {
        leave_to_worker(hit);
    }
    return hit->state;
}

struct span hit_take(struct hit *hit, bool *last)
{
    assert(hit->state == HIT_READY && hit->has_batch);
    struct span part = buffer_span(&hit->part);
    if (hit->renderer) {
        hit->has_batch = false;
        *last = hit->rendered;
    } else {
        part = span_after(hit->reply->body, hit->taken);
        *last = part.size <= BATCH_SIZE;
        part.size = *last ? part.size : BATCH_SIZE;
    }
    hit->taken += part.size;
    return part;
}

void hit_report(const struct hit *hit, uint64_t duration)
{
    struct listener *listener = hit->loop->listener;
    double credit = hit->loop->verify_credit + listener->verify;
    hit->loop->verify_credit = credit >= 1 ? credit - 1 : credit;
    const struct outcome outcome = {.database = hit->request.database,
                                    .query = hit->request.params.query,
                                    .view_set = hit->request.view_set,
                                    .execution = hit->execution,
                                    .views = hit->reply ? hit->reply->views : NULL,
                                    .view_count = hit->reply ? hit->reply->view_count : 0,
                                    .duration = duration};
    engine_report(listener->engine, &outcome);
}

static struct buffer emptied(struct buffer *buffer)
{
    if (buffer->capacity > IDLE_CAPACITY)
        buffer_free(buffer);
    buffer_clear(buffer);
    return *buffer;
}

void hit_end(struct hit *hit)
{
    assert(hit->state != HIT_WORKING);
    if (hit->state == HIT_UNUSED)
        return;
    close_answer(hit);
    cached_reply_release(hit->reply);
    free(hit->failure);
    buffer_free(&hit->record);
    *hit = (struct hit){.key = emptied(&hit->key), .part = emptied(&hit->part)};
}

void hit_free(struct hit *hit)
{
    hit_end(hit);
    buffer_free(&hit->key);
    buffer_free(&hit->part);
}
