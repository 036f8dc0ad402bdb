#include "planner/xdm/map.h"

struct map {
    size_t count;
    struct map_entry *entries;
};

size_t map_size(const struct map *map)
{
    return map->count;
}

enum status map_entries(struct dialect dialect, struct arena *arena, const struct map *map,
                        const struct map_entry **out)
{
    (void)arena;
    *out = map->entries;
    return dialect.basex ? fail(ERR_UNSURE, "the store has its own order of keys") : OK;
}
