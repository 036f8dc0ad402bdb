/* The routes that take a query, and the stream of its result. */
#include <inttypes.h>

#include "base/clock.h"
#include "base/memory.h"
#include "cache/admin/format.h"
#include "cache/admin/query_input.h"

enum { BATCH_SIZE = 64 * 1024 };

struct api_stream {
    struct query_input input;
    struct result *result;
    const struct result_format *format;
    struct format_state state;
    struct result_piece piece; /* its bytes that have yet to be written */
    bool started;
};

static void begin_piece(struct api_stream *stream, struct buffer *out)
{
    struct format_state *state = &stream->state;
    if (stream->piece.kind == PIECE_ITEM) {
        stream->format->item(state, stream->piece.type, out);
        state->items++;
        state->paused = false;
    } else if (stream->piece.kind == PIECE_GROUP) {
        stream->format->group(state, out);
        state->groups++;
        state->items = 0;
    } else if (stream->piece.kind == PIECE_PAUSE) {
        stream->format->pause(state, out);
        state->paused = true;
    }
}

static enum status write_items(struct api_stream *stream, struct buffer *out, bool *done)
{
    struct result_piece *piece = &stream->piece;
    for (size_t enough = out->size + BATCH_SIZE; out->size < enough && !out->failed;) {
        if (piece->bytes.size == 0) {
            TRY(result_next(stream->result, piece));
            if (piece->kind == PIECE_END) {
                stream->format->end(&stream->state, out);
                *done = true;
                return OK;
            }
            begin_piece(stream, out);
            if (piece->kind == PIECE_PAUSE || piece->kind == PIECE_STALL)
                return OK;
        }
        size_t size = piece->bytes.size < BATCH_SIZE ? piece->bytes.size : BATCH_SIZE;
        stream->format->bytes(&stream->state, (struct span){piece->bytes.data, size}, out);
        piece->bytes = span_after(piece->bytes, size);
    }
    return OK;
}

enum status api_stream_read(struct api_stream *stream, struct buffer *out, bool *done)
{
    if (!stream->started && stream->format->start)
        stream->format->start(&stream->state, out);
    stream->started = true;
    *done = false;
    enum status status = write_items(stream, out, done);
    if (status != OK && stream->format->failure) {
        *done = true;
        status = stream->format->failure(status, out);
    }
    return status == OK ? buffer_status(out) : status;
}

enum status api_explain(struct api_call *call)
{
    struct query_input input;
    enum status status = query_input_read(call, &input);
    if (status == OK)
        status = engine_explain(call->engine, &input.request, &call->refused, &call->report);
    query_input_release(&input);
    return status;
}

static enum status find_format(const struct api_call *call, const struct result_format **out)
{
    const char *name;
    TRY(api_field_text(call->input, "format", false, &name));
    return format_find(name ? name : call->prefers_json ? "json" : "xml", out);
}

/* RFC 9211. */
static void put_cache_status(enum reason reason, struct buffer *headers)
{
    const char *why = reason == REASON_STALE                   ? "stale"
                      : reason_verdict(reason) == VERDICT_MISS ? "miss"
                                                               : "bypass";
    if (reason == REASON_NONE)
        buffer_append(headers, SPAN("Cache-Status: twigcache; hit\r\n"));
    else
        buffer_printf(headers, "Cache-Status: twigcache; fwd=%s; detail=%s\r\n", why,
                      reason_word(reason));
}

static enum status open_stream(struct api_call *call, struct api_stream *stream)
{
    TRY(query_input_read(call, &stream->input));
    TRY(find_format(call, &stream->format));
    TRY(engine_query(call->engine, &stream->input.request, &call->refused, &stream->result));
    stream->state = (struct format_state){stream->result, .layout = result_layout(stream->result)};
    return OK;
}

enum status api_query(struct api_call *call)
{
    struct api_stream *stream = NEW(struct api_stream);
    enum status status = stream ? open_stream(call, stream) : ERR_MEMORY;
    if (status != OK) {
        api_stream_close(stream);
        return status;
    }
    call->reply->status = 200;
    call->reply->stream = stream;
    buffer_printf(&call->reply->headers, "Content-Type: %s\r\n", stream->format->content_type);
    uint64_t age;
    if (result_is_stale(stream->result, &age))
        buffer_printf(&call->reply->headers,
                      "Cache-Status: twigcache; hit; detail=stale-if-error\r\nAge: %" PRIu64 "\r\n",
                      age / SECOND);
    else
        put_cache_status(result_reason(stream->result), &call->reply->headers);
    return OK;
}

void api_stream_close(struct api_stream *stream)
{
    if (!stream)
        return;
    result_close(stream->result);
    query_input_release(&stream->input);
    free(stream);
}
