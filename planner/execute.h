/* Answers a query from a snapshot: covers it, ANDs the bitmaps, joins the lists, and evaluates
 * what the pattern does not say. One thread at a time may use an answer. */
#pragma once

#include "planner/exec/params.h"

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

/* Locates the items up to the first that is no node, and at most `*count`. Sets that. */
MUST_USE enum status execution_locate(struct execution *execution, const struct item *items,
                                      size_t *count, struct stored_node *out);
/* The reading that holds the answer's data, through which its content is read. */
struct read_context *execution_read_context(struct execution *execution);
struct dialect execution_dialect(const struct execution *execution);
