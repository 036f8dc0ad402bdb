/* Output that the stream matcher finds while the documents are read. A batch is whatever has been
 * found since the last one. */
#include "base/memory.h"
#include "cache/engine/query/cursor.h"
#include "planner/stream/translate.h"

/* How often a waiting cursor asks whether its client is still there. */
#define WATCH_INTERVAL (100 * MILLISECOND)

struct stream_cursor {
    struct result_cursor base;
    struct scan_job *job;
    struct cancel_check *cancel;
    bool counts;
    struct buffer pieces;
    bool all_taken;
};

static struct stream_cursor *stream_of(struct result_cursor *base)
{
    return CONTAINER_OF(base, struct stream_cursor, base);
}

enum status stream_rules_for(const struct prepared_request *prepared, struct rules **out)
{
    const struct query_request *request = &prepared->request;
    *out = NULL;
    if (prepared->needs || query_width(prepared->query) != 1 ||
        prepared_request_output(prepared).indent == INDENT_YES)
        return OK;
    enum status status =
        rules_of_query(prepared->query, request->bindings, request->binding_count, out);
    /* What is wrong with the query itself is for the evaluator to say. */
    return status == ERR_MEMORY ? status : OK;
}

static enum status await_pieces(struct stream_cursor *stream)
{
    while (!result_queue_take(&stream->job->queue, clock_now() + WATCH_INTERVAL, &stream->pieces,
                              &stream->all_taken))
        TRY(cancel_check_run(stream->cancel));
    return OK;
}

/* Returns whether the last item is whole. */
static bool write_pieces(struct stream_cursor *stream)
{
    struct result_cursor *base = &stream->base;
    struct scan_piece piece = {0};
    for (struct span rest = buffer_span(&stream->pieces); rest.size > 0;) {
        piece = result_queue_next_piece(&rest);
        if (piece.first)
            cursor_mark_item(base, (uint8_t)piece.kind, &base->bytes);
        buffer_append(&base->bytes, piece.bytes);
    }
    return piece.last;
}

/* A failure comes after the items that were found before it. */
static enum status write_batch(struct stream_cursor *stream)
{
    struct result_cursor *base = &stream->base;
    bool whole = write_pieces(stream);
    base->last = stream->all_taken && stream->job->queue.status == OK;
    if (!base->last)
        cursor_mark(base, whole ? PIECE_PAUSE : PIECE_STALL);
    else if (stream->counts)
        cursor_write_count(base, stream->job->count);
    return buffer_status(&base->bytes);
}

static enum status fill(struct result_cursor *base)
{
    struct stream_cursor *stream = stream_of(base);
    if (stream->all_taken)
        return result_queue_status(&stream->job->queue);
    TRY(await_pieces(stream));
    return write_batch(stream);
}

static void release(struct result_cursor *base)
{
    struct stream_cursor *stream = stream_of(base);
    if (stream->job)
        scan_job_close(stream->job);
    buffer_free(&stream->pieces);
}

static enum status start(struct stream_cursor *stream, struct stream_findings *findings)
{
    const struct scan_job *job = stream->job;
    TRY(await_pieces(stream));
    findings->started = job->started;
    findings->stale = job->stale;
    if (stream->all_taken) {
        findings->overflowed = job->overflowed;
        findings->fresh = view_set_retain(job->fresh);
        TRY(result_queue_status(&job->queue));
    }
    return write_batch(stream);
}

enum status stream_cursor_open(struct scan_job_params params, struct cancel_check *cancel,
                               struct stream_findings *findings, struct result_cursor **out)
{
    *findings = (struct stream_findings){0};
    struct stream_cursor *stream = NEW(struct stream_cursor);
    if (!stream) {
        rules_free(params.rules);
        return ERR_MEMORY;
    }
    params.limit_clause.counted |= params.rules->counts;
    *stream = (struct stream_cursor){.base = {.fill = fill, .release = release},
                                     .cancel = cancel,
                                     .counts = params.limit_clause.counted};
    enum status status = scan_job_start(&params, &stream->job);
    if (status == OK)
        status = start(stream, findings);
    if (status == OK && findings->started)
        *out = &stream->base;
    else
        cursor_close(&stream->base);
    return status;
}

uint64_t stream_cursor_idle_time(struct result_cursor *cursor)
{
    return result_queue_idle_time(&stream_of(cursor)->job->queue);
}
