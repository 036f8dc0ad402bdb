/* Node constructors. Their trees are reached through the navigator, as stored nodes are. */
#pragma once

#include "planner/eval/evaluator.h"

/* Called before anything is evaluated, and again once the evaluation has a navigator. If the query
 * constructs nodes, puts a navigator that knows them too in front of the evaluation's. */
MUST_USE enum status construct_begin(struct evaluation *evaluation);
MUST_USE enum status eval_constructor(struct evaluation *evaluation, const struct expr *expr,
                                      const struct focus *focus, struct items *out);
