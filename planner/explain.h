/* Explains why a query is a hit or a miss, for each node of its pattern. */
#pragma once

#include "planner/execute.h"
#include "planner/suggest.h"

enum cover_rule {
    COVER_NONE,
    COVER_VIEWS,   /* rule 1: homomorphisms of views */
    COVER_KEPT,    /* rule 2: inside a kept subtree */
    COVER_SUMMARY, /* rule 3: its path classes are listed whole */
    COVER_PATH,    /* rule 3: it only spells out the path */
    COVER_EMPTY,   /* rule 3: the summary has no such path */
};

struct explained_node {
    int parent;       /* an earlier node, or -1 for a root */
    const char *step; /* such as "//person" or "/@id[. = 'p1']" */
    bool optional;    /* its parent may match without it */
    bool result;
    enum cover_rule rule;
    bool lacks_content;    /* its value is needed and not kept */
    const uint32_t *views; /* indexes into snapshot->views */
    size_t view_count;
    uint64_t listed, after_and, matched; /* nodes; `matched` is 0 for a miss */
};

struct explanation {
    enum status status; /* of execution_open() */
    const char *reason; /* its message; NULL for a hit */
    struct explained_node *nodes;
    size_t node_count;
    size_t item_count; /* for a partial pattern, of its tuples */
    /* For ERR_UNCOVERED: views that together would make this a hit, whatever its constants. At most
     * one keeps content, and one is structure-only. */
    struct suggested_view suggestions[2];
    size_t suggestion_count;
};

/* Runs the query, and describes the outcome in the arena. The snapshot and views in `params` may
 * both be NULL, for a source that has none yet. `check` may be NULL; if it fails on a hit, as
 * render_check() may, that is reported as a miss. */
MUST_USE enum status explain_execution(const struct exec_params *params,
                                       enum status (*check)(struct execution *execution),
                                       struct arena *arena, struct explanation *out);
