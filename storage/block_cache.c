#include "storage/block_cache.h"

#include <pthread.h>
#include <stdint.h>
#include <sys/queue.h>
#include <xxhash.h>

#include "base/memory.h"

enum { FIRST_BUCKETS = 256 };

struct part {
    struct part_value value;
    struct part_cache *cache;
    const void *owner;
    uint64_t hash;
    size_t pins;
    struct part *next; /* in its bucket */
    TAILQ_ENTRY(part) idle;
    size_t key_size;
    char key[];
};

struct part_cache {
    pthread_mutex_t lock;
    struct part **buckets;
    size_t bucket_count, count;
    TAILQ_HEAD(, part) idle; /* oldest first */
    size_t idle_size, idle_limit;
};

enum status part_cache_new(size_t idle_limit, struct part_cache **out)
{
    struct part_cache *cache = NEW(struct part_cache);
    if (!cache || !(cache->buckets = NEW_ARRAY(struct part *, FIRST_BUCKETS))) {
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

static size_t footprint(const struct part *part)
{
    return sizeof *part + part->key_size + part->value.size;
}

static struct part **link_to(struct part_cache *cache, const void *owner, struct span key,
                             uint64_t hash)
{
    struct part **link = &cache->buckets[hash & (cache->bucket_count - 1)];
    while (*link && !((*link)->hash == hash && (*link)->owner == owner &&
                      span_equal((struct span){(*link)->key, (*link)->key_size}, key)))
        link = &(*link)->next;
    return link;
}

static struct part *pin(struct part *part)
{
    if (part && part->pins++ == 0) {
        TAILQ_REMOVE(&part->cache->idle, part, idle);
        part->cache->idle_size -= footprint(part);
    }
    return part;
}

/* Parts are destroyed outside the lock, so they first move to a chain of the doomed. */
static void doom(struct part **link, struct part **doomed)
{
    struct part *part = pin(*link);
    *link = part->next;
    part->cache->count--;
    part->next = *doomed;
    *doomed = part;
}

static void destroy_chain(struct part *part)
{
    while (part) {
        struct part *next = part->next;
        part->value.destroy(part->value.data);
        free(part);
        part = next;
    }
}

void part_cache_free(struct part_cache *cache)
{
    if (!cache)
        return;
    for (size_t i = 0; i < cache->bucket_count; i++)
        destroy_chain(cache->buckets[i]);
    pthread_mutex_destroy(&cache->lock);
    free(cache->buckets);
    free(cache);
}

void part_cache_forget(struct part_cache *cache, const void *owner)
{
    struct part *doomed = NULL;
    pthread_mutex_lock(&cache->lock);
    for (size_t i = 0; i < cache->bucket_count; i++) {
        for (struct part **link = &cache->buckets[i]; *link;) {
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

struct part *part_find(struct part_cache *cache, const void *owner, struct span key)
{
    uint64_t hash = hash_of(owner, key);
    pthread_mutex_lock(&cache->lock);
    struct part *part = pin(*link_to(cache, owner, key, hash));
    pthread_mutex_unlock(&cache->lock);
    return part;
}

/* Without the memory for it, chains just get longer. */
static void spread(struct part_cache *cache)
{
    size_t count = cache->bucket_count * 2;
    struct part **buckets = NEW_ARRAY(struct part *, count);
    if (!buckets)
        return;
    for (size_t i = 0; i < cache->bucket_count; i++) {
        for (struct part *part = cache->buckets[i], *next; part; part = next) {
            next = part->next;
            part->next = buckets[part->hash & (count - 1)];
            buckets[part->hash & (count - 1)] = part;
        }
    }
    free(cache->buckets);
    cache->buckets = buckets;
    cache->bucket_count = count;
}

enum status part_add(struct part_cache *cache, const void *owner, struct span key,
                     struct part_value value, struct part **out)
{
    struct part *part = memory_allocate(1, sizeof *part + key.size);
    if (!part) {
        value.destroy(value.data);
        return ERR_MEMORY;
    }
    *part =
        (struct part){value, cache, owner, hash_of(owner, key), .pins = 1, .key_size = key.size};
    memcpy(part->key, key.data, key.size);

    pthread_mutex_lock(&cache->lock);
    struct part **link = link_to(cache, owner, key, part->hash);
    struct part *earlier = pin(*link);
    if (!earlier) {
        *link = part;
        if (++cache->count > cache->bucket_count)
            spread(cache);
    }
    pthread_mutex_unlock(&cache->lock);

    *out = earlier ? earlier : part;
    if (earlier)
        destroy_chain(part);
    return OK;
}

const void *part_data(const struct part *part)
{
    return part->value.data;
}

void part_unpin(struct part *part)
{
    if (!part)
        return;
    struct part_cache *cache = part->cache;
    struct part *doomed = NULL;
    pthread_mutex_lock(&cache->lock);
    if (--part->pins == 0) {
        TAILQ_INSERT_TAIL(&cache->idle, part, idle);
        cache->idle_size += footprint(part);
    }
    while (cache->idle_size > cache->idle_limit) {
        struct part *oldest = TAILQ_FIRST(&cache->idle);
        struct span key = {oldest->key, oldest->key_size};
        doom(link_to(cache, oldest->owner, key, oldest->hash), &doomed);
    }
    pthread_mutex_unlock(&cache->lock);
    destroy_chain(doomed);
}
