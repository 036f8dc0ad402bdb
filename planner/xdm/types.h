/* The types of items, and sets of them. */
#pragma once

#include "planner/xdm/item.h"

/* Sets of item types. */
#define TYPE(type) (1u << (type))
#define TEXT_TYPES (TYPE(ITEM_STRING) | TYPE(ITEM_URI))
#define STRING_TYPES (TEXT_TYPES | TYPE(ITEM_UNTYPED))
#define NUMBER_TYPES (TYPE(ITEM_INTEGER) | TYPE(ITEM_DECIMAL) | TYPE(ITEM_DOUBLE))
#define ATOMIC_TYPES (TYPE(ITEM_UNTYPED) | TEXT_TYPES | TYPE(ITEM_BOOLEAN) | NUMBER_TYPES)

/* The types after atomization. Every node counts as untyped here, although a comment or an
 * instruction is atomized to a string. */
unsigned types_atomized(unsigned types);

/* Such as "xs:integer". */
const char *type_name(enum item_type type);
/* Finds an atomic type by its name without "xs:". */
bool type_find(struct span local, enum item_type *out);
