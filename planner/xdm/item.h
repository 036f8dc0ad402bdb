/* The values of queries: items, and sequences of them. */
#pragma once

#include <stdint.h>

#include "base/arena.h"

/* A node of a snapshot. (segment, begin) identifies it, and orders it in the documents. The other
 * two fields are private to the navigator that made it. */
struct node {
    uint32_t segment, begin;
    uint32_t label, position;
};

/* digits / 10^scale */
struct decimal {
    int64_t digits;
    int scale;
};

enum item_type {
    ITEM_NODE,
    ITEM_UNTYPED,
    ITEM_STRING,
    ITEM_URI,
    ITEM_BOOLEAN,
    ITEM_INTEGER,
    ITEM_DECIMAL,
    ITEM_DOUBLE,
};

enum comparison { EQUAL, NOT_EQUAL, LESS, LESS_EQUAL, GREATER, GREATER_EQUAL };
enum arithmetic { ADD, SUBTRACT, MULTIPLY, DIVIDE, DIVIDE_INTEGERS, MODULO };

struct item {
    enum item_type type;
    union {
        struct node node;
        struct span text; /* untyped, string and URI: valid UTF-8 */
        bool boolean;
        int64_t integer;
        struct decimal decimal;
        double real;
    };
};

/* Lives in an arena. Zeroed, it is the empty sequence. */
struct items {
    struct item *at;
    size_t count, capacity;
};

MUST_USE static inline enum status items_add(struct arena *arena, struct items *items,
                                             struct item item)
{
    TRY(ARENA_RESERVE(arena, items->at, items->capacity, items->count + 1));
    items->at[items->count++] = item;
    return OK;
}
