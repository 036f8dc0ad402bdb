/* The distinct tuples of a partial pattern in one segment, in document order column by column.
 *
 * It pins the first column to each of its nodes in turn, then the second to each node that still
 * matches, and so on. No step leads nowhere, and none repeats a tuple, however many matches stand
 * behind it. One costs about the depth of its node. */
#pragma once

#include "planner/partial/forest.h"

struct tuples;

/* The arguments are those of forest_build(), and must outlast the tuples. */
MUST_USE enum status tuples_open(const struct partial *partial, node_set members,
                                 const struct selection *lists, struct tuples **out);
/* Gives each column's index in its node's selection, or NULL after the last tuple. */
MUST_USE enum status tuples_next(struct tuples *tuples, const uint32_t **out);
/* Accepts NULL. */
void tuples_close(struct tuples *tuples);

/* Their number, or UINT64_MAX if that is too large to hold. It may stop at `enough`. Mostly it
 * takes linear time. */
MUST_USE enum status tuples_count(const struct partial *partial, node_set members,
                                  const struct selection *lists, uint64_t enough, uint64_t *out);
