/* The entities that a DTD has declared. expat has its own table, but if a DTD has external parts it
 * silently drops undeclared references from attribute values. With this table we find them. A
 * zeroed table is empty. */
#pragma once

#include "base/dictionary.h"

/* expat expands entities by recursion, so the number that can be open at once must be bounded. */
enum { MAX_NESTING_ENTITIES = 2000 };

struct entities {
    char sigil; /* '&' or '%' */
    struct dictionary names;
    struct entity *entries;
    size_t capacity;
    size_t nesting_count; /* of those whose text refers to another entity */
};

/* `text` is the replacement text, or for an external entity its system identifier. */
MUST_USE enum status entities_declare(struct entities *entities, struct span name, struct span text,
                                      bool is_external);
/* Finds the first reference in `text` that leads to no declaration, directly or through other
 * entities. Over all calls, each entity's text is searched once. */
bool entities_find_unknown(struct entities *entities, struct span text, struct span *name);
/* The name of an external entity with this system identifier, or an empty span. */
struct span entities_name_of(const struct entities *entities, struct span system_id);
void entities_free(struct entities *entities);
