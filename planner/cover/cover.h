/* Finds which view nodes cover which query nodes: rules 1 and 2 of docs/queries.md.
 *
 * A view node covers a query node if some homomorphism from the context of the one into the context
 * of the other maps it there. Every match of the query node is then in the view node's bitmap. The
 * match-set dag (Wu, 8.4) finds all such pairs without enumerating homomorphisms. Here each match
 * set is a bit set over the query's nodes. */
#pragma once

#include "planner/cover/view_index.h"

/* A view node that covers some query node. */
struct coverer {
    uint32_t view, node;
    struct coverer *next;
};

struct coverage {
    /* By query node. A root needs no view for its list, so it has only those that keep its
     * content. */
    struct coverer **coverers;
    node_set by_views;
    node_set kept;        /* covered by a view node that keeps its subtrees */
    node_set inside_kept; /* at or below one of those */
};

/* `text_only` are the query nodes whose matches are known to have no child but text. */
MUST_USE enum status cover_pattern(const struct view_index *index, const struct pattern *pattern,
                                   const struct condition *const *conditions, node_set text_only,
                                   struct arena *arena, struct coverage *out);
