/* The structural join. For the nodes of a pattern, it finds the document nodes that take part in a
 * match of their context.
 *
 * A *twig* is a subtree of the pattern whose edges are all required child and descendant edges.
 * Most patterns are one twig, and twig.c matches each in one merge of all its lists. Other edges
 * link twigs by semi-joins. Time and memory are linear in the lists, and matches are never
 * enumerated. */
#pragma once

#include "planner/join/axis.h"
#include "planner/pattern/pattern.h"

struct join_node {
    const struct node_list *input;
    enum axis axis; /* from its parent */
    bool optional;
    node_set children;
    /* If it has this many matches, the inputs of its children on the child and descendant axes are
     * known to lie below them. 0 if there is no such number. */
    uint64_t total;
};

/* Nodes are numbered as in a pattern, parents first. Only those reached from `roots` are read. */
struct join {
    node_set roots, wanted;
    const struct node_list *documents; /* NULL on the path summary, which has no order */
    struct selection *matches;         /* by node: the result if it is wanted, and scratch if not */
    struct arena *arena;
    node_set loose; /* private: a child's match may lie under no match of these */
    struct join_node nodes[PATTERN_MAX];
};

static inline void join_init(struct join *join, const struct node_list *documents,
                             struct selection *matches, struct arena *arena)
{
    join->roots = join->wanted = 0;
    join->documents = documents;
    join->matches = matches;
    join->arena = arena;
}

/* Adds a pattern's node, after its parent. Any `absent` nodes above it, which must be steps down,
 * are replaced by one descendant edge. On the path summary, a sideways step starts a new root. */
static inline void join_add(struct join *join, const struct pattern *pattern, int index,
                            node_set absent, const struct node_list *input)
{
    const struct pattern_node *nodes = pattern->nodes;
    struct join_node node = {input, nodes[index].axis, .optional = nodes[index].optional};
    int parent = nodes[index].parent;
    for (; parent != NO_PARENT && absent & BIT(parent); parent = nodes[parent].parent) {
        node.axis = AXIS_DESCENDANT;
        node.optional = nodes[parent].optional;
    }
    bool is_root = parent == NO_PARENT || (!join->documents && axis_is_sideways(node.axis));
    *(is_root ? &join->roots : &join->nodes[parent].children) |= BIT(index);
    join->nodes[index] = node;
}

MUST_USE enum status join_run(struct join *join);

static inline bool joins_twig(const struct join_node *node)
{
    return !node->optional && axis_descends(node->axis);
}

/* Matches the twig below `root` from the bottom up. Sets the matches of the root and of the wanted
 * nodes, and marks as loose those whose children's matches must still be filtered from the top
 * down. The ancestors of a wanted node must be wanted. */
MUST_USE enum status twig_match(struct join *join, int root);
