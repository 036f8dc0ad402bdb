/* Turns a parsed partial pattern into a pattern: sorts its nodes from the top down, and picks a
 * spanning tree. */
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
    partial_classify_constraints(pattern, partial);
    *out = pattern;
    return OK;
}
