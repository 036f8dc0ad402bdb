#include "storage/block_cache.h"

#include <pthread.h>
#include <stdint.h>
#include <sys/queue.h>
#include <xxhash.h>

#include "base/memory.h"

enum { FIRST_BUCKETS = 256 };

struct block {
    struct block_value value;
    struct block_cache *cache;
    const void *owner;
    uint64_t hash;
    size_t pins;
    struct block *next; /* in its bucket */
    TAILQ_ENTRY(block) idle;
    size_t key_size;
    char key[];
};

struct block_cache {
    pthread_mutex_t lock;
    struct block **buckets;
    size_t bucket_count, count;
    TAILQ_HEAD(, block) idle; /* oldest first */
    size_t idle_size, idle_limit;
};

enum status block_cache_new(size_t idle_limit, struct block_cache **out)
{
    struct block_cache *cache = NEW(struct block_cache);
    if (!cache || !(cache->buckets = NEW_ARRAY(struct block *, FIRST_BUCKETS))) {
        free(cache);
        return ERR_MEMORY;
    }
    pthread_mutex_init(&cache->lock, NULL);
    cache->bucket_count = FIRST_BUCKETS;
    cache->idle_limit = idle_limit;
    TAILQ_INIT(&cache->idle);
    *out = cache;
    return OK;
}

static size_t footprint(const struct block *block)
{
    return sizeof *block + block->key_size + block->value.size;
}

static struct block **link_to(struct block_cache *cache, const void *owner, struct span key,
                              uint64_t hash)
{
    struct block **link = &cache->buckets[hash & (cache->bucket_count - 1)];
    while (*link && !((*link)->hash == hash && (*link)->owner == owner &&
                      span_equal((struct span){(*link)->key, (*link)->key_size}, key)))
        link = &(*link)->next;
    return link;
}

static struct block *pin(struct block *block)
{
    if (block && block->pins++ == 0) {
        TAILQ_REMOVE(&block->cache->idle, block, idle);
        block->cache->idle_size -= footprint(block);
    }
    return block;
}

/* Blocks are destroyed outside the lock, so they first move to a chain of the doomed. */
static void doom(struct block **link, struct block **doomed)
{
    struct block *block = pin(*link);
    *link = block->next;
    block->cache->count--;
    block->next = *doomed;
    *doomed = block;
}

static void destroy_chain(struct block *block)
{
    while (block) {
        struct block *next = block->next;
        block->value.destroy(block->value.data);
        free(block);
        block = next;
    }
}

void block_cache_free(struct block_cache *cache)
{
    if (!cache)
        return;
    for (size_t i = 0; i < cache->bucket_count; i++)
        destroy_chain(cache->buckets[i]);
    pthread_mutex_destroy(&cache->lock);
    free(cache->buckets);
    free(cache);
}

void block_cache_forget(struct block_cache *cache, const void *owner)
{
    struct block *doomed = NULL;
    pthread_mutex_lock(&cache->lock);
    for (size_t i = 0; i < cache->bucket_count; i++) {
        for (struct block **link = &cache->buckets[i]; *link;) {
            if ((*link)->owner == owner)
                doom(link, &doomed);
            else
                link = &(*link)->next;
        }
    }
    pthread_mutex_unlock(&cache->lock);
    destroy_chain(doomed);
}

static uint64_t hash_of(const void *owner, struct span key)
{
    return XXH3_64bits(key.data, key.size) ^ XXH3_64bits(&owner, sizeof owner);
}

struct block *block_find(struct block_cache *cache, const void *owner, struct span key)
{
    uint64_t hash = hash_of(owner, key);
    pthread_mutex_lock(&cache->lock);
    struct block *block = pin(*link_to(cache, owner, key, hash));
    pthread_mutex_unlock(&cache->lock);
    return block;
}

/* Without the memory for it, chains just get longer. */
static void spread(struct block_cache *cache)
{
    size_t count = cache->bucket_count * 2;
    struct block **buckets = NEW_ARRAY(struct block *, count);
    if (!buckets)
        return;
    for (size_t i = 0; i < cache->bucket_count; i++) {
        for (struct block *block = cache->buckets[i], *next; block; block = next) {
            next = block->next;
            block->next = buckets[block->hash & (count - 1)];
            buckets[block->hash & (count - 1)] = block;
        }
    }
    free(cache->buckets);
    cache->buckets = buckets;
    cache->bucket_count = count;
}

enum status block_add(struct block_cache *cache, const void *owner, struct span key,
                      struct block_value value, struct block **out)
{
    struct block *block = memory_allocate(1, sizeof *block + key.size);
    if (!block) {
        value.destroy(value.data);
        return ERR_MEMORY;
    }
    *block =
        (struct block){value, cache, owner, hash_of(owner, key), .pins = 1, .key_size = key.size};
    memcpy(block->key, key.data, key.size);

    pthread_mutex_lock(&cache->lock);
    struct block **link = link_to(cache, owner, key, block->hash);
    struct block *earlier = pin(*link);
    if (!earlier) {
        *link = block;
        if (++cache->count > cache->bucket_count)
            spread(cache);
    }
    pthread_mutex_unlock(&cache->lock);

    *out = earlier ? earlier : block;
    if (earlier)
        destroy_chain(block);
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
    struct block *doomed = NULL;
    pthread_mutex_lock(&cache->lock);
    if (--block->pins == 0) {
        TAILQ_INSERT_TAIL(&cache->idle, block, idle);
        cache->idle_size += footprint(block);
    }
    while (cache->idle_size > cache->idle_limit) {
        struct block *oldest = TAILQ_FIRST(&cache->idle);
        struct span key = {oldest->key, oldest->key_size};
        doom(link_to(cache, oldest->owner, key, oldest->hash), &doomed);
    }
    pthread_mutex_unlock(&cache->lock);
    destroy_chain(doomed);
}
