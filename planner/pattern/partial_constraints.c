/* Finds which of a partial pattern's constraints its tree does not imply, and which of those the
 * path summary can decide. */
#include "planner/pattern/partial_ast.h"

struct constraints {
    node_set on_one_path[PATTERN_MAX]; /* as stated or implied, the node itself included */
    node_set neighbours[PATTERN_MAX];  /* by the tree or as partners, the document left out */
};

/* The nodes that share a path with this one because of the edges, or of a node below it. */
static node_set implied_same_path(const struct pattern *pattern, int index)
{
    node_set company = pattern->partial->nodes[index].ancestors;
    for (int below = index + 1; below < pattern->count; below++) {
        const struct partial_node *node = &pattern->partial->nodes[below];
        if (node->ancestors & BIT(index))
            company |= BIT(below) | node->ancestors | node->same_path;
    }
    return company;
}

static void find_partners(const struct pattern *pattern, struct partial *partial,
                          struct constraints *constraints)
{
    node_set implied[PATTERN_MAX] = {0};
    FOR_EACH_BIT(i, pattern->all) {
        FOR_EACH_BIT(other, implied_same_path(pattern, (int)i)) {
            implied[i] |= BIT(other);
            implied[other] |= BIT(i);
        }
    }
    FOR_EACH_BIT(i, pattern->all & ~pattern->roots) {
        struct partial_node *node = &partial->nodes[i];
        node_set edges =
            node->parents | (node->ancestors & ~partial_above(partial, node->ancestors));
        node->partners |=
            (edges & ~BIT(pattern->nodes[i].parent)) | (node->same_path & ~implied[i]);
        FOR_EACH_BIT(other, node->partners)
            partial->nodes[other].partners |= BIT(i);
    }
    FOR_EACH_BIT(i, pattern->all & ~pattern->roots) {
        const struct pattern_node *step = &pattern->nodes[i];
        constraints->on_one_path[i] = BIT(i) | implied[i] | partial->nodes[i].same_path;
        constraints->neighbours[i] =
            (BIT(step->parent) | step->children | partial->nodes[i].partners) & ~pattern->roots;
    }
}

static bool share_a_path(const struct constraints *constraints, node_set nodes)
{
    FOR_EACH_BIT(node, nodes)
        if (nodes & ~constraints->on_one_path[node])
            return false;
    return true;
}

static node_set with_neighbours(const struct constraints *constraints, node_set nodes)
{
    FOR_EACH_BIT(node, nodes)
        nodes |= constraints->neighbours[node];
    return nodes;
}

static void find_path_constraints(const struct pattern *pattern, struct partial *partial,
                                  const struct constraints *constraints)
{
    node_set plain = 0, with_partners = partial_with_partners(pattern, 0);
    FOR_EACH_BIT(node, pattern->all & ~pattern->roots & ~pattern->results & ~pattern->tested)
        if (!partial->nodes[node].apart && share_a_path(constraints, constraints->neighbours[node]))
            plain |= BIT(node);

    while (plain & with_partners) {
        node_set members = BIT(__builtin_ctzll(plain & with_partners));
        while (with_neighbours(constraints, members) & plain & ~members)
            members = with_neighbours(constraints, members) & plain;
        plain &= ~members;
        node_set anchors = with_neighbours(constraints, members) & ~members;
        if (!(anchors & (anchors - 1)) && share_a_path(constraints, members | anchors))
            partial->path_constraints[partial->path_constraint_count++] =
                (struct path_constraint){anchors ? __builtin_ctzll(anchors) : 0, members};
    }
}

void partial_classify_constraints(struct pattern *pattern, struct partial *partial)
{
    struct constraints constraints;
    find_partners(pattern, partial, &constraints);
    find_path_constraints(pattern, partial, &constraints);
    pattern->visited = pattern->results | partial_constrained(pattern, 0);
    for (int i = 0; i < partial->path_constraint_count; i++)
        pattern->visited |=
            BIT(partial->path_constraints[i].anchor) | partial->path_constraints[i].members;
}
