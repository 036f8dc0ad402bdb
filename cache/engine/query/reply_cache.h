/* Finished replies, kept within a budget; the one that was used longest ago goes first.
 * A key names the view set, so nothing is ever invalidated. Everything here is thread-safe. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

#include "base/span.h"
#include "base/status.h"

/* Immutable and reference-counted. */
struct reply {
    struct span key, body;
    const uint32_t *views; /* as execution_views() */
    size_t view_count;

    atomic_uint references;
    uint64_t hash;
    struct reply *next_in_bucket, *newer, *older;
};

/* A copy of the key, the body and the views. NULL if there is no memory. */
struct reply *reply_copy(const struct reply *parts);
struct reply *reply_retain(struct reply *reply);
/* Accepts NULL. */
void reply_release(struct reply *reply);

struct replies;

MUST_USE enum status replies_open(size_t budget, struct replies **out);
/* Accepts NULL. */
void replies_close(struct replies *replies);
/* Retained, or NULL. */
struct reply *replies_find(struct replies *replies, struct span key);
/* Retains it, unless its key is there already or it would take over an eighth of the budget. */
void replies_add(struct replies *replies, struct reply *reply);
