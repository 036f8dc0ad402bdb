/* A question's plan: whether the snapshot holds what each node of the pattern needs, and then the
 * matches in every segment. Nothing is read from the disk before the verdict is in. */
#pragma once

#include "planner/exec/match.h"
#include "planner/execute.h"

struct plan {
    const struct exec_params *params;
    struct matcher matcher;
    struct coverage coverage;
    struct match *matches; /* by segment */
    /* Elide no step that has a list to show. For explanations. */
    bool thorough;
    node_set unlisted; /* nodes that no rule covers */
    node_set unkept;   /* nodes whose content is needed, and may be missing */
    node_set awaited;  /* if one of these has no match, the store may think that it has */
};

/* The caller sets `params`, `thorough`, and the matcher's reading and arena. Binds the
 * evaluation. After ERR_UNCOVERED the plan says what is missing. */
MUST_USE enum status plan_cover(struct plan *plan, struct evaluation *evaluation);
MUST_USE enum status plan_join(struct plan *plan, node_set wanted);

/* ERR_UNSURE if the value tests could meet a value on which they would differ from the store's
 * comparisons. */
MUST_USE enum status plan_check_values(const struct plan *plan);
bool declares_namespaces(const struct snapshot *snapshot);
/* Whether the node's step names an element, or may once the store has merged others into it. */
bool may_test_element_name(const struct plan *plan, int node);
/* ERR_UNSURE if the store could take a name in the query for another in the data. */
MUST_USE enum status plan_check_names(const struct plan *plan);
/* ERR_UNSURE if the store could go wrong in using a value index. What depends on the result is left
 * to plan_join() and the evaluation. */
MUST_USE enum status plan_check_lookups(struct plan *plan, struct evaluation *evaluation);
/* After the join: ERR_UNSURE if an awaited node has no match, and its value may occur just once. */
MUST_USE enum status plan_check_findings(const struct plan *plan);
