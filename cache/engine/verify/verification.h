/* One comparison of the views with the store on a sample: of their answers, or of their times. The
 * calls that make one block.
 *
 * Only a run of our own at the store can show a difference, and only if the store still has the
 * view set's token after it. A reply that a client got can show agreement alone: it may be from
 * before a write, or from a session with other options. */
#pragma once

#include <sys/queue.h>

#include "cache/engine/registry/registry.h"

struct verification {
    TAILQ_ENTRY(verification) link;
    struct source_entry *source; /* retained */
    uint64_t key;                /* of its template */
    struct buffer sample;
    /* With a `major` that is not the view set's, the usual style for its opcode is taken. */
    struct reply_style style;

    /* A reply that was seen: ours if it was a hit, and the store's if it was a miss. */
    struct reply_digest digest;
    uint64_t token;       /* token_hash() of the views at that time; 0 if there is none to go by */
    uint64_t write_epoch; /* of a miss */

    struct view_set *sampled; /* retained; of a hit that --verify chose, or else NULL */
    uint64_t difference;      /* the id of the one that it has led to, or 0 */

    /* Of a hit that the store is to be timed on. */
    uint64_t own_time;
    unsigned runs;
};

uint64_t token_hash(const struct view_set *view_set);
/* Accepts NULL. */
void verification_free(struct verification *verification);

enum finding {
    FOUND_SAME,
    FOUND_DIFFERENT,
    FOUND_UNCOVERED, /* these views do not answer it */
    FOUND_OUTDATED,  /* the database has been written to */
    FOUND_NOTHING,   /* failure_message() says why */
};

/* Compares the views' answer with the digest, which is the store's. The store is not asked. */
enum finding compare_with_digest(const struct verification *verification,
                                 const struct view_set *view_set, struct cancel_check *cancel);

struct store_run {
    struct client_pool *pool;    /* for connections to this source's store */
    struct cancel_check *cancel; /* may be NULL */
    uint64_t time_limit;         /* for the store, and as much for the views */
    uint64_t store_time;         /* is set to what it has cost the store */
};

/* Runs the sample at the store. The digest counts as ours if `token` is the view set's. A
 * difference is logged, counted and recorded, and the digest is then the store's. */
enum finding compare_with_store(struct verification *verification, const struct view_set *view_set,
                                struct store_run *run);
/* Tells the engine's costs how long the store takes. */
MUST_USE enum status time_at_store(const struct verification *verification,
                                   const struct view_set *view_set, const struct store_run *run);
