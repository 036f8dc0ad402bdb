#include "cache/engine/query/query_cache.h"

#include <xxhash.h>

#include "base/memory.h"

enum { SLOTS = 1024, LONGEST_KEPT = 2048 };

/* A text has one slot, by its hash, so that threads seldom meet at a lock. */
struct query_cache {
    struct query_slot {
        pthread_mutex_t lock;
        struct cached_query *query;
    } slots[SLOTS];
};

enum status query_cache_open(struct query_cache **out)
{
    *out = NEW(struct query_cache);
    for (size_t i = 0; *out && i < SLOTS; i++)
        pthread_mutex_init(&(*out)->slots[i].lock, NULL);
    return *out ? OK : ERR_MEMORY;
}

void query_cache_close(struct query_cache *cache)
{
    for (size_t i = 0; cache && i < SLOTS; i++)
        cached_query_release(cache->slots[i].query);
    free(cache);
}

static struct cached_query *compile(const struct backend *backend, struct span text)
{
    struct query *compiled = NULL;
    size_t offset = 0;
    bool may_write;
    enum status status = query_compile_with_effects(text, &compiled, &offset, &may_write);
    const char *error = status == OK ? "" : failure_message();
    size_t error_size = strlen(error) + 1;
    struct cached_query *query =
        status == ERR_MEMORY ? NULL : memory_allocate(1, sizeof *query + text.size + error_size);
    if (!query) {
        query_free(compiled);
        return NULL;
    }
    *query = (struct cached_query){.compiled = compiled,
                                   .reason = status == OK ? REASON_NONE : reason_for_pass(status),
                                   .status = status,
                                   .error_offset = offset,
                                   .read_only = !may_write || !backend->is_store,
                                   .backend = backend,
                                   .references = 1,
                                   .size = text.size};
    if (text.size)
        memcpy(query->text, text.data, text.size);
    query->error = memcpy(query->text + text.size, error, error_size);
    return query;
}

struct cached_query *query_cache_get(struct query_cache *cache, const struct backend *backend,
                                     struct span text)
{
    if (text.size > LONGEST_KEPT)
        return compile(backend, text);
    struct query_slot *slot = &cache->slots[XXH3_64bits(text.data, text.size) % SLOTS];
    pthread_mutex_lock(&slot->lock);
    struct cached_query *query = slot->query;
    bool found = query && query->backend == backend &&
                 span_equal((struct span){query->text, query->size}, text);
    if (found)
        cached_query_retain(query);
    pthread_mutex_unlock(&slot->lock);
    if (found || !(query = compile(backend, text)))
        return query;

    pthread_mutex_lock(&slot->lock);
    struct cached_query *replaced = slot->query;
    slot->query = cached_query_retain(query);
    pthread_mutex_unlock(&slot->lock);
    cached_query_release(replaced);
    return query;
}

void cached_query_release(struct cached_query *query)
{
    if (query && --query->references == 0) {
        query_free(query->compiled);
        free(query);
    }
}
