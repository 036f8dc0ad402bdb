/* Memoizes a function from four 32-bit words to four, for inner loops. It holds a bounded number of
 * results, and starts afresh when it is full or memory is short. The key of four zeros always has
 * the value of four zeros. Not thread-safe. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "base/status.h"

struct words {
    uint32_t a, b, c, d;
};

struct memo_entry {
    struct words key, value;
};

struct memo {
    struct memo_entry *entries; /* open addressing, at most a quarter full */
    size_t count, mask;
};

MUST_USE enum status memo_init(struct memo *memo);
/* The key must be new. */
void memo_add(struct memo *memo, struct words key, struct words value);
/* Accepts a zeroed one. */
void memo_free(struct memo *memo);

/* The key's entry, or the vacant one where it belongs. */
static inline struct memo_entry *memo_probe(const struct memo *memo, struct words key, bool *found)
{
    uint64_t low = (uint64_t)key.b << 32 | key.a, high = (uint64_t)key.d << 32 | key.c;
    size_t at = (low * 0x9E3779B97F4A7C15 + high * 0xC2B2AE3D27D4EB4F) >> 40;
    for (;; at++) {
        struct memo_entry *entry = &memo->entries[at & memo->mask];
        uint64_t entry_low = (uint64_t)entry->key.b << 32 | entry->key.a;
        uint64_t entry_high = (uint64_t)entry->key.d << 32 | entry->key.c;
        *found = !((entry_low ^ low) | (entry_high ^ high));
        if (*found || !(entry_low | entry_high))
            return entry;
    }
}

/* NULL if it is not known. Valid until the next addition. */
static inline const struct words *memo_find(const struct memo *memo, struct words key)
{
    bool found;
    const struct memo_entry *entry = memo_probe(memo, key, &found);
    return found ? &entry->value : NULL;
}
