/* The values of queries: items, their types, and sequences of them. */
#pragma once

#include <stdint.h>

#include "base/arena.h"

/* A node of a snapshot. (segment, begin) identifies it, and orders it in the documents. The other
 * two fields are private to the navigator that made it. */
struct node {
    uint32_t segment, begin;
    uint32_t label, position;
};

enum { DECIMAL_MAX_SCALE = 18 };

/* digits / 10^scale, with no trailing zero after the point. */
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

/* Sets of item types. */
#define TYPE(type) (1u << (type))
#define TEXT_TYPES (TYPE(ITEM_STRING) | TYPE(ITEM_URI))
#define STRING_TYPES (TEXT_TYPES | TYPE(ITEM_UNTYPED))
#define NUMBER_TYPES (TYPE(ITEM_INTEGER) | TYPE(ITEM_DECIMAL) | TYPE(ITEM_DOUBLE))
#define ATOMIC_TYPES (TYPE(ITEM_UNTYPED) | TEXT_TYPES | TYPE(ITEM_BOOLEAN) | NUMBER_TYPES)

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

/* An integer, whose scale must be 0, or a decimal. */
static inline struct item exact_number(enum item_type type, int64_t digits, int scale)
{
    return type == ITEM_INTEGER ? (struct item){type, .integer = digits}
                                : (struct item){type, .decimal = {digits, scale}};
}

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

static inline unsigned items_types(const struct items *items)
{
    unsigned types = 0;
    for (size_t i = 0; i < items->count; i++)
        types |= TYPE(items->at[i].type);
    return types;
}

/* The types after atomization. Every node counts as untyped here, although a comment or an
 * instruction is atomized to a string. */
unsigned types_atomized(unsigned types);

/* Such as "xs:integer". */
const char *type_name(enum item_type type);
/* Finds an atomic type by its name without "xs:". */
bool type_find(struct span local, enum item_type *out);
