/* Derives how the nodes of one context are related in every match of it: by its edges, and by what
 * follows from them. Nodes that must match the same document node are on each other's self axis,
 * and have the same relations. */
#pragma once

#include "planner/pattern/pattern.h"

struct relations {
    node_set context;
    /* on[axis][node]: the nodes that are sure to lie on that axis from it. */
    node_set on[AXIS_COUNT][PATTERN_MAX];
};

void relations_derive(const struct pattern *pattern, node_set context, struct relations *out);
