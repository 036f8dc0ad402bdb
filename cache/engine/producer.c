#include "cache/engine/producer.h"

#include <inttypes.h>

static const char *type_word(enum item_type type, enum node_kind kind)
{
    static const char *const types[] = {[ITEM_UNTYPED] = "xs:untypedAtomic",
                                        [ITEM_STRING] = "xs:string",
                                        [ITEM_URI] = "xs:anyURI",
                                        [ITEM_BOOLEAN] = "xs:boolean",
                                        [ITEM_INTEGER] = "xs:integer",
                                        [ITEM_DECIMAL] = "xs:decimal",
                                        [ITEM_DOUBLE] = "xs:double"};
    return type == ITEM_NODE ? node_kind_word(kind) : types[type];
}

static void mark(struct producer *producer, enum piece_kind kind, const char *type,
                 struct buffer *out)
{
    if (RESERVE(producer->marks, producer->mark_capacity, producer->mark_count + 1) == OK)
        producer->marks[producer->mark_count++] = (struct part_mark){out->size, kind, type};
    else
        out->failed = true;
}

void producer_mark_item(struct producer *producer, enum item_type type, enum node_kind kind,
                        struct buffer *out)
{
    mark(producer, PIECE_ITEM, type_word(type, kind), out);
}

void producer_mark_group(struct producer *producer, struct buffer *out)
{
    mark(producer, PIECE_GROUP, NULL, out);
}

void producer_mark_pause(struct producer *producer, bool item_is_whole)
{
    mark(producer, item_is_whole ? PIECE_PAUSE : PIECE_STALL, NULL, &producer->bytes);
}

void producer_write_count(struct producer *producer, uint64_t count)
{
    producer_mark_item(producer, ITEM_INTEGER, NODE_DOCUMENT, &producer->bytes);
    buffer_printf(&producer->bytes, "%" PRIu64, count);
}

enum status producer_next(struct producer *producer, struct result_piece *out)
{
    *out = (struct result_piece){.kind = PIECE_END};
    while (producer->offset == producer->bytes.size &&
           producer->next_mark == producer->mark_count) {
        if (producer->last)
            return OK;
        buffer_clear(&producer->bytes);
        producer->mark_count = producer->next_mark = producer->offset = 0;
        TRY(producer->produce(producer));
    }
    const struct part_mark *marks = producer->marks;
    size_t *next = &producer->next_mark;
    out->kind = PIECE_MORE;
    if (*next < producer->mark_count && marks[*next].offset == producer->offset) {
        out->kind = marks[*next].kind;
        out->type = marks[(*next)++].type;
    }
    size_t end = *next < producer->mark_count ? marks[*next].offset : producer->bytes.size;
    out->bytes = span_after((struct span){producer->bytes.data, end}, producer->offset);
    producer->offset = end;
    return OK;
}

void producer_close(struct producer *producer)
{
    if (!producer)
        return;
    buffer_free(&producer->bytes);
    free(producer->marks);
    producer->close(producer);
}
