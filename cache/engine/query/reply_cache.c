#include "cache/engine/query/reply_cache.h"

#include <pthread.h>
#include <xxhash.h>

#include "base/memory.h"

enum { BYTES_PER_BUCKET = 1024, MOST_BUCKETS = 1 << 22, LARGEST_SHARE = 8 };

struct reply_cache {
    pthread_mutex_t mutex;
    size_t budget, size;
    struct cached_reply ends; /* of a ring: `older` is the newest reply, and `newer` the oldest */
    size_t bucket_count;
    struct cached_reply *buckets[];
};

static size_t size_of(const struct cached_reply *reply)
{
    return sizeof *reply + reply->view_count * sizeof *reply->views + reply->key.size +
           reply->body.size;
}

static const void *place(char **at, const void *data, size_t size)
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
    reply->views = place(&at, parts->views, parts->view_count * sizeof *parts->views);
    reply->key = (struct span){place(&at, parts->key.data, parts->key.size), parts->key.size};
    reply->body = (struct span){place(&at, parts->body.data, parts->body.size), parts->body.size};
    reply->hash = XXH3_64bits(reply->key.data, reply->key.size);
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

enum status reply_cache_open(size_t budget, struct reply_cache **out)
{
    size_t count = 1;
    while (count < budget / BYTES_PER_BUCKET && count < MOST_BUCKETS)
        count *= 2;
    struct reply_cache *reply_cache =
        memory_zeroed(1, sizeof *reply_cache + count * sizeof *reply_cache->buckets);
    if (!reply_cache)
        return ERR_MEMORY;
    pthread_mutex_init(&reply_cache->mutex, NULL);
    reply_cache->budget = budget;
    reply_cache->bucket_count = count;
    reply_cache->ends.newer = reply_cache->ends.older = &reply_cache->ends;
    *out = reply_cache;
    return OK;
}

void reply_cache_close(struct reply_cache *reply_cache)
{
    if (!reply_cache)
        return;
    for (struct cached_reply *at = reply_cache->ends.newer, *next; at != &reply_cache->ends;
         at = next) {
        next = at->newer;
        cached_reply_release(at);
    }
    pthread_mutex_destroy(&reply_cache->mutex);
    free(reply_cache);
}

/* The link that points to the key's reply, or that would. */
static struct cached_reply **link_to(struct reply_cache *reply_cache, struct span key,
                                     uint64_t hash)
{
    struct cached_reply **link = &reply_cache->buckets[hash & (reply_cache->bucket_count - 1)];
    while (*link && !((*link)->hash == hash && span_equal((*link)->key, key)))
        link = &(*link)->next_in_bucket;
    return link;
}

static void leave_ring(struct cached_reply *reply)
{
    reply->newer->older = reply->older;
    reply->older->newer = reply->newer;
}

static void become_newest(struct reply_cache *reply_cache, struct cached_reply *reply)
{
    reply->newer = &reply_cache->ends;
    reply->older = reply_cache->ends.older;
    reply->older->newer = reply->newer->older = reply;
}

struct cached_reply *reply_cache_find(struct reply_cache *reply_cache, struct span key)
{
    uint64_t hash = XXH3_64bits(key.data, key.size);
    pthread_mutex_lock(&reply_cache->mutex);
    struct cached_reply *reply = *link_to(reply_cache, key, hash);
    if (reply) {
        leave_ring(reply);
        become_newest(reply_cache, cached_reply_retain(reply));
    }
    pthread_mutex_unlock(&reply_cache->mutex);
    return reply;
}

static void evict_for(struct reply_cache *reply_cache, size_t size)
{
    struct cached_reply *oldest = reply_cache->ends.newer;
    while (reply_cache->size + size > reply_cache->budget) {
        struct cached_reply *next = oldest->newer;
        *link_to(reply_cache, oldest->key, oldest->hash) = oldest->next_in_bucket;
        leave_ring(oldest);
        reply_cache->size -= size_of(oldest);
        cached_reply_release(oldest);
        oldest = next;
    }
}

void reply_cache_add(struct reply_cache *reply_cache, struct cached_reply *reply)
{
    size_t size = size_of(reply);
    if (size > reply_cache->budget / LARGEST_SHARE)
        return;
    pthread_mutex_lock(&reply_cache->mutex);
    if (!*link_to(reply_cache, reply->key, reply->hash)) {
        evict_for(reply_cache, size);
        *link_to(reply_cache, reply->key, reply->hash) = reply;
        become_newest(reply_cache, cached_reply_retain(reply));
        reply_cache->size += size;
    }
    pthread_mutex_unlock(&reply_cache->mutex);
}
