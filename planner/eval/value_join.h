/* Runs the joins of the plan. A join only narrows the rows that a loop goes through. Under a BaseX
 * dialect it rules out no row on which the loop would have failed, since the store might too. */
#pragma once

#include "planner/eval/hoist.h"
#include "planner/eval/key_index.h"

struct narrowed {
    struct rows rows; /* indexes into the source, in order */
    bool joined;      /* otherwise they are all of them */
    bool decided;     /* they are just those that pass what the join covers */
    bool counted;     /* and only their number is right */
};

/* `focus` is that of a `for`. `demand` is on the rows that pass what the join covers. The variables
 * of the join's clauses have any values afterwards. If it has joined, it has also run the guard of
 * the `for`. */
MUST_USE enum status value_join_narrow(struct evaluation *evaluation, const struct value_join *join,
                                       const struct items *source, const struct focus *focus,
                                       struct demand demand, struct narrowed *out);
