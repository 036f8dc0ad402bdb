/* The navigator whose candidates are a plan's matches. */
#pragma once

#include "planner/exec/state.h"

struct plan_navigator {
    struct navigator base;
    struct plan *plan;
    /* By segment and then by pattern node: its matches as a list, once a step has searched them. */
    struct axis_index *indexes;
    struct buffer value;
};

/* The plan must be joined for the pattern's visited nodes before the navigator is used. */
void plan_navigator_init(struct plan_navigator *navigator, struct plan *plan);
void plan_navigator_free(struct plan_navigator *navigator);

/* As execution_locate(). */
MUST_USE enum status plan_navigator_locate(struct plan_navigator *navigator,
                                           const struct item *items, size_t *count,
                                           struct stored_node *out);
