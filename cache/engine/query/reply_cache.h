/* Finished replies, so that a repeated request is not evaluated again. Past the budget, the least
 * recently used one leaves. A key names the view set, so nothing is ever invalidated. Everything
 * here is thread-safe. */
#pragma once

#include <stdatomic.h>

#include "base/lru.h"

/* Immutable and reference-counted. */
struct cached_reply {
    struct span key, body;
    const uint32_t *views; /* as execution_views() */
    size_t view_count;

    atomic_uint references;
    struct lru_entry entry;
};

/* A copy of the key, the body and the views. NULL if there is no memory. */
struct cached_reply *cached_reply_copy(const struct cached_reply *parts);
struct cached_reply *cached_reply_retain(struct cached_reply *reply);
/* Accepts NULL. */
void cached_reply_release(struct cached_reply *reply);

struct reply_cache;

MUST_USE enum status reply_cache_open(size_t budget, struct reply_cache **out);
/* Accepts NULL. */
void reply_cache_close(struct reply_cache *cache);
/* Retained, or NULL. */
struct cached_reply *reply_cache_find(struct reply_cache *cache, struct span key);
/* Retains it, unless its key is there already or it would take over an eighth of the budget. */
void reply_cache_add(struct reply_cache *cache, struct cached_reply *reply);
