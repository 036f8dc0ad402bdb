/* The pieces of segments that are in memory: decoded lists, bitmaps and content, and what is
 * derived from them. A part is immutable, and stays while it is pinned. Idle parts stay up to a
 * limit in bytes, the least recently used leaving first. Thread-safe. */
#pragma once

#include "base/span.h"
#include "base/status.h"

struct part_value {
    void *data;
    size_t size;
    void (*destroy)(void *data);
};

struct part;
struct part_cache;

MUST_USE enum status part_cache_new(size_t idle_limit, struct part_cache **out);
/* Frees pinned parts too. Accepts NULL. */
void part_cache_free(struct part_cache *cache);
/* Frees the owner's parts, of which none may be in use. */
void part_cache_forget(struct part_cache *cache, const void *owner);

/* Pinned, or NULL. */
struct part *part_find(struct part_cache *cache, const void *owner, struct span key);
/* Takes the value, even on failure. Gives the part pinned: another thread's, if that came first. */
MUST_USE enum status part_add(struct part_cache *cache, const void *owner, struct span key,
                              struct part_value value, struct part **out);
const void *part_data(const struct part *part);
/* Accepts NULL. */
void part_unpin(struct part *part);
