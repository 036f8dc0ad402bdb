/* The atomic types of XML Schema that queries can name, and how they derive from each other. */
#pragma once

#include <stdbool.h>

#include "base/span.h"

/* X(id, name, base, item type). A type stands after its base. */
#define ATOMIC_TYPE_TABLE(X)                                                         \
    X(XS_ANY_ATOMIC, "anyAtomicType", XS_ANY_ATOMIC, ITEM_UNTYPED)                   \
    X(XS_NUMERIC, "numeric", XS_ANY_ATOMIC, ITEM_DOUBLE)                             \
    X(XS_UNTYPED_ATOMIC, "untypedAtomic", XS_ANY_ATOMIC, ITEM_UNTYPED)               \
    X(XS_STRING, "string", XS_ANY_ATOMIC, ITEM_STRING)                               \
    X(XS_ANY_URI, "anyURI", XS_ANY_ATOMIC, ITEM_URI)                                 \
    X(XS_BOOLEAN, "boolean", XS_ANY_ATOMIC, ITEM_BOOLEAN)                            \
    X(XS_DECIMAL, "decimal", XS_NUMERIC, ITEM_DECIMAL)                               \
    X(XS_INTEGER, "integer", XS_DECIMAL, ITEM_INTEGER)                               \
    X(XS_DOUBLE, "double", XS_NUMERIC, ITEM_DOUBLE)                                  \
    X(XS_FLOAT, "float", XS_NUMERIC, ITEM_FLOAT)                                     \
    X(XS_QNAME, "QName", XS_ANY_ATOMIC, ITEM_QNAME)                                  \
    X(XS_DATE_TIME, "dateTime", XS_ANY_ATOMIC, ITEM_DATE_TIME)                       \
    X(XS_DATE, "date", XS_ANY_ATOMIC, ITEM_DATE)                                     \
    X(XS_TIME, "time", XS_ANY_ATOMIC, ITEM_TIME)                                     \
    X(XS_DURATION, "duration", XS_ANY_ATOMIC, ITEM_DURATION)                         \
    X(XS_YEAR_MONTH_DURATION, "yearMonthDuration", XS_DURATION, ITEM_DURATION)       \
    X(XS_DAY_TIME_DURATION, "dayTimeDuration", XS_DURATION, ITEM_DURATION)           \
    X(XS_NON_POSITIVE_INTEGER, "nonPositiveInteger", XS_INTEGER, ITEM_INTEGER)       \
    X(XS_NEGATIVE_INTEGER, "negativeInteger", XS_NON_POSITIVE_INTEGER, ITEM_INTEGER) \
    X(XS_LONG, "long", XS_INTEGER, ITEM_INTEGER)                                     \
    X(XS_INT, "int", XS_LONG, ITEM_INTEGER)                                          \
    X(XS_SHORT, "short", XS_INT, ITEM_INTEGER)                                       \
    X(XS_BYTE, "byte", XS_SHORT, ITEM_INTEGER)                                       \
    X(XS_NON_NEGATIVE_INTEGER, "nonNegativeInteger", XS_INTEGER, ITEM_INTEGER)       \
    X(XS_POSITIVE_INTEGER, "positiveInteger", XS_NON_NEGATIVE_INTEGER, ITEM_INTEGER) \
    X(XS_UNSIGNED_LONG, "unsignedLong", XS_NON_NEGATIVE_INTEGER, ITEM_INTEGER)       \
    X(XS_UNSIGNED_INT, "unsignedInt", XS_UNSIGNED_LONG, ITEM_INTEGER)                \
    X(XS_UNSIGNED_SHORT, "unsignedShort", XS_UNSIGNED_INT, ITEM_INTEGER)             \
    X(XS_UNSIGNED_BYTE, "unsignedByte", XS_UNSIGNED_SHORT, ITEM_INTEGER)             \
    X(XS_NORMALIZED_STRING, "normalizedString", XS_STRING, ITEM_STRING)              \
    X(XS_TOKEN, "token", XS_NORMALIZED_STRING, ITEM_STRING)                          \
    X(XS_LANGUAGE, "language", XS_TOKEN, ITEM_STRING)                                \
    X(XS_NMTOKEN, "NMTOKEN", XS_TOKEN, ITEM_STRING)                                  \
    X(XS_NAME, "Name", XS_TOKEN, ITEM_STRING)                                        \
    X(XS_NCNAME, "NCName", XS_NAME, ITEM_STRING)                                     \
    X(XS_ID, "ID", XS_NCNAME, ITEM_STRING)                                           \
    X(XS_IDREF, "IDREF", XS_NCNAME, ITEM_STRING)                                     \
    X(XS_ENTITY, "ENTITY", XS_NCNAME, ITEM_STRING)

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
/* The item type that a cast to it gives. */
unsigned atomic_type_item(enum atomic_type type);
/* The set of item types that its instances may have. */
unsigned atomic_type_items(enum atomic_type type);
