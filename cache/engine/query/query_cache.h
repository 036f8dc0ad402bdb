/* Recent query texts with what the compiler made of them, so that a repeated query is not compiled
 * again. Everything here is thread-safe. */
#pragma once

#include "cache/engine/handle.h"

/* Immutable and reference-counted. */
struct cached_query {
    struct query *compiled; /* NULL for a pass */
    /* Of a pass: its reason, and the failure to report where no store can be asked. */
    enum reason reason;
    enum status status;
    const char *error;
    size_t error_offset;
    bool read_only; /* it provably changes neither the store nor the session */

    const struct backend *backend;
    atomic_uint references;
    size_t size;
    char text[];
};

MUST_USE enum status query_cache_open(struct query_cache **out);
/* Accepts NULL. */
void query_cache_close(struct query_cache *cache);
/* For a query on a source of this back end. Retained; NULL if there is no memory. */
struct cached_query *query_cache_get(struct query_cache *cache, const struct backend *backend,
                                     struct span text);

static inline struct cached_query *upstream_query(struct engine *engine, struct span text)
{
    return query_cache_get(engine->query_cache, engine->upstream_backend, text);
}

static inline struct cached_query *cached_query_retain(struct cached_query *query)
{
    query->references++;
    return query;
}

/* Accepts NULL. */
void cached_query_release(struct cached_query *query);
