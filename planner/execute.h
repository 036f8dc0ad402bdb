/* Answers a query from a snapshot: covers it, ANDs the bitmaps, joins the lists, and evaluates
 * what the pattern does not say. One thread at a time may use an answer. */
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

struct execution;

/* OK is a hit. The usual reasons for a miss are ERR_UNCOVERED, ERR_UNSURE, ERR_QUERY, ERR_SLOW and
 * ERR_LIMIT. After ERR_DAMAGED the snapshot must be rebuilt. */
MUST_USE enum status execution_open(const struct exec_params *params, struct execution **out);
/* Accepts NULL. */
void execution_close(struct execution *execution);

/* Tuples stand one after another, in document order by their first column, then their second, and
 * so on. They come a batch at a time; any other answer is one batch. */
const struct items *execution_items(const struct execution *execution);
/* Replaces the items by the next batch, which is empty at the end. Close any renderer first. */
MUST_USE enum status execution_continue(struct execution *execution);
/* The views that covered it, as distinct indexes into snapshot->views. */
const uint32_t *execution_views(const struct execution *execution, size_t *count);

/* Where a node among the items is stored. */
struct stored_node {
    const struct segment *segment;
    uint32_t path_class;
    uint32_t position; /* in its label's list; for a document, also in segment->documents */
    struct content_range range;
};

/* Locates the items up to the first that is no node, and at most `*count`. Sets that. */
MUST_USE enum status execution_locate(struct execution *execution, const struct item *items,
                                      size_t *count, struct stored_node *out);
/* The reading that holds the answer's data, through which its content is read. */
struct read_context *execution_read_context(struct execution *execution);
struct dialect execution_dialect(const struct execution *execution);
