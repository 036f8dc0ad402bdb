/* Finds, for the nodes of a pattern, the document nodes that take part in a match of their context.
 *
 * A *twig* is a part of the pattern held together by required child and descendant edges. Most
 * patterns are one twig, and twig.c matches each in one merge of all its lists. Other edges link
 * twigs by semi-joins. Time and memory are linear in the lists, and matches are never enumerated.
 */
#pragma once

#include "planner/join/axis.h"
#include "planner/pattern/pattern.h"

struct join_node {
    const struct node_list *input;
    enum axis axis; /* from its parent */
    bool optional;
    node_set children;
    struct selection matches; /* the result, for a wanted node */
};

/* Nodes are numbered as in a pattern, parents first. Only those reached from `roots` are read. */
struct join {
    node_set roots, wanted;
    const struct node_list *documents;
    struct arena *arena;
    node_set loose; /* private: their children's matches may hang from nothing */
    struct join_node nodes[PATTERN_MAX];
};

static inline void join_init(struct join *join, const struct node_list *documents,
                             struct arena *arena)
{
    join->roots = join->wanted = 0;
    join->documents = documents;
    join->arena = arena;
}

/* Its parent must have been added. */
static inline void join_add(struct join *join, int index, int parent, struct join_node node)
{
    join->nodes[index] = node;
    *(parent == NO_PARENT ? &join->roots : &join->nodes[parent].children) |= BIT(index);
}

MUST_USE enum status join_run(struct join *join);

static inline bool joins_twig(const struct join_node *node)
{
    return !node->optional && axis_descends(node->axis);
}

/* Matches the twig below `root` from the bottom up. Gives the matches of the root and of the wanted
 * nodes, and marks as loose those whose children's matches still need thinning. The ancestors of a
 * wanted node must be wanted. */
MUST_USE enum status twig_match(struct join *join, int root);
