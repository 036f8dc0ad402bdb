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
        const struct xml_name *name;
        const struct map *map;
        const struct array *array;
        const struct closure *closure;
    };
};

/* Whether the item may point into the arena that it was made in. */
static inline bool item_has_pointer(const struct item *item)
{
    return item->type == ITEM_NODE
               ? item->node.segment >= FIRST_TREE
               : TYPE(item->type) & (STRING_TYPES | TYPE(ITEM_QNAME) | FUNCTION_TYPES);
}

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
