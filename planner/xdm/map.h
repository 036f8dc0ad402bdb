/* Maps and arrays. Both are immutable once built, and live in an arena. A changed copy shares most
 * of its memory with the original, so building either one step by step is not quadratic. */
#pragma once

#include "planner/xdm/item.h"
#include "storage/dialect.h"

struct array {
    size_t count;
    const struct items *members; /* borrowed */
    struct array_room *room;     /* for array_append(); may be NULL */
};

struct map_entry {
    struct item key;
    struct items value; /* borrowed */
};

size_t map_size(const struct map *map);
/* NULL if the key is absent. O(log n). */
const struct map_entry *map_find_entry(const struct map *map, const struct item *key);
const struct items *map_find(const struct map *map, const struct item *key);
/* The map_size() entries, in the order in which the dialect gives them. ERR_UNSURE if that is not
 * known. Without a dialect, it is the order in which the keys were added. */
MUST_USE enum status map_entries(struct dialect dialect, struct arena *arena, const struct map *map,
                                 const struct map_entry **out);
/* ERR_UNSURE if the dialect might not tell this key from others as the standard does. */
MUST_USE enum status map_check_key(struct dialect dialect, const struct item *key);

/* Starts a map with the entries of `original`, which may be NULL. O(1). The calls below change it,
 * until it is first copied or made an item. */
MUST_USE enum status map_copy(struct arena *arena, const struct map *original, struct map **out);
/* An entry with the same key is replaced, and its place in the order is kept. */
MUST_USE enum status map_put(struct arena *arena, struct map *map, struct map_entry entry);
MUST_USE enum status map_remove(struct arena *arena, struct map *map, const struct item *key);
/* Notes that the store may have added the keys in another order. */
void map_doubt_order(struct map *map);
bool map_order_is_in_doubt(const struct map *map);

/* Whether array_append() takes constant time. It does for all but a few of a series of calls, each
 * on the result of the last. */
bool array_has_room(const struct array *array);
/* Adds a member to a copy of an array's struct. The original keeps its members. */
MUST_USE enum status array_append(struct arena *arena, struct array *array, struct items member);
