#include "cache/engine/query/reply_cache.h"

#include <pthread.h>
#include <xxhash.h>

#include "base/memory.h"

enum { BYTES_PER_BUCKET = 1024, MOST_BUCKETS = 1 << 22, LARGEST_SHARE = 8 };

struct replies {
    pthread_mutex_t mutex;
    size_t budget, size;
    struct reply ends; /* of a ring: `older` is the newest reply, and `newer` the oldest */
    size_t bucket_count;
    struct reply *buckets[];
};

static size_t size_of(const struct reply *reply)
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

struct reply *reply_copy(const struct reply *parts)
{
    struct reply *reply = memory_allocate(1, size_of(parts));
    if (!reply)
        return NULL;
    char *at = (char *)(reply + 1);
    *reply = (struct reply){.references = 1, .view_count = parts->view_count};
    reply->views = place(&at, parts->views, parts->view_count * sizeof *parts->views);
    reply->key = (struct span){place(&at, parts->key.data, parts->key.size), parts->key.size};
    reply->body = (struct span){place(&at, parts->body.data, parts->body.size), parts->body.size};
    reply->hash = XXH3_64bits(reply->key.data, reply->key.size);
    return reply;
}

struct reply *reply_retain(struct reply *reply)
{
    reply->references++;
    return reply;
}

void reply_release(struct reply *reply)
{
    if (reply && --reply->references == 0)
        free(reply);
}

enum status replies_open(size_t budget, struct replies **out)
{
    size_t count = 1;
    while (count < budget / BYTES_PER_BUCKET && count < MOST_BUCKETS)
        count *= 2;
    struct replies *replies = memory_zeroed(1, sizeof *replies + count * sizeof *replies->buckets);
    if (!replies)
        return ERR_MEMORY;
    pthread_mutex_init(&replies->mutex, NULL);
    replies->budget = budget;
    replies->bucket_count = count;
    replies->ends.newer = replies->ends.older = &replies->ends;
    *out = replies;
    return OK;
}

void replies_close(struct replies *replies)
{
    if (!replies)
        return;
    for (struct reply *at = replies->ends.newer, *next; at != &replies->ends; at = next) {
        next = at->newer;
        reply_release(at);
    }
    pthread_mutex_destroy(&replies->mutex);
    free(replies);
}

/* The link that points to the key's reply, or that would. */
static struct reply **link_to(struct replies *replies, struct span key, uint64_t hash)
{
    struct reply **link = &replies->buckets[hash & (replies->bucket_count - 1)];
    while (*link && !((*link)->hash == hash && span_equal((*link)->key, key)))
        link = &(*link)->next_in_bucket;
    return link;
}

static void leave_ring(struct reply *reply)
{
    reply->newer->older = reply->older;
    reply->older->newer = reply->newer;
}

static void become_newest(struct replies *replies, struct reply *reply)
{
    reply->newer = &replies->ends;
    reply->older = replies->ends.older;
    reply->older->newer = reply->newer->older = reply;
}

struct reply *replies_find(struct replies *replies, struct span key)
{
    uint64_t hash = XXH3_64bits(key.data, key.size);
    pthread_mutex_lock(&replies->mutex);
    struct reply *reply = *link_to(replies, key, hash);
    if (reply) {
        leave_ring(reply);
        become_newest(replies, reply_retain(reply));
    }
    pthread_mutex_unlock(&replies->mutex);
    return reply;
}

static void evict_for(struct replies *replies, size_t size)
{
    struct reply *oldest = replies->ends.newer;
    while (replies->size + size > replies->budget) {
        struct reply *next = oldest->newer;
        *link_to(replies, oldest->key, oldest->hash) = oldest->next_in_bucket;
        leave_ring(oldest);
        replies->size -= size_of(oldest);
        reply_release(oldest);
        oldest = next;
    }
}

void replies_add(struct replies *replies, struct reply *reply)
{
    size_t size = size_of(reply);
    if (size > replies->budget / LARGEST_SHARE)
        return;
    pthread_mutex_lock(&replies->mutex);
    if (!*link_to(replies, reply->key, reply->hash)) {
        evict_for(replies, size);
        *link_to(replies, reply->key, reply->hash) = reply;
        become_newest(replies, reply_retain(reply));
        replies->size += size;
    }
    pthread_mutex_unlock(&replies->mutex);
}
