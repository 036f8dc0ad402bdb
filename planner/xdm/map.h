/* Maps and arrays. Both are immutable once built, and live in an arena. */
#pragma once

#include "planner/xdm/item.h"
#include "storage/dialect.h"

struct array {
    size_t count;
    const struct items *members; /* borrowed */
};

struct map_entry {
    struct item key;
    struct items value; /* borrowed */
};

size_t map_size(const struct map *map);
/* NULL if the key is absent. */
const struct items *map_find(const struct map *map, const struct item *key);
/* The map_size() entries, in the order in which the dialect gives them. ERR_UNSURE if that is not
 * known. */
MUST_USE enum status map_entries(struct dialect dialect, struct arena *arena, const struct map *map,
                                 const struct map_entry **out);
