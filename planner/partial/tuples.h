/* Enumerates the distinct tuples of a partial pattern in one segment, in document order column by
 * column.
 *
 * It pins the first column to each of its nodes in turn, then the second to each node that still
 * matches, and so on. Every choice leads to a tuple, and no tuple comes twice, however many matches
 * have it. The cost of a choice is about the depth of its node. */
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

/* Counts the tuples, mostly in linear time. It may stop at `enough`, and saturates at
 * UINT64_MAX. */
MUST_USE enum status tuples_count(const struct partial *partial, node_set members,
                                  const struct selection *lists, uint64_t enough, uint64_t *out);
