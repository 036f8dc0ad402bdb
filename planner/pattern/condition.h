/* Conditions: a pattern's value tests with their operands evaluated, ready to apply to values. */
#pragma once

#include "planner/eval/evaluate.h"
#include "planner/pattern/pattern.h"

/* The value compares thus with at least one of the constants. A value that is no plain number
 * fails every numeric condition. */
struct condition {
    enum comparison comparison;
    enum string_match match;
    bool numeric;
    size_t count;
    union {
        double *numbers;
        struct span *strings;
    };
    const struct condition *next; /* on the same node */
};

/* For a test whose operand may mix strings and plain numbers: adds a condition for each kind to the
 * list, and one of them must hold. Any other value is ERR_UNSURE. They live in the evaluation's
 * arena. */
MUST_USE enum status condition_bind_alternatives(const struct value_test *test,
                                                 struct evaluation *evaluation,
                                                 const struct condition **list);
/* Gives each node a list of conditions that must all hold. An operand that is neither all strings
 * nor all plain numbers is ERR_UNSURE. */
MUST_USE enum status conditions_bind(const struct pattern *pattern, struct evaluation *evaluation,
                                     const struct condition ***out);
/* The same for a view. It is safe for a view to hold too many nodes, so this leaves out the tests
 * that cannot be bound, and all of them if the query has external variables. */
MUST_USE enum status conditions_bind_view(const struct pattern *pattern, const struct xpath *xpath,
                                          struct arena *arena, const struct condition ***out);

bool condition_holds_for_number(const struct condition *condition, double value);
bool condition_holds_for_string(const struct condition *condition, struct span value);
/* Whether every value that meets `strong` meets `weak`. */
bool condition_implies(const struct condition *strong, const struct condition *weak);
