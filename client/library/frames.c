/* Decodes a server's result from frames (see cache/admin/api.h) into pieces. */
#include "base/memory.h"
#include "base/number.h"
#include "cache/admin/api.h"
#include "client/library/remote.h"

struct frame_reader {
    struct piece_reader base;
    struct remote_reply reply;
    size_t used; /* of what the reply has received */
    char type[64];
};

static enum status fail_framing(void)
{
    return fail(ERR_UPSTREAM, "the result from the twigcache server is garbled or incomplete");
}

/* Waits until this many bytes have been received and not used. */
static enum status receive(struct frame_reader *reader, size_t size)
{
    struct remote_reply *reply = &reader->reply;
    while (reply->received.size - reader->used < size) {
        if (reply->complete)
            return fail_framing();
        buffer_consume(&reply->received, reader->used);
        reader->used = 0;
        TRY(remote_reply_read(reply));
    }
    return OK;
}

static size_t payload_size(const char *frame)
{
    const unsigned char *head = (const unsigned char *)frame;
    return head[1] | (size_t)head[2] << 8 | (size_t)head[3] << 16 | (size_t)head[4] << 24;
}

/* The payload lasts until the next call. */
static enum status read_frame(struct frame_reader *reader, enum frame *kind, struct span *payload)
{
    const struct buffer *received = &reader->reply.received;
    TRY(receive(reader, FRAME_HEAD_SIZE));
    const char *head = received->data + reader->used;
    size_t size = payload_size(head);
    *kind = (unsigned char)head[0];
    if (size > FRAME_MAX_PAYLOAD)
        return fail_framing();
    TRY(receive(reader, FRAME_HEAD_SIZE + size));
    *payload = (struct span){received->data + reader->used + FRAME_HEAD_SIZE, size};
    reader->used += FRAME_HEAD_SIZE + size;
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

/* Any other frame, even of a kind that only a newer server knows, adds nothing to the item. */
static enum piece_kind piece_of(enum frame kind)
{
    return kind == FRAME_ITEM    ? PIECE_ITEM
           : kind == FRAME_GROUP ? PIECE_GROUP
           : kind == FRAME_PAUSE ? PIECE_PAUSE
           : kind == FRAME_END   ? PIECE_END
                                 : PIECE_MORE;
}

static enum status next_piece(struct piece_reader *self, struct result_piece *out)
{
    struct frame_reader *reader = CONTAINER_OF(self, struct frame_reader, base);
    enum frame kind;
    struct span payload;
    TRY(read_frame(reader, &kind, &payload));
    *out = (struct result_piece){piece_of(kind), reader->type,
                                 kind == FRAME_BYTES ? payload : SPAN("")};
    if (kind == FRAME_ERROR)
        return failure_from_server(payload);
    if (kind == FRAME_STALE)
        return read_number(payload, 0, &self->stale_seconds);
    if (kind == FRAME_WIDTH)
        return read_number(payload, 1, &self->width);
    if (!piece_ends_item(out->kind))
        return OK;
    if (payload.size >= sizeof reader->type)
        return fail_framing();
    *(char *)mempcpy(reader->type, payload.data, payload.size) = '\0';
    return OK;
}

static bool is_ready(const struct piece_reader *self, enum piece_kind last)
{
    const struct frame_reader *reader = CONTAINER_OF(self, const struct frame_reader, base);
    if (reader->reply.complete)
        return true;
    struct span rest = span_after(buffer_span(&reader->reply.received), reader->used);
    while (last == PIECE_ITEM && rest.size >= FRAME_HEAD_SIZE &&
           rest.size - FRAME_HEAD_SIZE >= payload_size(rest.data)) {
        if (piece_ends_item(piece_of((unsigned char)rest.data[0])))
            return true;
        rest = span_after(rest, FRAME_HEAD_SIZE + payload_size(rest.data));
    }
    return false;
}

static void close_reader(struct piece_reader *self)
{
    struct frame_reader *reader = CONTAINER_OF(self, struct frame_reader, base);
    remote_reply_close(&reader->reply);
    free(reader);
}

static enum status read_verdict(struct frame_reader *reader)
{
    enum frame kind;
    struct span verdict;
    TRY(read_frame(reader, &kind, &verdict));
    reader->base.verdict = span_equal(verdict, SPAN("hit"))    ? TWIG_HIT
                           : span_equal(verdict, SPAN("miss")) ? TWIG_MISS
                                                               : TWIG_PASS;
    return kind == FRAME_VERDICT ? OK : fail_framing();
}

enum status remote_execute(struct remote *remote, struct remote_route route, json_t *body,
                           struct piece_reader **out)
{
    struct frame_reader *reader = NEW(struct frame_reader);
    if (!reader) {
        json_decref(body);
        return ERR_MEMORY;
    }
    reader->base =
        (struct piece_reader){next_piece, is_ready, close_reader, .stale_seconds = -1, .width = 1};
    *out = &reader->base;
    TRY(remote_send(remote, route, body, &reader->reply));
    return read_verdict(reader);
}
