/* The way of an admitted XPath through the cache: a lease, then the reply cache, then the views.
 * Both proxies and the library go this way. They differ only in how they prove a lease, and in how
 * they frame the reply.
 *
 *     lookup_begin, (lookup_advance until it is ready, hit_take)*, lookup_end */
#pragma once

#include "cache/engine/query/hit.h"

struct lookup;

/* How a client proves that it may be answered from the view set. */
struct lease_prover {
    /* How its lease stands against the lookup's requirement. */
    enum lease_status (*judge)(struct lookup *lookup);
    /* For a lease that is aging, expired or missing: sends a check, unless one is in flight. The
     * client advances the lookup when that ends. Returns false if there is no memory. */
    bool (*check)(struct lookup *lookup, enum lease_status status);
};

/* Zeroed, it is idle. */
struct lookup {
    enum { LOOKUP_IDLE, LOOKUP_LEASING, LOOKUP_REPLYING } stage;
    const struct lease_prover *prover;
    struct lease_requirement requirement;
    uint64_t key; /* the admission's */
    struct hit hit;
    enum reason reason; /* why it was declined */
};

/* Takes over the admission's view set. The caller then completes `hit.request`, with at least the
 * bindings and the rendering, and may add preconditions to the requirement. The epoch of `arrived`
 * is replaced by that of the query's database. */
void lookup_begin(struct lookup *lookup, struct engine *engine, const struct lease_prover *prover,
                  const struct query *query, const struct admission *admission,
                  struct lease_time arrived);

enum lookup_step {
    LOOKUP_WAITING,  /* for a check, for offloaded work, or for room to send */
    LOOKUP_READY,    /* hit_take() has a batch */
    LOOKUP_DECLINED, /* it is a miss, and none of the reply has been taken */
    LOOKUP_BROKEN,   /* the reply has failed halfway */
};

/* No batch is rendered unless the client `can_send` it. */
enum lookup_step lookup_advance(struct lookup *lookup, bool can_send);
/* Not while the hit is working. It can begin again afterwards. */
void lookup_end(struct lookup *lookup);
void lookup_free(struct lookup *lookup);
