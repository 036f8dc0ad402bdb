/* What holds between the nodes of one context in every match of it: its edges, and what follows
 * from them. Nodes that must match the same document node are `same`, and share all their facts. */
#pragma once

#include "planner/pattern/pattern.h"

struct relations {
    node_set context;
    /* on[axis][node]: the nodes that are sure to lie on that axis from it. */
    node_set on[AXIS_COUNT][PATTERN_MAX];
};

void relations_derive(const struct pattern *pattern, node_set context, struct relations *out);
