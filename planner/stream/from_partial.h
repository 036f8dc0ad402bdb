/* The translation of a partial pattern, for rules_of_query(). */
#pragma once

#include "planner/stream/rules.h"

/* Sets the rules' match. The evaluation is for the pattern's values. */
MUST_USE enum status rules_add_partial(struct rules *rules, const struct pattern *pattern,
                                       struct evaluation *evaluation);
