#include "cache/engine/query/hit.h"

#include <assert.h>

#include "cache/stats/sample.h"

enum {
    BATCH_SIZE = 256 * 1024,
    MOST_RENDERED_ON_LOOP = 4 * BATCH_SIZE,
    IDLE_CAPACITY = 16 * 1024,
};

static bool make_key(struct buffer *key, const struct hit_request *request)
{
    const uint64_t numbers[] = {request->view_set->snapshot->serial, request->rendering_id};
    buffer_append(key, (struct span){(const char *)numbers, sizeof numbers});
    if (!output_parameters_are_empty(&request->rendering.output))
        output_parameters_append(key, &request->rendering.output);
    buffer_push(key, '\0');
    sample_append(key, &request->params);
    return !key->failed;
}

static void close_execution(struct hit *hit)
{
    renderer_close(hit->renderer);
    execution_close(hit->execution);
    hit->renderer = NULL;
    hit->execution = NULL;
}

static void note_length(const struct hit_request *request, bool too_long_for_loop)
{
    if (too_long_for_loop != request->params.allowance.too_long_for_loop)
        costs_note_length(&request->engine->costs, cost_key(request->source, request->params.query),
                          too_long_for_loop, clock_now());
}

static enum status execute(struct hit *hit, bool nonblocking)
{
    struct hit_request *request = &hit->request;
    request->params.nonblocking = nonblocking;
    enum status status = execution_open(&request->params, &hit->execution);
    if (status == OK)
        status = renderer_open(hit->execution, &request->rendering, &hit->renderer);
    if (request->has_store)
        account_attempt(request->engine, request->source, &request->params, status);
    if (request->has_store && request->offload && !nonblocking)
        note_length(request, status == OK && renderer_outgrew_loop(hit->renderer));
    return status;
}

static void record_batch(struct hit *hit)
{
    struct reply_cache *cache = hit->request.engine->reply_cache;
    struct cached_reply whole = {.key = buffer_span(&hit->key), .body = buffer_span(&hit->batch)};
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
        if (hit->reply)
            reply_cache_add(cache, hit->reply);
    }
}

static enum status render_batch(struct hit *hit)
{
    buffer_clear(&hit->batch);
    TRY(renderer_write(hit->renderer, &hit->batch, BATCH_SIZE, &hit->rendered));
    TRY(buffer_status(&hit->batch));
    if (hit->recording)
        record_batch(hit);
    hit->has_batch = true;
    return OK;
}

static void set_status(struct hit *hit, enum status status)
{
    const struct hit_request *request = &hit->request;
    hit->status = status;
    if (status == ERR_DAMAGED)
        registry_invalidate(request->engine, request->source, request->view_set, failure_message());
}

void hit_work(struct hit *hit)
{
    enum status status = hit->renderer ? OK : execute(hit, false);
    set_status(hit, status == OK ? render_batch(hit) : status);
}

void hit_resume(struct hit *hit)
{
    hit->state = hit->status == OK ? HIT_READY : HIT_FAILED;
}

static void offload(struct hit *hit)
{
    hit->state = HIT_WORKING;
    hit->request.offload(hit);
}

void hit_begin(struct hit *hit)
{
    assert(hit->state == HIT_UNUSED);
    struct hit_request *request = &hit->request;
    struct reply_cache *cache = request->temporary ? NULL : request->engine->reply_cache;
    request->params.snapshot = request->view_set->snapshot;
    request->params.views = request->view_set->views;
    request->params.effort = &hit->effort;
    hit->recording = cache && make_key(&hit->key, request);
    if (hit->recording)
        hit->reply = reply_cache_find(cache, buffer_span(&hit->key));
    hit->has_batch = hit->reply;
    bool skips_loop = request->offload && request->params.allowance.too_long_for_loop;
    if (!hit->reply)
        set_status(hit, skips_loop ? ERR_WOULD_BLOCK : execute(hit, request->offload));
    if (hit->status == ERR_WOULD_BLOCK && request->offload) {
        close_execution(hit);
        offload(hit);
    } else {
        hit_resume(hit);
    }
}

enum hit_state hit_poll(struct hit *hit)
{
    if (hit->state != HIT_READY || hit->has_batch)
        return hit->state;
    if (hit->request.offload &&
        (hit->taken >= MOST_RENDERED_ON_LOOP || !renderer_is_loaded(hit->renderer))) {
        offload(hit);
    } else {
        hit_work(hit);
        hit_resume(hit);
    }
    return hit->state;
}

struct span hit_take(struct hit *hit, bool *last)
{
    assert(hit->state == HIT_READY && hit->has_batch);
    struct span batch = buffer_span(&hit->batch);
    if (hit->renderer) {
        hit->has_batch = false;
        *last = hit->rendered;
    } else {
        batch = span_after(hit->reply->body, hit->taken);
        *last = batch.size <= BATCH_SIZE;
        batch.size = *last ? batch.size : BATCH_SIZE;
    }
    hit->taken += batch.size;
    if (hit->request.digest)
        reply_digest_add(hit->request.digest, batch);
    return batch;
}

struct outcome hit_outcome(const struct hit *hit)
{
    const struct hit_request *request = &hit->request;
    struct outcome outcome = {
        .source = request->source, .query = request->params.query, .view_set = request->view_set};
    if (hit->execution) {
        outcome.views = execution_views(hit->execution, &outcome.view_count);
    } else {
        outcome.views = hit->reply->views;
        outcome.view_count = hit->reply->view_count;
    }
    return outcome;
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
    close_execution(hit);
    cached_reply_release(hit->reply);
    buffer_free(&hit->record);
    *hit = (struct hit){.key = emptied(&hit->key), .batch = emptied(&hit->batch)};
}

void hit_free(struct hit *hit)
{
    hit_end(hit);
    buffer_free(&hit->key);
    buffer_free(&hit->batch);
}
