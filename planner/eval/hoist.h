/* Keeps the values and indexes that the plan hoists, each for as long as its inputs stay the same.
 * What is kept stays in the arena until the evaluation ends, so it is kept only where that is
 * likely to pay. */
#pragma once

#include "planner/eval/evaluator.h"
#include "planner/plan/plan.h"

struct kept {
    struct items value; /* borrowed */
    void *derived;      /* what its user has made of the value. Call eval_pin() after setting it */
};

/* One use of something hoisted. The caller sets the first three members. */
struct hoist {
    const struct inputs *inputs;
    const struct focus *focus;
    /* For an index: the rows, which are one more input. It is never wanted on their first use. */
    const struct items *rows;
    struct kept *kept; /* for the present inputs, or NULL */
    bool wanted;       /* there is none, and the caller should compute and keep it */
    struct items *values;
};

MUST_USE enum status hoist_find(struct evaluation *evaluation, struct hoist *hoist);
/* If it is wanted, keeps the value, which becomes borrowed, and sets `kept`. */
MUST_USE enum status hoist_keep(struct evaluation *evaluation, struct hoist *hoist,
                                struct items *value);

/* For work that nested loops might not have done. If it failed as a query can, that is no failure:
 * `*done` is false, and the caller leaves it to the loops. */
MUST_USE enum status eval_attempt(struct evaluation *evaluation, enum status status, bool *done);

static inline const struct expr_plan *planned(const struct evaluation *evaluation,
                                              const struct expr *expr)
{
    return plan_of(evaluation->xpath, expr);
}

/* Whether a predicate or a FLWOR may leave out items that nobody needs. */
static inline bool may_skip(const struct evaluation *evaluation, const struct expr *expr)
{
    return !evaluation->dialect.basex || planned(evaluation, expr)->skippable;
}
