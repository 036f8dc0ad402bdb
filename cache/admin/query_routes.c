/* The routes that take a query: reading it from their JSON input, and streaming its result. */
#include <inttypes.h>

#include "base/clock.h"
#include "base/memory.h"
#include "cache/admin/format.h"

enum { BATCH_SIZE = 64 * 1024 };

/* The spans of the request point into its JSON and its arena. */
struct query_input {
    struct query_request request;
    struct binding *bindings;
    size_t capacity;
    json_t *json;
    struct arena arena;
};

/* A JSON number or boolean has the type that it would have as a literal. */
static enum status read_value(struct arena *arena, const json_t *value, struct binding *out)
{
    if (json_is_string(value)) {
        out->value = span_of(json_string_value(value));
    } else if (json_is_object(value)) {
        const char *text, *type;
        TRY(api_check_fields(value, (const char *[]){"value", "type", NULL}));
        TRY(api_field_text(value, "value", true, &text));
        TRY(api_field_text(value, "type", false, &type));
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

static enum status bind_value(struct query_input *input, const char *name, const json_t *value)
{
    size_t *count = &input->request.binding_count;
    TRY(ARENA_RESERVE(&input->arena, input->bindings, input->capacity, *count + 1));
    input->request.bindings = input->bindings;
    input->bindings[*count] = (struct binding){.name = span_of(name + (name[0] == '$'))};
    return read_value(&input->arena, value, &input->bindings[(*count)++]);
}

static enum status read_variables(struct query_input *input)
{
    const char *name;
    json_t *variables = json_object_get(input->json, "variables"), *value;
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

static enum status read_keywords(struct query_input *input)
{
    const json_t *array = json_object_get(input->json, "keywords");
    size_t count = json_array_size(array);
    if (count == 0)
        return fail(ERR_INVALID, "\"keywords\" must be an array of one or more strings");
    struct span *keywords = ARENA_ARRAY(&input->arena, struct span, count);
    if (!keywords)
        return arena_failure(&input->arena);
    for (size_t i = 0; i < count; i++) {
        const char *keyword = json_string_value(json_array_get(array, i));
        if (!keyword)
            return fail(ERR_INVALID, "each of the \"keywords\" must be a string");
        keywords[i] = span_of(keyword);
    }
    input->request.keywords = keywords;
    input->request.keyword_count = count;
    return OK;
}

static enum status read_limit_clause(const json_t *json, struct limit_clause *out)
{
    const json_t *limit = json_object_get(json, "limit");
    if (limit && (!json_is_integer(limit) || json_integer_value(limit) < 0))
        return fail(ERR_INVALID, "\"limit\" must be a whole number, 0 or more");
    out->limited = limit != NULL;
    out->limit = (uint64_t)json_integer_value(limit);
    return api_field_flag(json, "count", &out->counted);
}

/* The fields that each language allows. The first holds the query, and so tells the language. */
static const char *const *const fields[] = {
    [LANGUAGE_XPATH] = (const char *const[]){"query", "format", "variables", NULL},
    [LANGUAGE_PATTERN] =
        (const char *const[]){"pattern", "format", "count", "limit", "meaningful", NULL},
    [LANGUAGE_KEYWORDS] = (const char *const[]){"keywords", "format", "count", "limit", NULL},
};

static enum status find_language(const json_t *json, enum language *out)
{
    size_t given = 0;
    for (enum language language = 0; language < COUNT_OF(fields); language++) {
        if (json_object_get(json, fields[language][0])) {
            *out = language;
            given++;
        }
    }
    if (given != 1)
        return fail(ERR_INVALID, "give exactly one of \"query\", \"pattern\" and \"keywords\"");
    if (api_check_fields(json, fields[*out]) != OK)
        return fail(ERR_INVALID, "%s, with \"%s\"", failure_message(), fields[*out][0]);
    return OK;
}

/* Release the input even if this fails. */
static enum status query_input_read(const struct api_call *call, struct query_input *input)
{
    *input =
        (struct query_input){.request = {.source = call->name, .cancel = call->request->cancel},
                             .json = json_incref(call->input),
                             .arena = ARENA(SIZE_MAX)};
    struct query_request *request = &input->request;
    TRY(find_language(input->json, &request->language));
    TRY(read_limit_clause(input->json, &request->limit_clause));
    TRY(api_field_flag(input->json, "meaningful", &request->meaningful));
    if (request->language == LANGUAGE_KEYWORDS)
        return read_keywords(input);
    const char *text;
    TRY(api_field_text(input->json, fields[request->language][0], true, &text));
    request->text = span_of(text);
    return read_variables(input);
}

static void query_input_release(struct query_input *input)
{
    json_decref(input->json);
    arena_free(&input->arena);
}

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
    enum piece_kind kind = stream->piece.kind;
    if (kind != PIECE_MORE && kind != PIECE_STALL)
        stream->format->begin(state, &stream->piece, out);
    if (kind == PIECE_ITEM) {
        state->items++;
        state->paused = false;
    } else if (kind == PIECE_GROUP) {
        state->groups++;
        state->items = 0;
    } else if (kind == PIECE_PAUSE) {
        state->paused = true;
    }
}

static enum status write_items(struct api_stream *stream, struct buffer *out, bool *done)
{
    struct result_piece *piece = &stream->piece;
    for (size_t enough = out->size + BATCH_SIZE; out->size < enough && !out->failed;) {
        if (piece->bytes.size == 0) {
            TRY(result_next(stream->result, piece));
            begin_piece(stream, out);
            *done = piece->kind == PIECE_END;
            if (*done || piece->kind == PIECE_PAUSE || piece->kind == PIECE_STALL)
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

/* RFC 9211. */
static void put_cache_status(const struct result *result, struct buffer *headers)
{
    enum reason reason = result_reason(result);
    const char *why = reason == REASON_STALE                   ? "stale"
                      : reason_verdict(reason) == VERDICT_MISS ? "miss"
                                                               : "bypass";
    uint64_t age;
    buffer_append(headers, SPAN("Cache-Status: twigcache; "));
    if (result_is_stale(result, &age))
        buffer_printf(headers, "hit; detail=stale-if-error\r\nAge: %" PRIu64 "\r\n", age / SECOND);
    else if (reason == REASON_NONE)
        buffer_append(headers, SPAN("hit\r\n"));
    else
        buffer_printf(headers, "fwd=%s; detail=%s\r\n", why, reason_word(reason));
}

static enum status open_stream(struct api_call *call, struct api_stream *stream)
{
    TRY(query_input_read(call, &stream->input));
    const char *format, *usual = call->request->prefers_json ? "json" : "xml";
    TRY(api_field_text(call->input, "format", false, &format));
    TRY(format_find(format ? format : usual, &stream->format));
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
    put_cache_status(stream->result, &call->reply->headers);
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
