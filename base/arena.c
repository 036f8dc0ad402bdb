#include "base/arena.h"

#include <sanitizer/asan_interface.h>
#include <stdalign.h>

#include "base/memory.h"

enum { FIRST_BLOCK = 2048, LARGEST_SHARED_BLOCK = 1 << 20 };

struct arena_block {
    struct arena_block *older;
    size_t size;
    alignas(max_align_t) char bytes[];
};

static void *refuse(struct arena *arena)
{
    arena->full = true;
    failure_record("more than %zu MB of memory needed", arena->limit >> 20);
    return NULL;
}

static void *add_block(struct arena *arena, size_t wanted)
{
    size_t room = arena->limit - arena->size;
    if (wanted > room)
        return refuse(arena);
    size_t size = arena->size < FIRST_BLOCK ? FIRST_BLOCK : arena->size;
    if (size > LARGEST_SHARED_BLOCK)
        size = LARGEST_SHARED_BLOCK;
    if (size < wanted || size > room)
        size = wanted;

    struct arena_block *block = memory_allocate(1, sizeof *block + size);
    if (!block) {
        arena->full = false;
        return NULL;
    }
    block->older = arena->block;
    block->size = size;
    ASAN_POISON_MEMORY_REGION(block->bytes, size);
    arena->block = block;
    arena->used = 0;
    arena->size += size;
    return block;
}

void *arena_allocate(struct arena *arena, size_t count, size_t size)
{
    size_t bytes;
    if (__builtin_mul_overflow(count, size, &bytes) || bytes > (size_t)-1 / 2)
        return refuse(arena);
    size_t padded = (bytes + alignof(max_align_t) - 1) & -alignof(max_align_t);
    if ((!arena->block || padded > arena->block->size - arena->used) && !add_block(arena, padded))
        return NULL;
    void *start = arena->block->bytes + arena->used;
    arena->used += padded;
    ASAN_UNPOISON_MEMORY_REGION(start, bytes);
    return start;
}

void *arena_zeroed(struct arena *arena, size_t count, size_t size)
{
    void *start = arena_allocate(arena, count, size);
    return start ? memset(start, 0, count * size) : NULL;
}

enum status arena_keep(struct arena *arena, struct span *text)
{
    char *copy = arena_allocate(arena, text->size + 1, 1);
    if (!copy)
        return arena_failure(arena);
    if (text->size)
        memcpy(copy, text->data, text->size);
    copy[text->size] = '\0';
    text->data = copy;
    return OK;
}

enum status arena_string(struct arena *arena, struct span text, const char **out)
{
    TRY(arena_keep(arena, &text));
    *out = text.data;
    return OK;
}

enum status arena_grow(struct arena *arena, void *array_pointer, size_t *capacity, size_t wanted,
                       size_t size)
{
    size_t grown = *capacity * 2 > wanted ? *capacity * 2 : wanted;
    void *old, *array = arena_allocate(arena, grown, size);
    if (!array)
        return arena_failure(arena);
    memcpy(&old, array_pointer, sizeof old);
    if (*capacity)
        memcpy(array, old, *capacity * size);
    memcpy(array_pointer, &array, sizeof array);
    *capacity = grown;
    return OK;
}

enum status arena_make_room(struct arena *arena, size_t size)
{
    bool roomy = arena->block && size <= arena->block->size - arena->used;
    return roomy || add_block(arena, size) ? OK : arena_failure(arena);
}

void arena_rewind(struct arena *arena, struct arena_mark mark)
{
    while (arena->block != mark.block) {
        struct arena_block *block = arena->block;
        arena->block = block->older;
        arena->size -= block->size;
        free(block);
    }
    arena->used = mark.used;
    if (mark.block)
        ASAN_POISON_MEMORY_REGION(mark.block->bytes + mark.used, mark.block->size - mark.used);
}

void arena_free(struct arena *arena)
{
    arena_rewind(arena, (struct arena_mark){0});
}
