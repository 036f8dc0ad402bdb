/* What a caller gives to one execution of a query, and what it gets back besides the items. */
#pragma once

#include "planner/compile.h"
#include "planner/eval/evaluate.h"
#include "storage/read_context.h"
#include "storage/snapshot.h"

enum { WITHOUT_BITMAPS = 1, WITHOUT_KEPT_RULE = 2, WITHOUT_SUMMARY_RULE = 4 };

/* For a partial pattern: whether to return all its distinct tuples, the first few, or their
 * count. */
struct limit_clause {
    bool limited; /* only the first `limit` */
    uint64_t limit;
    bool counted; /* their number, as one integer */
};

/* Past these bounds the store is likely to be faster, so the execution gives up with ERR_SLOW. 0
 * sets no bound. */
struct allowance {
    int64_t work;           /* for the join, and as much for the evaluator */
    uint64_t time;          /* for the evaluator alone: the join is linear, and caches its inputs */
    bool too_long_for_loop; /* the template's last hit was, so a nonblocking try would be wasted */
};

/* What an execution cost, even if it failed. */
struct effort {
    int64_t join_work, evaluator_work;
    size_t items;
    uint64_t time; /* summed over the executions that were given this struct */
    bool cold;     /* as in struct read_context */
};

/* Whatever it points to must outlast the execution. The caller must check the names of databases
 * that the query writes out: each is taken to be this snapshot's source. */
struct exec_params {
    const struct query *query;
    const struct snapshot *snapshot;
    const struct view_index *views;
    const struct binding *bindings;
    size_t binding_count;
    struct span database;     /* the name by which the query knows the snapshot's source */
    struct span context_path; /* the open documents are those at or under it; empty for all */
    struct limit_clause limit_clause;
    /* On an event loop: give up with ERR_WOULD_BLOCK rather than read the disk or work for more
     * than about a millisecond. */
    bool nonblocking;
    unsigned without; /* WITHOUT_* bits, to measure what a technique gains */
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
