/* The navigator through which the evaluator reads the join's matches. */
#pragma once

#include "planner/exec/state.h"

struct exec_navigator {
    struct navigator base;
    struct exec_state *state;
    /* By segment and then by pattern node: its matches as a list, once a step has searched them. */
    struct axis_index *indexes;
    struct scan *scans; /* by pattern node */
    struct buffer value;
};

/* exec_join() must run before the navigator is used. */
void exec_navigator_init(struct exec_navigator *navigator, struct exec_state *state);
void exec_navigator_free(struct exec_navigator *navigator);

/* As execution_locate(). */
MUST_USE enum status exec_navigator_locate(struct exec_navigator *navigator,
                                           const struct item *items, size_t *count,
                                           struct stored_node *out);
