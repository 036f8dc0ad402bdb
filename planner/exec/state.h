/* A question's plan: whether the snapshot holds what each node of the pattern needs, and then the
 * matches in every segment. Nothing is read from the disk before the verdict is in. */
#pragma once

#include "planner/exec/match.h"
#include "planner/execute.h"

struct exec_state {
    const struct exec_params *params;
    struct matcher matcher;
    struct coverage coverage;
    struct match *matches; /* by segment */
    /* Elide no step that has a list to show. For explanations. */
    bool explaining;
    node_set unlisted;   /* nodes that no rule covers */
    node_set unkept;     /* nodes whose content is needed, and may be missing */
    node_set must_match; /* if one of these has no match, the store may think that it has */
};

/* The caller sets `params`, `explaining`, and the matcher's reading and arena. Binds the
 * evaluation. After ERR_UNCOVERED the plan says what is missing. */
MUST_USE enum status exec_cover(struct exec_state *state, struct evaluation *evaluation);
MUST_USE enum status exec_join(struct exec_state *state, node_set wanted);

/* ERR_UNSURE if the value tests could meet a value on which they would differ from the store's
 * comparisons. */
MUST_USE enum status pushdown_guard_check(const struct exec_state *state);
bool name_guard_sees_namespaces(const struct snapshot *snapshot);
/* Whether the node's step names an element, or may once the store has merged others into it. */
bool name_guard_tests_element(const struct exec_state *state, int node);
/* ERR_UNSURE if the store could take a name in the query for another in the data. */
MUST_USE enum status name_guard_check(const struct exec_state *state);
/* ERR_UNSURE if the store could go wrong in using a value index. What depends on the result is left
 * to exec_join() and the evaluation. */
MUST_USE enum status index_guard_check(struct exec_state *state, struct evaluation *evaluation);
/* After the join: ERR_UNSURE if an awaited node has no match, and its value may occur just once. */
MUST_USE enum status index_guard_check_matches(const struct exec_state *state);
