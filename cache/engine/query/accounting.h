/* What the engine learns from each query: its counters, the log, costs, and the views to learn.
 * Nothing here blocks. */
#pragma once

#include "cache/engine/verify/verifier.h"

/* How a query ended. Fields that do not apply are zero. */
struct outcome {
    enum reason reason;
    struct span source;         /* its name */
    struct source_entry *entry; /* NULL for a database of the upstream */
    const struct query *query;
    struct span text;   /* needed only where it is not `query`'s */
    struct span sample; /* of an XPath that is uncovered, or has a `reply`; see sample.h */
    uint64_t duration;  /* for a miss or a pass, mostly the store's */
    bool store_failed;  /* the store refused it, so nothing is to be learned from it */
    const struct seen_reply *reply; /* the store's, if verifier_wants_miss(); may be NULL */

    /* Of a hit. */
    const struct view_set *view_set;
    const uint32_t *views; /* as execution_views() gives them */
    size_t view_count;
};

/* Once for every query. */
void account_query(struct engine *engine, const struct outcome *outcome);
/* For each try on the views where a store could answer instead. `params` must have an effort. */
void account_attempt(struct engine *engine, struct span name, const struct exec_params *params,
                     enum status status);
