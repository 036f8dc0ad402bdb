/* Suggests views that would make a query a hit, whatever its constants. Each is a path with no
 * predicates, so that many different queries can share it. */
#pragma once

#include "planner/compile.h"
#include "planner/pattern/pattern.h"

struct suggested_view {
    struct span xpath; /* terminated, and on one line */
    bool structure_only;
};

struct suggested_views {
    struct suggested_view *at; /* distinct */
    size_t count;
};

/* Together they cover the given nodes of the query's pattern: `query->pattern->all` for the whole
 * query. They live in the arena. */
MUST_USE enum status suggest_views(const struct query *query, node_set nodes, struct arena *arena,
                                   struct suggested_views *out);
