/* The routes that take a query, and the formats in which its result streams out. */
#include <inttypes.h>
#include <stdio.h>

#include "base/clock.h"
#include "base/memory.h"
#include "cache/admin/call.h"

enum { PART_SIZE = 64 * 1024 };

/* The spans of a request point into its JSON and its arena. */
struct question_input {
    struct query_request request;
    struct binding *bindings;
    size_t capacity;
    json_t *json;
    struct arena arena;
};

struct api_stream {
    struct question_input input;
    struct result *result;
    const struct format *format;
    struct result_piece piece; /* what is left of it */
    size_t items;
    bool started;
};

struct format {
    const char *name, *content_type;
    void (*start)(const struct api_stream *stream, struct buffer *out);
    void (*item)(const struct api_stream *stream, const char *type, struct buffer *out);
    void (*bytes)(struct span bytes, struct buffer *out);
    void (*end)(const struct api_stream *stream, struct buffer *out);
    /* For a format that can say so itself. */
    enum status (*failure)(enum status status, struct buffer *out);
};

static void xml_end(const struct api_stream *stream, struct buffer *out)
{
    if (stream->items > 0)
        buffer_push(out, '\n');
}

static void xml_item(const struct api_stream *stream, const char *type, struct buffer *out)
{
    (void)type;
    xml_end(stream, out);
}

static void xml_bytes(struct span bytes, struct buffer *out)
{
    buffer_append(out, bytes);
}

static void json_start(const struct api_stream *stream, struct buffer *out)
{
    enum reason reason = result_reason(stream->result);
    buffer_printf(out, "{\"verdict\": \"%s\", ", verdict_word(reason));
    if (reason != REASON_NONE)
        buffer_printf(out, "\"reason\": \"%s\", ", reason_word(reason));
    uint64_t age;
    if (result_is_stale(stream->result, &age))
        buffer_printf(out, "\"stale\": true, \"age_seconds\": %" PRIu64 ", ", age / SECOND);
    buffer_append(out, SPAN("\"items\": ["));
}

static void json_item(const struct api_stream *stream, const char *type, struct buffer *out)
{
    buffer_printf(out, "%s{\"type\": \"%s\", \"value\": \"", stream->items ? "\"}, " : "", type);
}

static void json_end(const struct api_stream *stream, struct buffer *out)
{
    buffer_printf(out, "%s]}\n", stream->items ? "\"}" : "");
}

static void frame(enum frame kind, struct span payload, struct buffer *out)
{
    buffer_push(out, (char)kind);
    for (unsigned shift = 0; shift < 32; shift += 8)
        buffer_push(out, (char)(payload.size >> shift));
    buffer_append(out, payload);
}

static void frames_start(const struct api_stream *stream, struct buffer *out)
{
    frame(FRAME_VERDICT, span_of(verdict_word(result_reason(stream->result))), out);
    uint64_t age;
    if (result_is_stale(stream->result, &age)) {
        char digits[sizeof "18446744073709551615"];
        snprintf(digits, sizeof digits, "%" PRIu64, age / SECOND);
        frame(FRAME_STALE, span_of(digits), out);
    }
}

static void frames_item(const struct api_stream *stream, const char *type, struct buffer *out)
{
    (void)stream;
    frame(FRAME_ITEM, span_of(type), out);
}

static void frames_bytes(struct span bytes, struct buffer *out)
{
    frame(FRAME_BYTES, bytes, out);
}

static void frames_end(const struct api_stream *stream, struct buffer *out)
{
    (void)stream;
    frame(FRAME_END, SPAN(""), out);
}

static enum status frames_failure(enum status status, struct buffer *out)
{
    struct buffer text = {0};
    json_t *failure = describe_failure(status, NULL);
    status = failure ? json_write(failure, &text) : fail_memory();
    frame(FRAME_ERROR, buffer_span(&text), out);
    json_decref(failure);
    buffer_free(&text);
    return status;
}

static const struct format formats[] = {
    {"xml", "application/xml; charset=UTF-8", NULL, xml_item, xml_bytes, xml_end, NULL},
    {"json", "application/json", json_start, json_item, json_escape, json_end, NULL},
    {"frames", "application/octet-stream", frames_start, frames_item, frames_bytes, frames_end,
     frames_failure},
};

static enum status write_items(struct api_stream *stream, struct buffer *out, bool *done)
{
    struct result_piece *piece = &stream->piece;
    for (size_t enough = out->size + PART_SIZE; out->size < enough && !out->failed;) {
        if (piece->bytes.size == 0) {
            TRY(result_next(stream->result, piece));
            if (piece->end) {
                stream->format->end(stream, out);
                *done = true;
                return OK;
            }
            if (piece->type) {
                stream->format->item(stream, piece->type, out);
                stream->items++;
            }
        }
        size_t size = piece->bytes.size < PART_SIZE ? piece->bytes.size : PART_SIZE;
        stream->format->bytes((struct span){piece->bytes.data, size}, out);
        piece->bytes = span_after(piece->bytes, size);
    }
    return OK;
}

enum status stream_read(struct api_stream *stream, struct buffer *out, bool *done)
{
    if (!stream->started && stream->format->start)
        stream->format->start(stream, out);
    stream->started = true;
    *done = false;
    enum status status = write_items(stream, out, done);
    if (status != OK && stream->format->failure) {
        *done = true;
        status = stream->format->failure(status, out);
    }
    return status == OK ? buffer_status(out) : status;
}

/* A JSON number or boolean has the type that it would have as a literal. */
static enum status read_value(struct arena *arena, const json_t *value, struct binding *out)
{
    if (json_is_string(value)) {
        out->value = span_of(json_string_value(value));
    } else if (json_is_object(value)) {
        const char *text, *type;
        TRY(fields_check(value, (const char *[]){"value", "type", NULL}));
        TRY(field_text(value, "value", true, &text));
        TRY(field_text(value, "type", false, &type));
        out->value = span_of(text);
        out->type = span_of(type ? type : "");
    } else if (json_is_number(value) || json_is_boolean(value)) {
        char digits[64];
        size_t size = json_dumpb(value, digits, sizeof digits, JSON_ENCODE_ANY);
        if (size == 0)
            return fail_memory();
        out->value = (struct span){digits, size};
        out->type = span_of(json_is_integer(value) ? "xs:integer"
                            : json_is_real(value)  ? "xs:double"
                                                   : "xs:boolean");
        return arena_keep(arena, &out->value);
    } else {
        return fail(ERR_INVALID, "$%.*s has a value that is no item", SPAN_ARG(out->name));
    }
    return OK;
}

static enum status bind_value(struct question_input *input, const char *name, const json_t *value)
{
    size_t *count = &input->request.binding_count;
    TRY(ARENA_RESERVE(&input->arena, input->bindings, input->capacity, *count + 1));
    input->request.bindings = input->bindings;
    input->bindings[*count] = (struct binding){.name = span_of(name + (name[0] == '$'))};
    return read_value(&input->arena, value, &input->bindings[(*count)++]);
}

/* Release the input even if this fails. */
static enum status read_question(const struct api_call *call, struct question_input *input)
{
    *input = (struct question_input){.json = json_incref(call->input), .arena = ARENA(SIZE_MAX)};
    const char *text, *name;
    TRY(fields_check(call->input, (const char *[]){"query", "variables", "format", NULL}));
    TRY(field_text(call->input, "query", true, &text));
    input->request = (struct query_request){.source = call->name, .text = span_of(text)};

    json_t *variables = json_object_get(call->input, "variables"), *value;
    if (variables && !json_is_object(variables))
        return fail(ERR_INVALID, "\"variables\" must be an object");
    json_object_foreach(variables, name, value)
    {
        if (json_array_size(value) == 0) /* an empty array is refused as no item */
            TRY(bind_value(input, name, value));
        for (size_t i = 0; i < json_array_size(value); i++)
            TRY(bind_value(input, name, json_array_get(value, i)));
    }
    return OK;
}

static void release_question(struct question_input *input)
{
    json_decref(input->json);
    arena_free(&input->arena);
}

enum status route_explain(struct api_call *call)
{
    struct question_input input;
    enum status status = read_question(call, &input);
    if (status == OK)
        status = engine_explain(call->engine, &input.request, &call->report);
    release_question(&input);
    return status;
}

static enum status find_format(const struct api_call *call, const struct format **out)
{
    const char *name;
    TRY(field_text(call->input, "format", false, &name));
    if (!name)
        name = call->prefers_json ? "json" : "xml";
    for (*out = formats; *out < formats + COUNT_OF(formats); ++*out) {
        if (strcmp(name, (*out)->name) == 0)
            return OK;
    }
    return fail(ERR_INVALID, "the format is xml, json or frames, not '%s'", name);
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
    TRY(read_question(call, &stream->input));
    TRY(find_format(call, &stream->format));
    return engine_query(call->engine, &stream->input.request, &call->refused, &stream->result);
}

enum status route_query(struct api_call *call)
{
    struct api_stream *stream = NEW(struct api_stream);
    enum status status = stream ? open_stream(call, stream) : ERR_MEMORY;
    if (status != OK) {
        stream_close(stream);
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

void stream_close(struct api_stream *stream)
{
    if (!stream)
        return;
    result_close(stream->result);
    release_question(&stream->input);
    free(stream);
}
