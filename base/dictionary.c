#include "base/dictionary.h"

#include <xxhash.h>

#include "base/memory.h"

struct dictionary_entry {
    uint64_t hash;
    size_t offset, size;
};

/* Seeded by an address, which differs from run to run, so keys cannot be chosen to collide. */
static uint64_t hash_of(struct span key)
{
    static const char anchor;
    return XXH3_64bits_withSeed(key.data, key.size, (uintptr_t)&anchor);
}

struct span dictionary_key(const struct dictionary *dictionary, uint32_t id)
{
    const struct dictionary_entry *entry = &dictionary->entries[id];
    return (struct span){entry->size ? dictionary->keys.data + entry->offset : "", entry->size};
}

/* The slot that holds the key, or the empty one where it belongs. */
static uint32_t *slot_of(const struct dictionary *dictionary, struct span key, uint64_t hash)
{
    for (size_t at = hash;; at++) {
        uint32_t *slot = &dictionary->slots[at & (dictionary->slot_count - 1)];
        if (!*slot || (dictionary->entries[*slot - 1].hash == hash &&
                       span_equal(dictionary_key(dictionary, *slot - 1), key)))
            return slot;
    }
}

uint32_t dictionary_find(const struct dictionary *dictionary, struct span key)
{
    return dictionary->count ? *slot_of(dictionary, key, hash_of(key)) - 1 : NO_ID;
}

static enum status double_slots(struct dictionary *dictionary)
{
    size_t count = dictionary->slot_count ? dictionary->slot_count * 2 : 16;
    uint32_t *slots = NEW_ARRAY(uint32_t, count);
    if (!slots)
        return ERR_MEMORY;
    free(dictionary->slots);
    dictionary->slots = slots;
    dictionary->slot_count = count;
    for (uint32_t id = 0; id < dictionary->count; id++)
        *slot_of(dictionary, dictionary_key(dictionary, id), dictionary->entries[id].hash) = id + 1;
    return OK;
}

enum status dictionary_add(struct dictionary *dictionary, struct span key, uint32_t *id)
{
    if (dictionary->count >= dictionary->slot_count / 2)
        TRY(double_slots(dictionary));
    uint64_t hash = hash_of(key);
    uint32_t *slot = slot_of(dictionary, key, hash);
    if (!*slot) {
        TRY(RESERVE(dictionary->entries, dictionary->capacity, dictionary->count + 1));
        size_t offset = dictionary->keys.size;
        buffer_append(&dictionary->keys, key);
        TRY(buffer_status(&dictionary->keys));
        dictionary->entries[dictionary->count] = (struct dictionary_entry){hash, offset, key.size};
        *slot = ++dictionary->count;
    }
    *id = *slot - 1;
    return OK;
}

void dictionary_free(struct dictionary *dictionary)
{
    buffer_free(&dictionary->keys);
    free(dictionary->entries);
    free(dictionary->slots);
    *dictionary = (struct dictionary){0};
}
