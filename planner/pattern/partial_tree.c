/* Sorts a sketch's nodes from the top down, and picks a spanning tree. */
#include "planner/pattern/partial_ast.h"

struct order {
    uint8_t sketched[PATTERN_MAX], placed[PATTERN_MAX]; /* each the inverse of the other */
};

/* Where there is a cycle, it takes some node before one of its ancestors. */
static void sort_nodes(const struct sketch *sketch, struct order *order)
{
    node_set left = ~(node_set)0 >> (PATTERN_MAX - sketch->count);
    for (uint8_t place = 0; left; place++) {
        node_set ready = 0;
        FOR_EACH_BIT(node, left)
            ready |= sketch->stated.nodes[node].ancestors & left ? 0 : BIT(node);
        int next = __builtin_ctzll(ready ? ready : left);
        order->sketched[place] = (uint8_t)next;
        order->placed[next] = place;
        left &= ~BIT(next);
    }
}

static node_set renumber(const struct order *order, node_set sketched)
{
    node_set placed = 0;
    FOR_EACH_BIT(node, sketched)
        placed |= BIT(order->placed[node]);
    return placed;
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

static enum status add_node(struct arena *arena, const struct sketch *sketch,
                            const struct order *order, struct partial *partial,
                            struct pattern *pattern)
{
    int index = pattern->count, sketched = order->sketched[index];
    const struct partial_node *stated = &sketch->stated.nodes[sketched];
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
                                .test = sketch->tests[sketched]};
    if (ancestors & ~earlier)
        step.test.kinds = 0;
    pattern_append(pattern, step);
    if (!sketch->values[sketched])
        return OK;
    return pattern_add_value_test(
        arena, pattern, BIT(index),
        (struct value_test){EQUAL, WHOLE_VALUE, .operand = sketch->values[sketched]});
}

enum status sketch_to_pattern(struct arena *arena, const struct xpath *xpath,
                              const struct sketch *sketch, const struct pattern **out)
{
    struct pattern *pattern = ARENA_NEW(arena, struct pattern);
    struct partial *partial = ARENA_NEW(arena, struct partial);
    if (!pattern || !partial ||
        !(pattern->nodes = ARENA_ARRAY(arena, struct pattern_node, sketch->count)))
        return arena_failure(arena);
    struct order order;
    sort_nodes(sketch, &order);
    while (pattern->count < sketch->count)
        TRY(add_node(arena, sketch, &order, partial, pattern));
    pattern->nodes[0].expr = xpath->body;
    pattern_find_blocks(pattern);

    for (; partial->width < sketch->stated.width; partial->width++) {
        partial->returned[partial->width] = order.placed[sketch->stated.returned[partial->width]];
        pattern->results |= BIT(partial->returned[partial->width]);
    }
    pattern->atomized = pattern->results;
    pattern->partial = partial;
    sketch_sort_out_ties(pattern, partial);
    *out = pattern;
    return OK;
}
