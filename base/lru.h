/* A hash table that knows which of its entries was used least recently, for caches with a limit.
 *
 * The caller embeds a struct lru_entry in each of its objects and gives it a weight: its size in
 * bytes, or 1 to limit their number. The table never allocates or frees an entry, and has no lock.
 * A zeroed table is empty. A call takes constant time for each entry that it finds or removes,
 * except where it says otherwise. */
#pragma once

#include <assert.h>
#include <stdint.h>
#include <xxhash.h>

#include "base/span.h"
#include "base/status.h"

struct lru_key {
    uint64_t group; /* equal bytes in different groups are different keys */
    struct span bytes;
    uint64_t hash;
};

/* Hashes the key, so call it before taking a lock. Keys are not compared in constant time: for a
 * secret, use a digest of it as the key. */
static inline struct lru_key lru_key(uint64_t group, struct span bytes)
{
    return (struct lru_key){group, bytes, XXH3_64bits_withSeed(bytes.data, bytes.size, group)};
}

struct lru_entry {
    struct lru_key key;
    struct lru_entry *next;          /* in its bucket, or in a chain of removed entries */
    struct lru_entry *newer, *older; /* while it is not pinned */
    size_t weight, pins;
};

struct lru {
    struct lru_entry **buckets;
    struct lru_entry *sole_bucket; /* used while `buckets` is NULL */
    size_t mask;                   /* the number of buckets, less 1 */
    size_t count;
    struct lru_entry *newest, *oldest;
    size_t weight; /* of the entries that are not pinned */
};

/* Optional: makes room for this many entries now, to save rehashing later. */
MUST_USE enum status lru_reserve(struct lru *lru, size_t count);

/* NULL if there is none. Finding an entry does not count as a use. */
struct lru_entry *lru_find(struct lru *lru, const struct lru_key *key);
/* Adds it as the newest. The key must not be in the table, and its bytes must live as long as the
 * entry. It cannot fail: without the memory for more buckets, lookups only get slower. */
void lru_add(struct lru *lru, struct lru_entry *entry, const struct lru_key *key, size_t weight);

/* A pinned entry can be found, but is not evicted and does not count against the limit. */
static inline void lru_pin(struct lru *lru, struct lru_entry *entry)
{
    if (entry->pins++ > 0)
        return;
    *(entry->newer ? &entry->newer->older : &lru->newest) = entry->older;
    *(entry->older ? &entry->older->newer : &lru->oldest) = entry->newer;
    lru->weight -= entry->weight;
}

/* Pins nest. The last one to go makes the entry the newest. */
static inline void lru_unpin(struct lru *lru, struct lru_entry *entry)
{
    assert(entry->pins > 0);
    if (--entry->pins > 0)
        return;
    entry->newer = NULL;
    entry->older = lru->newest;
    *(lru->newest ? &lru->newest->newer : &lru->oldest) = entry;
    lru->newest = entry;
    lru->weight += entry->weight;
}

/* Makes the entry the newest. */
static inline void lru_touch(struct lru *lru, struct lru_entry *entry)
{
    lru_pin(lru, entry);
    lru_unpin(lru, entry);
}

/* These return the entries that they remove as a chain through `next`, so that the caller can free
 * them after releasing its lock. */

/* Removes the oldest entries until those that are not pinned weigh at most `limit`. */
MUST_USE struct lru_entry *lru_evict(struct lru *lru, size_t limit);
/* Removes the group's entries, pinned or not. It visits the whole table. */
MUST_USE struct lru_entry *lru_remove_group(struct lru *lru, uint64_t group);
/* Removes all entries, pinned or not, and frees the buckets. The table is then as if zeroed. */
MUST_USE struct lru_entry *lru_clear(struct lru *lru);
