/* Recognizes the queries of one template: those that differ only in their constants. */
#pragma once

#include "planner/syntax/syntax.h"

/* Of a tree without a refusal. */
uint64_t xpath_template_hash(const struct xpath *xpath);
