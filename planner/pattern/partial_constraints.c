/* Finds which of a partial pattern's constraints need checking, and which of those the path summary
 * can settle. */
#include "planner/pattern/partial_ast.h"

struct ties {
    node_set on_one_path[PATTERN_MAX]; /* as stated or implied, the node itself included */
    node_set neighbours[PATTERN_MAX];  /* by the tree or as partners, the document left out */
};

/* The nodes that share a path with this one because of the edges, or of a node below it. */
static node_set implied_company(const struct pattern *pattern, int index)
{
    node_set company = pattern->partial->nodes[index].ancestors;
    for (int below = index + 1; below < pattern->count; below++) {
        const struct partial_node *node = &pattern->partial->nodes[below];
        if (node->ancestors & BIT(index))
            company |= BIT(below) | node->ancestors | node->same_path;
    }
    return company;
}

static void find_partners(const struct pattern *pattern, struct partial *partial, struct ties *ties)
{
    node_set implied[PATTERN_MAX] = {0};
    FOR_EACH_BIT(i, pattern->all) {
        FOR_EACH_BIT(other, implied_company(pattern, (int)i)) {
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
        ties->on_one_path[i] = BIT(i) | implied[i] | partial->nodes[i].same_path;
        ties->neighbours[i] =
            (BIT(step->parent) | step->children | partial->nodes[i].partners) & ~pattern->roots;
    }
}

static bool share_a_path(const struct ties *ties, node_set nodes)
{
    FOR_EACH_BIT(node, nodes)
        if (nodes & ~ties->on_one_path[node])
            return false;
    return true;
}

static node_set with_neighbours(const struct ties *ties, node_set nodes)
{
    FOR_EACH_BIT(node, nodes)
        nodes |= ties->neighbours[node];
    return nodes;
}

static void find_trails(const struct pattern *pattern, struct partial *partial,
                        const struct ties *ties)
{
    node_set plain = 0, entangled = partial_entangled(pattern, 0);
    FOR_EACH_BIT(node, pattern->all & ~pattern->roots & ~pattern->results & ~pattern->tested)
        if (!partial->nodes[node].apart && share_a_path(ties, ties->neighbours[node]))
            plain |= BIT(node);

    while (plain & entangled) {
        node_set members = BIT(__builtin_ctzll(plain & entangled));
        while (with_neighbours(ties, members) & plain & ~members)
            members = with_neighbours(ties, members) & plain;
        plain &= ~members;
        node_set anchors = with_neighbours(ties, members) & ~members;
        if (!(anchors & (anchors - 1)) && share_a_path(ties, members | anchors))
            partial->trails[partial->trail_count++] =
                (struct trail){anchors ? __builtin_ctzll(anchors) : 0, members};
    }
}

void sketch_sort_out_ties(struct pattern *pattern, struct partial *partial)
{
    struct ties ties;
    find_partners(pattern, partial, &ties);
    find_trails(pattern, partial, &ties);
    pattern->visited = pattern->results | partial_constrained(pattern, 0);
    for (int i = 0; i < partial->trail_count; i++)
        pattern->visited |= BIT(partial->trails[i].anchor) | partial->trails[i].members;
}
