#include "base/lru.h"

#include "base/memory.h"

enum { FEWEST_BUCKETS = 16 };

static struct lru_entry **bucket(struct lru *lru, uint64_t hash)
{
    return lru->buckets ? &lru->buckets[hash & lru->mask] : &lru->sole_bucket;
}

static void push(struct lru_entry **chain, struct lru_entry *entry)
{
    entry->next = *chain;
    *chain = entry;
}

static struct lru_entry *pop(struct lru_entry **chain)
{
    struct lru_entry *entry = *chain;
    *chain = entry->next;
    return entry;
}

enum status lru_reserve(struct lru *lru, size_t count)
{
    if (count <= lru->mask + 1)
        return OK;
    size_t size = FEWEST_BUCKETS;
    while (size < count)
        size *= 2;
    struct lru_entry **buckets = NEW_ARRAY(struct lru_entry *, size);
    if (!buckets)
        return ERR_MEMORY;
    for (size_t i = 0; i <= lru->mask; i++)
        for (struct lru_entry **old = bucket(lru, i); *old;) {
            struct lru_entry *entry = pop(old);
            push(&buckets[entry->key.hash & (size - 1)], entry);
        }
    free(lru->buckets);
    lru->buckets = buckets;
    lru->mask = size - 1;
    return OK;
}

struct lru_entry *lru_find(struct lru *lru, const struct lru_key *key)
{
    struct lru_entry *entry = *bucket(lru, key->hash);
    while (entry && !(entry->key.hash == key->hash && entry->key.group == key->group &&
                      span_equal(entry->key.bytes, key->bytes)))
        entry = entry->next;
    return entry;
}

void lru_add(struct lru *lru, struct lru_entry *entry, const struct lru_key *key, size_t weight)
{
    assert(!lru_find(lru, key));
    *entry = (struct lru_entry){.key = *key, .weight = weight, .pins = 1};
    push(bucket(lru, entry->key.hash), entry);
    lru_unpin(lru, entry);
    enum status ignored = lru_reserve(lru, ++lru->count);
    (void)ignored;
}

/* Moves the entry that `link` points to from the table to the chain. */
static void remove_at(struct lru *lru, struct lru_entry **link, struct lru_entry **removed)
{
    lru_pin(lru, *link); /* takes it out of the order of use */
    lru->count--;
    push(removed, pop(link));
}

struct lru_entry *lru_evict(struct lru *lru, size_t limit)
{
    struct lru_entry *removed = NULL;
    while (lru->weight > limit) {
        struct lru_entry **link = bucket(lru, lru->oldest->key.hash);
        while (*link != lru->oldest)
            link = &(*link)->next;
        remove_at(lru, link, &removed);
    }
    return removed;
}

struct lru_entry *lru_remove_group(struct lru *lru, uint64_t group)
{
    struct lru_entry *removed = NULL;
    for (size_t i = 0; i <= lru->mask; i++)
        for (struct lru_entry **link = bucket(lru, i); *link;) {
            if ((*link)->key.group == group)
                remove_at(lru, link, &removed);
            else
                link = &(*link)->next;
        }
    return removed;
}

struct lru_entry *lru_clear(struct lru *lru)
{
    struct lru_entry *removed = NULL;
    for (size_t i = 0; i <= lru->mask; i++)
        for (struct lru_entry **link = bucket(lru, i); *link;)
            push(&removed, pop(link));
    free(lru->buckets);
    *lru = (struct lru){0};
    return removed;
}
