/* What both protocols add to the engine's lookup: long work goes to libuv's pool, so that the event
 * loop never stalls, and some replies go to the verifier. */
#pragma once

#include "cache/backend/basex/binds.h"
#include "cache/backend/basex/items.h"
#include "cache/engine/query/lookup.h"
#include "cache/proxy/proxy.h"

/* Zeroed, it is idle. Drive `base` with lookup_advance(), hit_take() and lookup_end(). */
struct proxy_lookup {
    struct lookup base;
    struct binding_list bindings; /* for the protocol to fill */
    struct connection *connection;
    struct seen_reply reply; /* its digest is made only for the verifier */
    bool sampled;            /* for --verify */

    uv_work_t work;
    struct cancel_check cancel;
    atomic_bool cancelled; /* set it when the client has gone, so that the pool can give up */
};

/* After lookup_begin(). `params` has the bindings and the context. */
void proxy_lookup_prepare(struct proxy_lookup *lookup, struct connection *connection,
                          const struct exec_params *params, struct reply_style style);
/* After the last batch: counts the hit, perhaps has it verified, and returns how long it took. */
uint64_t proxy_lookup_finish(struct proxy_lookup *lookup);
void proxy_lookup_free(struct proxy_lookup *lookup);
