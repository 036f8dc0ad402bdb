/* Queries, and the reading of their results from frames. */
#include "base/memory.h"
#include "base/number.h"
#include "client/library/library.h"

enum { TYPE_SIZE = 64 };

struct twig_query {
    struct twig *cache;
    char *source;
    json_t *input; /* the request's body */
};

struct twig_result {
    struct reply *reply;
    struct buffer received;
    size_t used; /* of `received` */
    bool all_received;

    enum twig_verdict verdict;
    long stale_seconds;
    enum { AT_ITEM, AT_END, BROKEN } place;
    char next_type[TYPE_SIZE], type[TYPE_SIZE];
    struct buffer data;
    struct twig_item item;
};

static enum status prepare(struct twig_query *query, const char *source, const char *xpath)
{
    TRY(argument_check(source, "the source"));
    TRY(argument_check(xpath, "the XPath"));
    query->source = memory_string(span_of(source));
    if (!query->source)
        return ERR_MEMORY;
    return json_made(json_pack("{ss ss s{}}", "query", xpath, "format", "frames", "variables"),
                     &query->input);
}

enum twig_status twig_prepare(struct twig *cache, const char *source, const char *xpath,
                              struct twig_query **query)
{
    *query = NEW(struct twig_query);
    enum status status = *query ? prepare(*query, source, xpath) : ERR_MEMORY;
    if (status == OK) {
        (*query)->cache = cache;
    } else {
        twig_query_close(*query);
        *query = NULL;
    }
    return conclude(status);
}

void twig_query_close(struct twig_query *query)
{
    if (!query)
        return;
    json_decref(query->input);
    free(query->source);
    free(query);
}

static enum status bind_item(struct twig_query *query, const char *name, const char *value,
                             const char *type, bool more)
{
    TRY(argument_check(name, "the variable's name"));
    TRY(argument_check(value, "the variable's value"));
    TRY(json_require_utf8(type, "the variable's type"));
    name += name[0] == '$';
    json_t *variables = json_object_get(query->input, "variables");
    json_t *items = more ? json_object_get(variables, name) : NULL;
    json_t *item = json_pack("{ss ss}", "value", value, "type", type ? type : "");
    int failed = items ? json_array_append_new(items, item)
                       : json_object_set_new(variables, name, json_pack("[o]", item));
    return failed ? fail_memory() : OK;
}

enum twig_status twig_bind(struct twig_query *query, const char *name, const char *value,
                           const char *type)
{
    return conclude(bind_item(query, name, value, type, false));
}

enum twig_status twig_bind_more(struct twig_query *query, const char *name, const char *value,
                                const char *type)
{
    return conclude(bind_item(query, name, value, type, true));
}

enum twig_status twig_explain(struct twig_query *query, char **report)
{
    if (report)
        *report = NULL;
    struct route route = {"POST", "/v1/sources/", query->source, "/explain"};
    return conclude(request_report(query->cache, route, json_incref(query->input), report));
}

static enum status fail_framing(void)
{
    return fail(ERR_UPSTREAM, "the result from the twigcache server is garbled or incomplete");
}

/* Waits until this many bytes have been received and not used. */
static enum status receive(struct twig_result *result, size_t size)
{
    while (result->received.size - result->used < size) {
        if (result->all_received)
            return fail_framing();
        buffer_consume(&result->received, result->used);
        result->used = 0;
        TRY(result->reply->read(result->reply, &result->received, &result->all_received));
    }
    return OK;
}

/* The payload lasts until the next call. */
static enum status read_frame(struct twig_result *result, enum frame *kind, struct span *payload)
{
    TRY(receive(result, FRAME_HEAD_SIZE));
    const unsigned char *head = (const unsigned char *)result->received.data + result->used;
    size_t size = head[1] | (size_t)head[2] << 8 | (size_t)head[3] << 16 | (size_t)head[4] << 24;
    *kind = head[0];
    if (size > FRAME_MAX_PAYLOAD)
        return fail_framing();
    TRY(receive(result, FRAME_HEAD_SIZE + size));
    *payload = (struct span){result->received.data + result->used + FRAME_HEAD_SIZE, size};
    result->used += FRAME_HEAD_SIZE + size;
    return OK;
}

static enum status read_age(struct twig_result *result, struct span digits)
{
    double seconds;
    if (!number_parse_plain(digits, &seconds) || seconds < 0 || seconds > INT32_MAX)
        return fail_framing();
    result->stale_seconds = (long)seconds;
    return OK;
}

/* Gathers bytes until another item starts or the result ends. */
static enum status read_to_next_item(struct twig_result *result)
{
    buffer_clear(&result->data);
    result->place = BROKEN;
    for (;;) {
        enum frame kind;
        struct span payload;
        TRY(read_frame(result, &kind, &payload));
        if (kind == FRAME_ERROR)
            return failure_adopt(payload);
        if (kind == FRAME_STALE)
            TRY(read_age(result, payload));
        if (kind == FRAME_BYTES)
            buffer_append(&result->data, payload);
        if (kind != FRAME_ITEM && kind != FRAME_END) /* a newer server may send other kinds */
            continue;
        if (!buffer_string(&result->data))
            return fail_memory();
        if (payload.size >= TYPE_SIZE)
            return fail_framing();
        *(char *)mempcpy(result->next_type, payload.data, payload.size) = '\0';
        result->place = kind == FRAME_ITEM ? AT_ITEM : AT_END;
        return OK;
    }
}

static enum status execute(const struct twig_query *query, struct twig_result *result)
{
    struct route route = {"POST", "/v1/sources/", query->source, "/query"};
    TRY(request_send(query->cache, route, query->input, &result->reply));
    TRY(result->reply->read(result->reply, &result->received, &result->all_received));
    if (result->reply->status != 200)
        return reply_finish(result->reply, &result->received, result->all_received);

    enum frame kind;
    struct span verdict;
    result->stale_seconds = -1;
    TRY(read_frame(result, &kind, &verdict));
    result->verdict = span_equal(verdict, SPAN("hit"))    ? TWIG_HIT
                      : span_equal(verdict, SPAN("miss")) ? TWIG_MISS
                                                          : TWIG_PASS;
    return kind == FRAME_VERDICT ? read_to_next_item(result) : fail_framing();
}

enum twig_status twig_execute(struct twig_query *query, struct twig_result **result)
{
    *result = NEW(struct twig_result);
    enum status status = *result ? execute(query, *result) : ERR_MEMORY;
    if (status != OK) {
        twig_result_close(*result);
        *result = NULL;
    }
    return conclude(status);
}

enum twig_verdict twig_verdict(const struct twig_result *result)
{
    return result->verdict;
}

long twig_stale_seconds(const struct twig_result *result)
{
    return result->stale_seconds;
}

static enum status next(struct twig_result *result, const struct twig_item **item)
{
    if (result->place == BROKEN)
        return fail(ERR_INVALID, "the result has failed already");
    if (result->place == AT_END)
        return OK;
    memcpy(result->type, result->next_type, TYPE_SIZE);
    TRY(read_to_next_item(result));
    result->item = (struct twig_item){result->type, result->data.data, result->data.size};
    *item = &result->item;
    return OK;
}

enum twig_status twig_next(struct twig_result *result, const struct twig_item **item)
{
    *item = NULL;
    return conclude(next(result, item));
}

void twig_result_close(struct twig_result *result)
{
    if (!result)
        return;
    if (result->reply)
        result->reply->close(result->reply);
    buffer_free(&result->received);
    buffer_free(&result->data);
    free(result);
}
