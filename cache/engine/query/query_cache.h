/* The query texts that one event loop has seen lately, with what it made of them, so that a
 * repeated query is not compiled again. Only that loop's thread may retain and release them. */
#pragma once

#include "cache/engine.h"

struct known_query {
    struct query *compiled; /* NULL for a pass */
    enum reason reason;     /* of a pass */
    bool read_only;         /* it provably changes neither the store nor the session */
    unsigned references;
    size_t size;
    char text[];
};

enum { QUERY_SLOTS = 512 };

/* Zeroed, it is empty. */
struct queries {
    struct known_query *slots[QUERY_SLOTS];
};

/* Retained. NULL if there is no memory. */
struct known_query *queries_get(struct queries *queries, struct span text);
void queries_free(struct queries *queries);

static inline struct known_query *known_query_retain(struct known_query *query)
{
    query->references++;
    return query;
}

/* Accepts NULL. */
void known_query_release(struct known_query *query);
