#include "cache/engine/query/reply_cache.h"

#include <pthread.h>

#include "base/memory.h"

enum { EXPECTED_REPLY_SIZE = 1024, MOST_RESERVED = 1 << 22, LARGEST_SHARE = 8 };

struct reply_cache {
    pthread_mutex_t mutex;
    struct lru table; /* holds a reference to each reply */
    size_t budget;
};

static size_t size_of(const struct cached_reply *reply)
{
    return sizeof *reply + reply->view_count * sizeof *reply->views + reply->key.size +
           reply->body.size;
}

static const void *copy_to(char **at, const void *data, size_t size)
{
    char *start = *at;
    if (size)
        memcpy(start, data, size);
    *at += size;
    return start;
}

struct cached_reply *cached_reply_copy(const struct cached_reply *parts)
{
    struct cached_reply *reply = memory_allocate(1, size_of(parts));
    if (!reply)
        return NULL;
    char *at = (char *)(reply + 1);
    *reply = (struct cached_reply){.references = 1, .view_count = parts->view_count};
    reply->views = copy_to(&at, parts->views, parts->view_count * sizeof *parts->views);
    reply->key = (struct span){copy_to(&at, parts->key.data, parts->key.size), parts->key.size};
    reply->body = (struct span){copy_to(&at, parts->body.data, parts->body.size), parts->body.size};
    return reply;
}

struct cached_reply *cached_reply_retain(struct cached_reply *reply)
{
    reply->references++;
    return reply;
}

void cached_reply_release(struct cached_reply *reply)
{
    if (reply && --reply->references == 0)
        free(reply);
}

static void release_all(struct lru_entry *removed)
{
    for (struct lru_entry *next; removed; removed = next) {
        next = removed->next;
        cached_reply_release(CONTAINER_OF(removed, struct cached_reply, entry));
    }
}

enum status reply_cache_open(size_t budget, struct reply_cache **out)
{
    size_t expected = budget / EXPECTED_REPLY_SIZE;
    struct reply_cache *cache = NEW(struct reply_cache);
    if (!cache ||
        lru_reserve(&cache->table, expected < MOST_RESERVED ? expected : MOST_RESERVED) != OK) {
        free(cache);
        return ERR_MEMORY;
    }
    pthread_mutex_init(&cache->mutex, NULL);
    cache->budget = budget;
    *out = cache;
    return OK;
}

void reply_cache_close(struct reply_cache *cache)
{
    if (!cache)
        return;
    release_all(lru_clear(&cache->table));
    pthread_mutex_destroy(&cache->mutex);
    free(cache);
}

struct cached_reply *reply_cache_find(struct reply_cache *cache, struct span key)
{
    struct lru_key hashed = lru_key(0, key);
    struct cached_reply *reply = NULL;
    pthread_mutex_lock(&cache->mutex);
    struct lru_entry *entry = lru_find(&cache->table, &hashed);
    if (entry) {
        lru_touch(&cache->table, entry);
        reply = cached_reply_retain(CONTAINER_OF(entry, struct cached_reply, entry));
    }
    pthread_mutex_unlock(&cache->mutex);
    return reply;
}

void reply_cache_add(struct reply_cache *cache, struct cached_reply *reply)
{
    size_t size = size_of(reply);
    if (size > cache->budget / LARGEST_SHARE)
        return;
    struct lru_key hashed = lru_key(0, reply->key);
    pthread_mutex_lock(&cache->mutex);
    if (!lru_find(&cache->table, &hashed))
        lru_add(&cache->table, &cached_reply_retain(reply)->entry, &hashed, size);
    struct lru_entry *removed = lru_evict(&cache->table, cache->budget);
    pthread_mutex_unlock(&cache->mutex);
    release_all(removed);
}
