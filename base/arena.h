/* Memory that is released all at once, with a cap on the total. Not thread-safe.
 * When an allocation returns NULL, its failure is recorded: return arena_failure(). */
#pragma once

#include "base/span.h"
#include "base/status.h"

struct arena {
    struct arena_block *block; /* the newest, linked to the older ones */
    size_t used;               /* of the newest block */
    size_t size;               /* of all blocks */
    size_t limit;
    bool full; /* the last allocation failed because of the cap */
};

struct arena_mark {
    struct arena_block *block;
    size_t used;
};

#define ARENA(cap) ((struct arena){.limit = (cap)})

MUST_USE void *arena_allocate(struct arena *arena, size_t count, size_t size);
MUST_USE void *arena_zeroed(struct arena *arena, size_t count, size_t size);
/* Replaces `*text` by a terminated copy of it. */
MUST_USE enum status arena_keep(struct arena *arena, struct span *text);
/* The same, for a caller that wants a C string. */
MUST_USE enum status arena_string(struct arena *arena, struct span text, const char **out);
MUST_USE enum status arena_grow(struct arena *arena, void *array_pointer, size_t *capacity,
                                size_t wanted, size_t size);

#define ARENA_NEW(arena, type) ((type *)arena_zeroed(arena, 1, sizeof(type)))
#define ARENA_ARRAY(arena, type, count) ((type *)arena_zeroed(arena, count, sizeof(type)))
/* Makes room for `wanted` elements. The array may move; its old copy stays in the arena. */
#define ARENA_RESERVE(arena, array, capacity, wanted) \
    ((array) && (wanted) <= (capacity)                \
         ? OK                                         \
         : arena_grow(arena, &(array), &(capacity), wanted, sizeof *(array)))

static inline enum status arena_failure(const struct arena *arena)
{
    return arena->full ? ERR_LIMIT : ERR_MEMORY;
}

static inline struct arena_mark arena_mark(const struct arena *arena)
{
    return (struct arena_mark){arena->block, arena->used};
}

/* Makes sure that the newest block has `size` bytes free. A loop that allocates less than that and
 * rewinds then leaves the heap alone. */
MUST_USE enum status arena_make_room(struct arena *arena, size_t size);
/* Releases everything allocated since the mark. */
void arena_rewind(struct arena *arena, struct arena_mark mark);
/* Releases everything. The arena can be used again. */
void arena_free(struct arena *arena);
