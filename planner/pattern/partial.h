/* Partial patterns (Wu, chapter 3; docs/patterns.md), which say only some of how their nodes are
 * related. One is a dag with constraints. Its `struct pattern` is a spanning tree of that dag: one
 * component, with the document as node 0. `struct partial` has the rest. Every match of the dag is
 * a match of the tree, so the summary, the views and the twig join can all filter for it. */
#pragma once

#include "planner/pattern/pattern.h"

struct partial_node {
    struct span id;     /* as written after "#"; may be empty */
    node_set parents;   /* each of these is its parent */
    node_set ancestors; /* all that the edges put above it, however far */
    node_set same_path; /* each is it, or lies above or below it. Symmetric */
    node_set apart;     /* none is it, or lies above or below it. Symmetric */
    node_set earlier;   /* of those, the ones that come before it */
    node_set partners;  /* related to it by an edge or a same-path constraint that the tree lacks */
};

/* Nodes that only have to lie on one path with their anchor, in some order that suits their edges.
 * They have no values, and nothing else depends on them, so the path summary can decide this. */
struct path_constraint {
    int anchor; /* the document, if they are related to no other node */
    node_set members;
};

struct partial {
    /* By pattern node. Ancestors come first. */
    struct partial_node nodes[PATTERN_MAX];
    uint8_t returned[PATTERN_MAX]; /* the node of each column */
    int width;
    struct path_constraint path_constraints[PATTERN_MAX];
    int path_constraint_count;
};

static inline node_set partial_above(const struct partial *partial, node_set nodes)
{
    node_set above = 0;
    FOR_EACH_BIT(node, nodes)
        above |= partial->nodes[node].ancestors;
    return above;
}

/* The nodes that have partners, as if the `excluded` ones were not there. */
static inline node_set partial_with_partners(const struct pattern *pattern, node_set excluded)
{
    node_set nodes = 0;
    FOR_EACH_BIT(node, pattern->partial ? pattern->all & ~excluded : 0)
        nodes |= pattern->partial->nodes[node].partners & ~excluded;
    return nodes;
}

/* Also has the nodes that are apart. If there are none, matching the tree is enough. */
static inline node_set partial_constrained(const struct pattern *pattern, node_set excluded)
{
    node_set nodes = partial_with_partners(pattern, excluded);
    FOR_EACH_BIT(node, pattern->partial ? pattern->all : 0)
        nodes |= pattern->partial->nodes[node].apart;
    return nodes;
}
