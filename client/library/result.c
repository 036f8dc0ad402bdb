/* Results, read from frames. */
#include "base/memory.h"
#include "base/number.h"
#include "client/library/library.h"

enum { TYPE_SIZE = 64 };

struct twig_result {
    struct reply *reply;
    struct buffer received;
    size_t used; /* of `received` */
    bool all_received;

    enum twig_verdict verdict;
    long stale_seconds, width;
    enum { AT_ITEM, AT_GROUP, AT_PAUSE, AT_END, BROKEN } place;
    char next_type[TYPE_SIZE], type[TYPE_SIZE];
    struct buffer data, group_xpath;
    size_t next_column, groups;
    struct twig_item item;
};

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

static size_t payload_size(const char *frame)
{
    const unsigned char *head = (const unsigned char *)frame;
    return head[1] | (size_t)head[2] << 8 | (size_t)head[3] << 16 | (size_t)head[4] << 24;
}

static bool ends_item(enum frame kind)
{
    return kind == FRAME_ITEM || kind == FRAME_GROUP || kind == FRAME_PAUSE || kind == FRAME_END;
}

/* The payload lasts until the next call. */
static enum status read_frame(struct twig_result *result, enum frame *kind, struct span *payload)
{
    TRY(receive(result, FRAME_HEAD_SIZE));
    const char *head = result->received.data + result->used;
    size_t size = payload_size(head);
    *kind = (unsigned char)head[0];
    if (size > FRAME_MAX_PAYLOAD)
        return fail_framing();
    TRY(receive(result, FRAME_HEAD_SIZE + size));
    *payload = (struct span){result->received.data + result->used + FRAME_HEAD_SIZE, size};
    result->used += FRAME_HEAD_SIZE + size;
    return OK;
}

static enum status read_number(struct span digits, long least, long *out)
{
    double number;
    if (!number_parse_plain(digits, &number) || number < (double)least || number > INT32_MAX)
        return fail_framing();
    *out = (long)number;
    return OK;
}

/* Gathers bytes until an item or a group starts, or the result pauses or ends. */
static enum status gather(struct twig_result *result, struct buffer *bytes)
{
    buffer_clear(bytes);
    result->place = BROKEN;
    for (;;) {
        enum frame kind;
        struct span payload;
        TRY(read_frame(result, &kind, &payload));
        if (kind == FRAME_ERROR)
            return failure_adopt(payload);
        if (kind == FRAME_STALE)
            TRY(read_number(payload, 0, &result->stale_seconds));
        if (kind == FRAME_WIDTH)
            TRY(read_number(payload, 1, &result->width));
        if (kind == FRAME_BYTES)
            buffer_append(bytes, payload);
        if (!ends_item(kind))
            continue; /* a newer server may send other kinds */
        if (!buffer_string(bytes))
            return fail_memory();
        if (payload.size >= TYPE_SIZE)
            return fail_framing();
        *(char *)mempcpy(result->next_type, payload.data, payload.size) = '\0';
        result->place = kind == FRAME_ITEM    ? AT_ITEM
                        : kind == FRAME_GROUP ? AT_GROUP
                        : kind == FRAME_PAUSE ? AT_PAUSE
                                              : AT_END;
        return OK;
    }
}

static enum status execute(const struct twig_query *query, struct twig_result *result)
{
    struct route route;
    TRY(query_route(query, "/query", &route));
    TRY(request_send(query->cache, route, query->input, &result->reply));
    TRY(result->reply->read(result->reply, &result->received, &result->all_received));
    if (result->reply->status != 200)
        return reply_finish(result->reply, &result->received, result->all_received);

    enum frame kind;
    struct span verdict;
    result->stale_seconds = -1;
    result->width = 1;
    TRY(read_frame(result, &kind, &verdict));
    result->verdict = span_equal(verdict, SPAN("hit"))    ? TWIG_HIT
                      : span_equal(verdict, SPAN("miss")) ? TWIG_MISS
                                                          : TWIG_PASS;
    return kind == FRAME_VERDICT ? gather(result, &result->data) : fail_framing();
}

enum twig_status twig_execute(struct twig_query *query, struct twig_result **result)
{
    *result = NEW(struct twig_result);
    enum status status = *result ? execute(query, *result) : ERR_MEMORY;
    if (status != OK) {
        twig_result_close(*result);
        *result = NULL;
    }
    return public_status(status);
}

enum twig_verdict twig_verdict(const struct twig_result *result)
{
    return result->verdict;
}

long twig_stale_seconds(const struct twig_result *result)
{
    return result->stale_seconds;
}

size_t twig_width(const struct twig_result *result)
{
    return (size_t)result->width;
}

static enum status next(struct twig_result *result, const struct twig_item **item)
{
    if (result->place == BROKEN)
        return fail(ERR_INVALID, "the result has failed already");
    while (result->place == AT_PAUSE)
        TRY(gather(result, &result->data));
    for (; result->place == AT_GROUP; result->groups++)
        TRY(gather(result, &result->group_xpath));
    if (result->place == AT_END)
        return OK;
    memcpy(result->type, result->next_type, TYPE_SIZE);
    TRY(gather(result, &result->data));
    result->item = (struct twig_item){.type = result->type,
                                      .data = result->data.data,
                                      .size = result->data.size,
                                      .column = result->next_column,
                                      .group_xpath = result->group_xpath.data,
                                      .group_index = result->groups ? result->groups - 1 : 0};
    result->next_column = (result->next_column + 1) % twig_width(result);
    *item = &result->item;
    return OK;
}

int twig_ready(const struct twig_result *result)
{
    if (result->all_received || result->place == AT_END || result->place == BROKEN)
        return true;
    struct span rest = span_after(buffer_span(&result->received), result->used);
    while (result->place == AT_ITEM && rest.size >= FRAME_HEAD_SIZE &&
           rest.size - FRAME_HEAD_SIZE >= payload_size(rest.data)) {
        if (ends_item((unsigned char)rest.data[0]))
            return true;
        rest = span_after(rest, FRAME_HEAD_SIZE + payload_size(rest.data));
    }
    return false;
}

enum twig_status twig_next(struct twig_result *result, const struct twig_item **item)
{
    *item = NULL;
    return public_status(next(result, item));
}

void twig_result_close(struct twig_result *result)
{
    if (!result)
        return;
    if (result->reply)
        result->reply->close(result->reply);
    buffer_free(&result->received);
    buffer_free(&result->data);
    buffer_free(&result->group_xpath);
    free(result);
}
