/* Runs a compiled query on a snapshot. execution_open() does the work:
 * 1. exec_cover() checks that the views hold what each node of the pattern needs.
 * 2. exec_join() ANDs their bitmaps and joins the lists, in each segment.
 * 3. evaluation_run() evaluates the rest of the query over those matches.
 *
 * One thread at a time may use an execution. */
#pragma once

#include "planner/exec/params.h"

struct execution;

/* The work that the join may do, and likewise the evaluator. */
struct work_budget execution_budget(const struct exec_params *params);

/* OK is a hit. The usual reasons for a miss are ERR_UNCOVERED, ERR_UNSURE, ERR_QUERY, ERR_SLOW and
 * ERR_LIMIT. After ERR_DAMAGED the snapshot must be rebuilt. */
MUST_USE enum status execution_open(const struct exec_params *params, struct execution **out);
/* Accepts NULL. */
void execution_close(struct execution *execution);

/* Whether it has done more work so far than a nonblocking execution may. */
bool execution_outgrew_loop(const struct execution *execution);

/* The result. A partial pattern's tuples come a batch at a time, flattened, and in document order
 * by their first column, then their second, and so on. Any other result is one batch. */
const struct items *execution_items(const struct execution *execution);
/* Replaces the items by the next batch, which is empty at the end. Close any renderer first. */
MUST_USE enum status execution_continue(struct execution *execution);
/* The views that covered it, as distinct indexes into snapshot->views. */
const uint32_t *execution_views(const struct execution *execution, size_t *count);

/* Finds where the items are stored, up to the first that is no stored node and at most `*count` of
 * them. Sets `*count` to how many it found. */
MUST_USE enum status execution_locate(struct execution *execution, const struct item *items,
                                      size_t *count, struct stored_node *out);
/* It pins the execution's data. Read the content of the items through it. */
struct read_context *execution_read_context(struct execution *execution);
/* It has the navigator, the arena and the budget of work for reading the items. */
struct evaluation *execution_evaluation(struct execution *execution);
