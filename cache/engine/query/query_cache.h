/* The query texts that one event loop has seen lately, with what it made of them, so that a
 * repeated query is not compiled again. Only that loop's thread may retain and release them. */
#pragma once

#include "cache/engine/engine.h"

struct cached_query {
    struct query *compiled; /* NULL for a pass */
    enum reason reason;     /* of a pass */
    bool read_only;         /* it provably changes neither the store nor the session */
    unsigned references;
    size_t size;
    char text[];
};

enum { QUERY_SLOTS = 512 };

/* Zeroed, it is empty. */
struct query_cache {
    struct cached_query *slots[QUERY_SLOTS];
};

/* Retained. NULL if there is no memory. */
struct cached_query *query_cache_get(struct query_cache *queries, struct span text);
void query_cache_free(struct query_cache *queries);

static inline struct cached_query *cached_query_retain(struct cached_query *query)
{
    query->references++;
    return query;
}

/* Accepts NULL. */
void cached_query_release(struct cached_query *query);
