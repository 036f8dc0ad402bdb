/* A question's plan: whether the snapshot holds what each node of the pattern needs, and then the
 * matches in every segment. Nothing is read from the disk before the verdict is in. */
#pragma once

#include "planner/answer.h"
#include "planner/plan/match.h"

struct plan {
    const struct question *question;
    struct matcher matcher;
    struct coverage coverage;
    struct match *matches; /* by segment */
    /* Elide no step that has a list to show. For explanations. */
    bool thorough;
    node_set unlisted; /* nodes that no rule covers */
    node_set unkept;   /* nodes whose content is needed, and may be missing */
};

/* The caller sets `question`, `thorough`, and the matcher's reading and arena. Binds the
 * evaluation. After ERR_UNCOVERED the plan says what is missing. */
MUST_USE enum status plan_cover(struct plan *plan, struct evaluation *evaluation);
MUST_USE enum status plan_join(struct plan *plan, node_set wanted);

/* ERR_UNSURE if the value tests could meet a value on which they would differ from the store's
 * comparisons. */
MUST_USE enum status plan_check_values(const struct plan *plan);
