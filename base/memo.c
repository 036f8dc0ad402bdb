#include "base/memo.h"

#include "base/memory.h"

enum { FIRST_CAPACITY = 128, MOST_CAPACITY = 1 << 19, GROWTH = 4 };

static enum status allocate(struct memo *memo, size_t capacity)
{
    *memo = (struct memo){NEW_ARRAY(struct memo_entry, capacity), 0, capacity - 1};
    return memo->entries ? OK : ERR_MEMORY;
}

enum status memo_init(struct memo *memo)
{
    return allocate(memo, FIRST_CAPACITY);
}

static void put(struct memo *memo, struct memo_entry entry)
{
    bool found;
    *memo_probe(memo, entry.key, &found) = entry;
    memo->count++;
}

static void make_room(struct memo *memo)
{
    size_t capacity = memo->mask + 1;
    struct memo larger;
    if (capacity == MOST_CAPACITY || allocate(&larger, capacity * GROWTH) != OK) {
        memset(memo->entries, 0, capacity * sizeof *memo->entries);
        memo->count = 0;
        return;
    }
    for (const struct memo_entry *entry = memo->entries; entry < memo->entries + capacity; entry++)
        if (entry->key.a | entry->key.b | entry->key.c | entry->key.d)
            put(&larger, *entry);
    free(memo->entries);
    *memo = larger;
}

void memo_add(struct memo *memo, struct words key, struct words value)
{
    if (memo->count > memo->mask / 4)
        make_room(memo);
    put(memo, (struct memo_entry){key, value});
}

void memo_free(struct memo *memo)
{
    free(memo->entries);
    *memo = (struct memo){0};
}
