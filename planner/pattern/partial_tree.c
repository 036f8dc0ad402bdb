/* Turns a parsed partial pattern into a pattern: sorts its nodes from the top down, picks a
 * spanning tree, and finds the constraints that the tree does not imply. */
#include "planner/pattern/partial_ast.h"

struct node_order {
    uint8_t written[PATTERN_MAX], sorted[PATTERN_MAX]; /* each the inverse of the other */
};

/* Where there is a cycle, it takes some node before one of its ancestors. */
static void sort_nodes(const struct partial_ast *ast, struct node_order *order)
{
    node_set left = ~(node_set)0 >> (PATTERN_MAX - ast->count);
    for (uint8_t index = 0; left; index++) {
        node_set ready = 0;
        FOR_EACH_BIT(node, left)
            ready |= ast->stated.nodes[node].ancestors & left ? 0 : BIT(node);
        int next = __builtin_ctzll(ready ? ready : left);
        order->written[index] = (uint8_t)next;
        order->sorted[next] = index;
        left &= ~BIT(next);
    }
}

static node_set renumber(const struct node_order *order, node_set written)
{
    node_set sorted = 0;
    FOR_EACH_BIT(node, written)
        sorted |= BIT(order->sorted[node]);
    return sorted;
}

/* The tree keeps the edge that says most: one from a parent, or else from the deepest ancestor. */
static int choose_parent(const struct partial *partial, int index)
{
    const struct partial_node *node = &partial->nodes[index];
    int best = NO_PARENT, most = -1;
    FOR_EACH_BIT(other, node->parents ? node->parents : node->ancestors) {
        int depth = __builtin_popcountll(partial->nodes[other].ancestors);
        if (depth > most) {
            best = (int)other;
            most = depth;
        }
    }
    return best;
}

static enum status add_node(struct arena *arena, const struct partial_ast *ast,
                            const struct node_order *order, struct partial *partial,
                            struct pattern *pattern)
{
    int index = pattern->count, written = order->written[index];
    const struct partial_node *stated = &ast->stated.nodes[written];
    node_set ancestors = renumber(order, stated->ancestors), earlier = BIT(index) - 1;
    struct partial_node *node = &partial->nodes[index];
    *node = (struct partial_node){
        .id = stated->id,
        .parents = renumber(order, stated->parents) & earlier,
        .ancestors = (ancestors | partial_above(partial, ancestors) | BIT(0)) & earlier,
        .same_path = renumber(order, stated->same_path),
        .apart = renumber(order, stated->apart),
        .earlier = renumber(order, stated->earlier),
    };
    struct pattern_node step = {choose_parent(partial, index),
                                node->parents ? AXIS_CHILD : AXIS_DESCENDANT,
                                .test = ast->tests[written]};
    if (ancestors & ~earlier)
        step.test.kinds = 0;
    pattern_append(pattern, step);
    if (!ast->values[written])
        return OK;
    return pattern_add_value_test(
        arena, pattern, BIT(index),
        (struct value_test){EQUAL, MATCH_WHOLE, .operand = ast->values[written]});
}

/* ---- The constraints beyond the tree ---- */

struct constraints {
    node_set on_one_path[PATTERN_MAX]; /* as stated or implied, the node itself included */
    node_set neighbours[PATTERN_MAX];  /* by the tree or as partners, the document left out */
};

/* The nodes that share a path with this one because of the edges, or of a node below it. */
static node_set implied_same_path(const struct pattern *pattern, int index)
{
    node_set shared = pattern->partial->nodes[index].ancestors;
    for (int below = index + 1; below < pattern->count; below++) {
        const struct partial_node *node = &pattern->partial->nodes[below];
        if (node->ancestors & BIT(index))
            shared |= BIT(below) | node->ancestors | node->same_path;
    }
    return shared;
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

static void find_path_constraints(const struct pattern *pattern, struct partial *partial,
                                  const struct constraints *constraints)
{
    node_set plain = 0, with_partners = partial_with_partners(pattern, 0);
    FOR_EACH_BIT(node, pattern->all & ~pattern->roots & ~pattern->results & ~pattern->tested)
        if (!partial->nodes[node].apart && share_a_path(constraints, constraints->neighbours[node]))
            plain |= BIT(node);

    while (plain & with_partners) {
        node_set members = BIT(__builtin_ctzll(plain & with_partners));
        while (nodes_image(constraints->neighbours, members) & plain & ~members)
            members |= nodes_image(constraints->neighbours, members) & plain;
        plain &= ~members;
        node_set anchors = nodes_image(constraints->neighbours, members) & ~members;
        if (!(anchors & (anchors - 1)) && share_a_path(constraints, members | anchors))
            partial->path_constraints[partial->path_constraint_count++] =
                (struct path_constraint){anchors ? __builtin_ctzll(anchors) : 0, members};
    }
}

/* Sets the partners, the path constraints and `visited`. */
static void classify_constraints(struct pattern *pattern, struct partial *partial)
{
    struct constraints constraints;
    find_partners(pattern, partial, &constraints);
    find_path_constraints(pattern, partial, &constraints);
    pattern->visited = pattern->results | partial_constrained(pattern, 0);
    for (int i = 0; i < partial->path_constraint_count; i++)
        pattern->visited |=
            BIT(partial->path_constraints[i].anchor) | partial->path_constraints[i].members;
}

enum status partial_to_pattern(struct arena *arena, const struct xpath *xpath,
                               const struct partial_ast *ast, const struct pattern **out)
{
    struct pattern *pattern = ARENA_NEW(arena, struct pattern);
    struct partial *partial = ARENA_NEW(arena, struct partial);
    if (!pattern || !partial ||
        !(pattern->nodes = ARENA_ARRAY(arena, struct pattern_node, ast->count)))
        return arena_failure(arena);
    struct node_order order;
    sort_nodes(ast, &order);
    while (pattern->count < ast->count)
        TRY(add_node(arena, ast, &order, partial, pattern));
    pattern->nodes[0].expr = xpath->body;
    pattern_find_components(pattern);

    for (; partial->width < ast->stated.width; partial->width++) {
        partial->returned[partial->width] = order.sorted[ast->stated.returned[partial->width]];
        pattern->results |= BIT(partial->returned[partial->width]);
    }
    pattern->atomized = pattern->results;
    pattern->partial = partial;
    classify_constraints(pattern, partial);
    *out = pattern;
    return OK;
}
