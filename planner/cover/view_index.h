/* The views of a snapshot as patterns, filed by the names that they use so that a query meets
 * only those that could match it. Filled once, then read by any number of threads. */
#pragma once

#include "planner/pattern/condition.h"
#include "planner/query.h"

struct view {
    const struct pattern *pattern;
    const struct condition **conditions; /* by node */
    node_set keeps;                      /* the nodes whose subtrees it keeps */
};

/* One block of a view, which is matched together with its context. */
struct view_block {
    uint64_t signature; /* a bit for each name in its context */
    uint32_t view;
    int head;
};

enum { NAME_SHELVES = 512, NAMELESS_SHELF = NAME_SHELVES };

struct view_index {
    struct view *views;
    size_t count, capacity;
    /* A block stands on the shelf of one of its names. */
    struct shelf {
        struct view_block *blocks;
        size_t count, capacity;
    } shelves[NAME_SHELVES + 1];
    uint64_t fingerprint; /* changes with anything that decides what the views store */
    struct arena arena;
};

static inline uint64_t name_signature(const struct pattern_node *node)
{
    return node->test.has_local ? (uint64_t)1 << (node->name_hash >> 26) : 0;
}

MUST_USE enum status view_index_new(struct view_index **out);
/* Accepts NULL. */
void view_index_free(struct view_index *index);

/* Unless it is structure-only, a view keeps its leaves and all that it returns or compares. */
MUST_USE enum status view_index_add(struct view_index *index, struct span xpath,
                                    bool structure_only);
