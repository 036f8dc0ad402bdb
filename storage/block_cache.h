/* The blocks of segments that are in memory: decoded lists, bitmaps and content, and what is
 * derived from them. A block is immutable, and stays while it is pinned. Unpinned blocks stay up to
 * a limit in bytes, past which the least recently used leave. Thread-safe. */
#pragma once

#include "base/span.h"
#include "base/status.h"

struct block_value {
    void *data;
    size_t size;
    void (*destroy)(void *data);
};

struct block;
struct block_cache;

MUST_USE enum status block_cache_new(size_t idle_limit, struct block_cache **out);
/* Frees pinned blocks too. Accepts NULL. */
void block_cache_free(struct block_cache *cache);
/* Frees the owner's blocks, of which none may be in use. */
void block_cache_forget(struct block_cache *cache, const void *owner);

/* Pinned, or NULL. */
struct block *block_find(struct block_cache *cache, const void *owner, struct span key);
/* Takes over the value, even on failure. `*out` is pinned. If another thread has added this key
 * first, it is that thread's block. */
MUST_USE enum status block_add(struct block_cache *cache, const void *owner, struct span key,
                               struct block_value value, struct block **out);
const void *block_data(const struct block *block);
/* Accepts NULL. */
void block_unpin(struct block *block);
