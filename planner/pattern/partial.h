/* What a partial pattern (Wu, chapter 3) says beyond a tree. It is a dag with constraints, and its
 * `struct pattern` is a spanning tree of that dag: one block, with the document as node 0. Every
 * match of the dag is one of the tree, so surveys, views and joins all serve as filters. */
#pragma once

#include "planner/pattern/pattern.h"

struct partial_node {
    struct span id;     /* as written after "#"; may be empty */
    node_set parents;   /* each of these is its parent */
    node_set ancestors; /* all that the edges put above it, however far */
    node_set same_path; /* each is it, or lies above or below it. Symmetric */
    node_set apart;     /* none is it, or lies above or below it. Symmetric */
    node_set earlier;   /* of those, the ones that come before it */
};

struct partial {
    /* By pattern node. Ancestors come first. */
    struct partial_node nodes[PATTERN_MAX];
    uint8_t returned[PATTERN_MAX]; /* the node of each column */
    int width;
    /* The nodes of the edges and same-path constraints that do not follow from the tree. */
    node_set entangled;
    node_set constrained; /* those, and the nodes that are apart */
};

/* The nodes that are returned or constrained, and those above them. The rest are branches that only
 * have to exist, which the twig join settles. */
static inline node_set partial_core(const struct pattern *pattern)
{
    return pattern_paths(pattern, pattern->visited);
}
