/* Decides, once for each query, which values are kept across loops and which loops are joins. The
 * plan is read-only: the evaluator has the state of a run. */
#pragma once

#include "planner/syntax/syntax.h"

/* Sets xpath->plan. quirks_find() must have run. */
MUST_USE enum status plan_build(struct arena *arena, struct xpath *xpath);
