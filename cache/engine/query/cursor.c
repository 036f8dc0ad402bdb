#include "cache/engine/query/cursor.h"

#include <inttypes.h>

#include "base/memory.h"

/* The kinds of node come first. */
enum { CODE_OF_MAP = NODE_KINDS, CODE_OF_ARRAY, CODE_OF_FUNCTION, FIRST_ATOMIC_CODE };

uint8_t type_code_of(const struct item_facts *item)
{
    return (uint8_t)(item->type == ITEM_NODE       ? item->kind
                     : item->type == ITEM_MAP      ? CODE_OF_MAP
                     : item->type == ITEM_ARRAY    ? CODE_OF_ARRAY
                     : item->type == ITEM_FUNCTION ? CODE_OF_FUNCTION
                                                   : FIRST_ATOMIC_CODE + item->atomic);
}

static const char *type_word(uint8_t code)
{
    static const char *const words[] = {
        [CODE_OF_MAP] = "map", [CODE_OF_ARRAY] = "array", [CODE_OF_FUNCTION] = "function"};
    return code < NODE_KINDS          ? node_kind_word((enum node_kind)code)
           : code < FIRST_ATOMIC_CODE ? words[code]
                                      : atomic_type_name(code - FIRST_ATOMIC_CODE);
}

static void mark(struct result_cursor *cursor, enum piece_kind kind, const char *type,
                 struct buffer *out)
{
    if (RESERVE(cursor->marks, cursor->mark_capacity, cursor->mark_count + 1) == OK)
        cursor->marks[cursor->mark_count++] = (struct batch_mark){out->size, kind, type};
    else
        out->failed = true;
}

void cursor_mark_item(struct result_cursor *cursor, uint8_t type_code, struct buffer *out)
{
    mark(cursor, PIECE_ITEM, type_word(type_code), out);
}

void cursor_mark(struct result_cursor *cursor, enum piece_kind kind)
{
    mark(cursor, kind, NULL, &cursor->bytes);
}

void cursor_write_count(struct result_cursor *cursor, uint64_t count)
{
    cursor_mark_item(cursor, FIRST_ATOMIC_CODE + XS_INTEGER, &cursor->bytes);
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
