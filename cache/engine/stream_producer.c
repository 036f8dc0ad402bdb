/* Output that the stream matcher finds while the documents are read. A part is whatever has been
 * found since the last one. */
#include "cache/engine/producer.h"
#include "planner/stream/translate.h"

/* How often a waiting producer asks whether its client is still there. */
#define WATCH_INTERVAL (100 * MILLISECOND)

struct stream_producer {
    struct producer base;
    struct trawl *trawl;
    struct cancel_check *cancel;
    bool counts;
    struct buffer pieces;
    bool all_taken;
};

static struct stream_producer *stream_of(struct producer *base)
{
    return CONTAINER_OF(base, struct stream_producer, base);
}

enum status inquiry_rules(const struct inquiry *inquiry, struct rules **out)
{
    const struct query_request *request = &inquiry->request;
    *out = NULL;
    if (inquiry->needs || query_width(inquiry->query) != 1 ||
        inquiry_indents(inquiry, (struct dialect){0}))
        return OK;
    struct rules *rules;
    enum status status =
        rules_of_query(inquiry->query, request->bindings, request->binding_count, &rules);
    if (status == OK)
        *out = rules;
    /* What is wrong with the query itself is for the evaluator to say. */
    return status == ERR_MEMORY ? status : OK;
}

static enum status await_pieces(struct stream_producer *stream)
{
    while (!outbox_take(&stream->trawl->outbox, clock_now() + WATCH_INTERVAL, &stream->pieces,
                        &stream->all_taken)) {
        TRY(cancel_check_run(stream->cancel));
    }
    return OK;
}

/* Returns whether the last item is whole. */
static bool write_pieces(struct stream_producer *stream)
{
    struct producer *base = &stream->base;
    struct scan_piece piece = {0};
    for (struct span rest = buffer_span(&stream->pieces); rest.size > 0;) {
        piece = outbox_next_piece(&rest);
        if (piece.first)
            producer_mark_item(base, ITEM_NODE, piece.kind, &base->bytes);
        buffer_append(&base->bytes, piece.bytes);
    }
    return piece.last;
}

/* A failure comes after the items that were found before it. */
static enum status write_part(struct stream_producer *stream)
{
    struct producer *base = &stream->base;
    bool whole = write_pieces(stream);
    base->last = stream->all_taken && stream->trawl->outbox.status == OK;
    if (!base->last)
        producer_mark_pause(base, whole);
    else if (stream->counts)
        producer_write_count(base, stream->trawl->count);
    return buffer_status(&base->bytes);
}

static enum status produce(struct producer *base)
{
    struct stream_producer *stream = stream_of(base);
    if (stream->all_taken)
        return outbox_status(&stream->trawl->outbox);
    TRY(await_pieces(stream));
    return write_part(stream);
}

static void close_stream_producer(struct producer *base)
{
    struct stream_producer *stream = stream_of(base);
    if (stream->trawl)
        trawl_close(stream->trawl);
    buffer_free(&stream->pieces);
    free(stream);
}

static enum status start(struct stream_producer *stream, struct stream_findings *findings)
{
    const struct trawl *trawl = stream->trawl;
    TRY(await_pieces(stream));
    findings->started = trawl->started;
    findings->stale = trawl->stale;
    if (stream->all_taken) {
        findings->outgrown = trawl->outgrown;
        findings->fresh = trawl->fresh ? view_set_retain(trawl->fresh) : NULL;
        TRY(outbox_status(&trawl->outbox));
    }
    return write_part(stream);
}

enum status stream_producer_open(struct trawl_order order, struct cancel_check *cancel,
                                 struct stream_findings *findings, struct producer **out)
{
    *findings = (struct stream_findings){0};
    struct stream_producer *stream = NEW(struct stream_producer);
    if (!stream) {
        rules_free(order.rules);
        return ERR_MEMORY;
    }
    order.limit_clause.counted |= order.rules->counts;
    *stream = (struct stream_producer){.base = {.produce = produce, .close = close_stream_producer},
                                       .cancel = cancel,
                                       .counts = order.limit_clause.counted};
    enum status status = trawl_start(&order, &stream->trawl);
    if (status == OK)
        status = start(stream, findings);
    if (status == OK && findings->started)
        *out = &stream->base;
    else
        producer_close(&stream->base);
    return status;
}

uint64_t stream_producer_idle_time(struct producer *producer)
{
    return outbox_idle_time(&stream_of(producer)->trawl->outbox);
}
