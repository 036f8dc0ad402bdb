/* What a caller gives to one execution of a query, and what it gets back besides the items. */
#pragma once

#include "planner/compile.h"
#include "planner/eval/evaluate.h"
#include "storage/read_context.h"
#include "storage/snapshot.h"

enum { WITHOUT_BITMAPS = 1, WITHOUT_KEPT_RULE = 2, WITHOUT_SUMMARY_RULE = 4 };

/* What is wanted of a partial pattern's distinct tuples. */
struct limit_clause {
    bool limited; /* only the first `limit` */
    uint64_t limit;
    bool counted; /* their number, as one integer */
};

/* How far to go before giving up with ERR_SLOW, where a store could answer. 0 sets no bound. */
struct allowance {
    int64_t work;  /* for the join, and as much for the evaluator */
    uint64_t time; /* for the evaluator; the join takes linear time, and keeps what it derives */
};

/* What an attempt to answer took, whatever its outcome. */
struct effort {
    int64_t join_work, evaluator_work;
    size_t items;
    uint64_t time; /* with that of earlier attempts that were given the same struct */
    bool cold;     /* as in struct read_context */
};

/* All of it must outlast the answer. Names of databases in the query are the caller's to check:
 * every one is taken to be this snapshot's source. */
struct exec_params {
    const struct query *query;
    const struct snapshot *snapshot;
    const struct view_index *views;
    const struct binding *bindings;
    size_t binding_count;
    struct span context_path; /* the open documents are those at or under it; empty for all */
    struct limit_clause limit_clause;
    /* On an event loop: give up with ERR_WOULD_BLOCK rather than read the disk or work for more
     * than about a millisecond. */
    bool nonblocking;
    unsigned without; /* for measuring what a technique adds */
    struct allowance allowance;
    struct cancel_check *cancel; /* may be NULL */
    struct effort *effort;       /* may be NULL; execution_open() fills it in */
};

/* Where a node among the items is stored. */
struct stored_node {
    const struct segment *segment;
    uint32_t path_class;
    uint32_t position; /* in its label's list; for a document, also in segment->documents */
    struct content_range range;
};
