/* The values of queries: items, their types, and sequences of them. */
#pragma once

#include <stdint.h>

#include "base/arena.h"
#include "base/xml.h"
#include "planner/xdm/atomic_type.h"

/* A node of a snapshot, or of a constructed tree, which counts as a segment from FIRST_TREE on.
 * (segment, begin) identifies it, and orders it in the documents. The rest is private to the
 * navigator that made it. */
struct node {
    uint32_t segment, begin;
    union {
        struct {
            uint32_t label, position;
        };
        struct tree_node *constructed;
    };
};

#define FIRST_TREE (UINT32_C(1) << 31)

typedef __int128 int128;

enum { DECIMAL_DIGITS = 34, MOST_PLACES = 63 };

/* digits / 10^scale, with no trailing zero after the point. Neither the number of digits nor the
 * scale exceeds DECIMAL_DIGITS. */
struct __attribute__((packed, aligned(8))) decimal {
    int128 digits : 116;
    unsigned scale : 6;
    /* BaseX keeps trailing zeros, and rounds a quotient by them. With them it has at most this many
     * places, if that is more than the scale. MOST_PLACES stands for any number. */
    unsigned places : 6;
};

/* A dateTime, a date at its midnight, or a time on the first day. */
struct moment {
    int64_t seconds; /* since 1970, as a clock in its own timezone shows them */
    int32_t nanoseconds;
    int16_t zone; /* minutes ahead of UTC, or 0 if it has none */
    bool has_zone;
};

/* No two of the parts have opposite signs. */
struct duration {
    int64_t seconds;
    int32_t nanoseconds, months;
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
    ITEM_FLOAT,
    ITEM_QNAME,
    ITEM_DATE_TIME,
    ITEM_DATE,
    ITEM_TIME,
    ITEM_DURATION,
    ITEM_MAP,
    ITEM_ARRAY,
    ITEM_FUNCTION,
};

/* Sets of item types. */
#define TYPE(type) (1u << (type))
#define TEXT_TYPES (TYPE(ITEM_STRING) | TYPE(ITEM_URI))
#define STRING_TYPES (TEXT_TYPES | TYPE(ITEM_UNTYPED))
#define NUMBER_TYPES \
    (TYPE(ITEM_INTEGER) | TYPE(ITEM_DECIMAL) | TYPE(ITEM_DOUBLE) | TYPE(ITEM_FLOAT))
#define FLOATING_TYPES (TYPE(ITEM_DOUBLE) | TYPE(ITEM_FLOAT))
#define MOMENT_TYPES (TYPE(ITEM_DATE_TIME) | TYPE(ITEM_DATE) | TYPE(ITEM_TIME))
#define TEMPORAL_TYPES (MOMENT_TYPES | TYPE(ITEM_DURATION))
#define ATOMIC_TYPES (TYPE(ITEM_MAP) - TYPE(ITEM_UNTYPED))
#define FUNCTION_TYPES (TYPE(ITEM_MAP) | TYPE(ITEM_ARRAY) | TYPE(ITEM_FUNCTION))
#define ANY_TYPE (TYPE(ITEM_NODE) | ATOMIC_TYPES | FUNCTION_TYPES)

enum comparison { EQUAL, NOT_EQUAL, LESS, LESS_EQUAL, GREATER, GREATER_EQUAL };
enum arithmetic { ADD, SUBTRACT, MULTIPLY, DIVIDE, DIVIDE_INTEGERS, MODULO };

struct item {
    enum item_type type;
    enum atomic_type subtype; /* a type such as xs:int that `type` does not tell, or else 0 */
    union {
        struct node node;
        struct span text; /* untyped, string and URI: valid UTF-8 */
        bool boolean;
        int64_t integer;
        struct decimal decimal;
        double real; /* double and float */
        struct moment moment;
        struct duration duration;
        const struct xml_name *name;
        const struct map *map;
        const struct array *array;
        const struct closure *closure;
    };
};

_Static_assert(sizeof(struct item) == 24, "sequences are arrays of items");

/* Whether the item may point into the arena that it was made in. */
static inline bool item_has_pointer(const struct item *item)
{
    return item->type == ITEM_NODE
               ? item->node.segment >= FIRST_TREE
               : TYPE(item->type) & (STRING_TYPES | TYPE(ITEM_QNAME) | FUNCTION_TYPES);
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
