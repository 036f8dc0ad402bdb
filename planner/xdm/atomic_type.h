/* The atomic types of XML Schema that queries can name, and how they derive from each other. */
#pragma once

#include <stdbool.h>

#include "base/span.h"

/* X(id, name, base, item type). A type stands after its base. */
#define ATOMIC_TYPE_TABLE(X)                                           \
    X(XS_ANY_ATOMIC, "anyAtomicType", XS_ANY_ATOMIC, ITEM_UNTYPED)     \
    X(XS_NUMERIC, "numeric", XS_ANY_ATOMIC, ITEM_DOUBLE)               \
    X(XS_UNTYPED_ATOMIC, "untypedAtomic", XS_ANY_ATOMIC, ITEM_UNTYPED) \
    X(XS_STRING, "string", XS_ANY_ATOMIC, ITEM_STRING)                 \
    X(XS_ANY_URI, "anyURI", XS_ANY_ATOMIC, ITEM_URI)                   \
    X(XS_BOOLEAN, "boolean", XS_ANY_ATOMIC, ITEM_BOOLEAN)              \
    X(XS_DECIMAL, "decimal", XS_NUMERIC, ITEM_DECIMAL)                 \
    X(XS_INTEGER, "integer", XS_DECIMAL, ITEM_INTEGER)                 \
    X(XS_DOUBLE, "double", XS_NUMERIC, ITEM_DOUBLE)

enum atomic_type {
#define X(id, ...) id,
    ATOMIC_TYPE_TABLE(X)
#undef X
};

struct item;

/* Finds a type by its name without "xs:". */
bool atomic_type_find(struct span local, enum atomic_type *out);
/* Such as "xs:integer". */
const char *atomic_type_name(enum atomic_type type);
/* The most specific type of an atomic item. */
enum atomic_type atomic_type_of(const struct item *item);
/* A type derives from itself too. */
bool atomic_type_derives(enum atomic_type type, enum atomic_type base);
/* The set of item types that its instances may have. */
unsigned atomic_type_items(enum atomic_type type);
