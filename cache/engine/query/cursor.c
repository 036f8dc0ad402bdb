#include "cache/engine/query/cursor.h"

#include <inttypes.h>

#include "base/memory.h"

static const char *type_word(enum item_type type, enum node_kind kind)
{
    static const char *const types[] = {[ITEM_UNTYPED] = "xs:untypedAtomic",
                                        [ITEM_STRING] = "xs:string",
                                        [ITEM_URI] = "xs:anyURI",
                                        [ITEM_BOOLEAN] = "xs:boolean",
                                        [ITEM_INTEGER] = "xs:integer",
                                        [ITEM_DECIMAL] = "xs:decimal",
                                        [ITEM_DOUBLE] = "xs:double"};
    return type == ITEM_NODE ? node_kind_word(kind)
                             : types[type < COUNT_OF(types) ? type : ITEM_STRING];
}

static void mark(struct result_cursor *cursor, enum piece_kind kind, const char *type,
                 struct buffer *out)
{
    if (RESERVE(cursor->marks, cursor->mark_capacity, cursor->mark_count + 1) == OK)
        cursor->marks[cursor->mark_count++] = (struct batch_mark){out->size, kind, type};
    else
        out->failed = true;
}

void cursor_mark_item(struct result_cursor *cursor, enum item_type type, enum node_kind kind,
                      struct buffer *out)
{
    mark(cursor, PIECE_ITEM, type_word(type, kind), out);
}

void cursor_mark(struct result_cursor *cursor, enum piece_kind kind)
{
    mark(cursor, kind, NULL, &cursor->bytes);
}

void cursor_write_count(struct result_cursor *cursor, uint64_t count)
{
    cursor_mark_item(cursor, ITEM_INTEGER, NODE_DOCUMENT, &cursor->bytes);
    buffer_printf(&cursor->bytes, "%" PRIu64, count);
}

enum status cursor_next(struct result_cursor *cursor, struct result_piece *out)
{
    *out = (struct result_piece){.kind = PIECE_END};
    while (cursor->offset == cursor->bytes.size && cursor->next_mark == cursor->mark_count) {
        if (cursor->last)
            return OK;
        buffer_clear(&cursor->bytes);
        cursor->mark_count = cursor->next_mark = cursor->offset = 0;
        TRY(cursor->fill(cursor));
    }
    const struct batch_mark *marks = cursor->marks;
    size_t *next = &cursor->next_mark;
    out->kind = PIECE_MORE;
    if (*next < cursor->mark_count && marks[*next].offset == cursor->offset) {
        out->kind = marks[*next].kind;
        out->type = marks[(*next)++].type;
    }
    size_t end = *next < cursor->mark_count ? marks[*next].offset : cursor->bytes.size;
    out->bytes = span_after((struct span){cursor->bytes.data, end}, cursor->offset);
    cursor->offset = end;
    return OK;
}

void cursor_close(struct result_cursor *cursor)
{
    if (!cursor)
        return;
    buffer_free(&cursor->bytes);
    free(cursor->marks);
    if (cursor->release)
        cursor->release(cursor);
    free(cursor);
}
