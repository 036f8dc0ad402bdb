#include "storage/block_cache.h"

#include <pthread.h>

#include "base/lru.h"
#include "base/memory.h"

enum { EXPECTED_BLOCKS = 256 };

struct block {
    struct lru_entry entry; /* its group is the owner */
    struct block_value value;
    struct block_cache *cache;
    char key[];
};

struct block_cache {
    pthread_mutex_t lock;
    struct lru table;
    size_t idle_limit;
};

enum status block_cache_new(size_t idle_limit, struct block_cache **out)
{
    struct block_cache *cache = NEW(struct block_cache);
    if (!cache || lru_reserve(&cache->table, EXPECTED_BLOCKS) != OK) {
        free(cache);
        return ERR_MEMORY;
    }
    pthread_mutex_init(&cache->lock, NULL);
    cache->idle_limit = idle_limit;
    *out = cache;
    return OK;
}

static void destroy(struct block *block)
{
    block->value.destroy(block->value.data);
    free(block);
}

static void destroy_all(struct lru_entry *removed)
{
    for (struct lru_entry *next; removed; removed = next) {
        next = removed->next;
        destroy(CONTAINER_OF(removed, struct block, entry));
    }
}

void block_cache_free(struct block_cache *cache)
{
    if (!cache)
        return;
    destroy_all(lru_clear(&cache->table));
    pthread_mutex_destroy(&cache->lock);
    free(cache);
}

void block_cache_forget(struct block_cache *cache, const void *owner)
{
    pthread_mutex_lock(&cache->lock);
    struct lru_entry *removed = lru_remove_group(&cache->table, (uintptr_t)owner);
    pthread_mutex_unlock(&cache->lock);
    destroy_all(removed);
}

struct block *block_find(struct block_cache *cache, const void *owner, struct span key)
{
    struct lru_key hashed = lru_key((uintptr_t)owner, key);
    pthread_mutex_lock(&cache->lock);
    struct lru_entry *entry = lru_find(&cache->table, &hashed);
    if (entry)
        lru_pin(&cache->table, entry);
    pthread_mutex_unlock(&cache->lock);
    return entry ? CONTAINER_OF(entry, struct block, entry) : NULL;
}

enum status block_add(struct block_cache *cache, const void *owner, struct span key,
                      struct block_value value, struct block **out)
{
    struct block *block = memory_allocate(1, sizeof *block + key.size);
    if (!block) {
        value.destroy(value.data);
        return ERR_MEMORY;
    }
    *block = (struct block){.value = value, .cache = cache};
    key.data = memcpy(block->key, key.data, key.size);
    struct lru_key hashed = lru_key((uintptr_t)owner, key);

    pthread_mutex_lock(&cache->lock);
    struct lru_entry *entry = lru_find(&cache->table, &hashed);
    if (!entry) {
        entry = &block->entry;
        lru_add(&cache->table, entry, &hashed, sizeof *block + key.size + value.size);
    }
    lru_pin(&cache->table, entry);
    pthread_mutex_unlock(&cache->lock);

    *out = CONTAINER_OF(entry, struct block, entry);
    if (*out != block)
        destroy(block);
    return OK;
}

const void *block_data(const struct block *block)
{
    return block->value.data;
}

void block_unpin(struct block *block)
{
    if (!block)
        return;
    struct block_cache *cache = block->cache;
    pthread_mutex_lock(&cache->lock);
    lru_unpin(&cache->table, &block->entry);
    struct lru_entry *removed = lru_evict(&cache->table, cache->idle_limit);
    pthread_mutex_unlock(&cache->lock);
    destroy_all(removed);
}
