/* A pattern's value tests, once their operands are known. */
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

/* Puts on a list, in the evaluation's arena, conditions of which one must hold: one for the
 * operand's strings and one for its plain numbers. Any other value is ERR_UNSURE. */
MUST_USE enum status condition_bind_alternatives(const struct value_test *test,
                                                 struct evaluation *evaluation,
                                                 const struct condition **list);
/* Gives each node a list of conditions that must all hold. An operand that is neither all strings
 * nor all plain numbers is ERR_UNSURE. */
MUST_USE enum status conditions_bind(const struct pattern *pattern, struct evaluation *evaluation,
                                     const struct condition ***out);
/* For a view, which may hold more than it says: leaves out the tests that cannot be bound, and all
 * of them if the query has external variables. */
MUST_USE enum status conditions_bind_view(const struct pattern *pattern, const struct xpath *xpath,
                                          struct arena *arena, const struct condition ***out);

/* `order` is negative, zero or positive as the left side is less, equal or greater. */
static inline bool comparison_holds(enum comparison comparison, int order)
{
    static const uint8_t verdicts[] = {[LESS] = 1,    [EQUAL] = 2,     [LESS_EQUAL] = 3,
                                       [GREATER] = 4, [NOT_EQUAL] = 5, [GREATER_EQUAL] = 6};
    return verdicts[comparison] >> (1 + (order > 0) - (order < 0)) & 1;
}

bool condition_holds_for_number(const struct condition *condition, double value);
bool condition_holds_for_string(const struct condition *condition, struct span value);
/* Whether every value that meets `strong` meets `weak`. */
bool condition_implies(const struct condition *strong, const struct condition *weak);
