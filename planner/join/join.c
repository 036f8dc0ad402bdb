#include "planner/join/join.h"

/* Keeps those of `*nodes` that lie on the axis from some node of `from`. */
static enum status restrict_to(struct join *join, struct selection *nodes, enum axis axis,
                               struct selection from)
{
    if (nodes->at && !axis_is_sideways(axis)) {
        size_t longer = nodes->count > from.count ? nodes->count : from.count;
        struct arena_mark mark = arena_mark(join->arena);
        uint32_t *scratch = arena_allocate(join->arena, 2 * longer, sizeof *scratch);
        if (!scratch)
            return arena_failure(join->arena);
        nodes->count = axis_merge(*nodes, axis, from, scratch, nodes->at);
        arena_rewind(join->arena, mark);
        return OK;
    }
    struct axis_index index = {.documents = join->documents, .arena = join->arena};
    TRY(selection_gather(*nodes, join->arena, &index.list));
    return axis_select(&index, axis, from, join->arena, nodes);
}

static enum status narrow_input(struct join *join, struct join_node *node, enum axis axis,
                                struct selection from)
{
    struct selection nodes = select_all(node->input);
    TRY(restrict_to(join, &nodes, axis, from));
    return selection_gather(nodes, join->arena, &node->input);
}

static enum status match_upwards(struct join *join, int root);

/* Turns each required link that leaves the twig into a filter on the list that it leaves from. */
static enum status resolve_links(struct join *join, int index)
{
    struct join_node *node = &join->nodes[index];
    FOR_EACH_BIT(i, node->children) {
        struct join_node *child = &join->nodes[i];
        if (joins_twig(child)) {
            TRY(resolve_links(join, (int)i));
        } else if (!child->optional) {
            if (node->input->count < child->input->count)
                TRY(narrow_input(join, child, child->axis, select_all(node->input)));
            TRY(match_upwards(join, (int)i));
            TRY(narrow_input(join, node, axis_table[child->axis].inverse, join->matches[i]));
        }
    }
    return OK;
}

static enum status match_upwards(struct join *join, int root)
{
    TRY(resolve_links(join, root));
    return twig_match(join, root);
}

/* Whether two subtrees that have not been matched yet are sure to have the same matches. */
static bool are_equal(const struct join *join, int first, int second)
{
    const struct join_node *a = &join->nodes[first], *b = &join->nodes[second];
    if (a->input != b->input || a->axis != b->axis || a->optional != b->optional ||
        a->total != b->total || !(join->wanted & BIT(first)) != !(join->wanted & BIT(second)))
        return false;
    node_set one = a->children, other = b->children;
    for (; one && other; one &= one - 1, other &= other - 1)
        if (!are_equal(join, __builtin_ctzll(one), __builtin_ctzll(other)))
            return false;
    return one == other;
}

static void share_matches(struct join *join, int from, int to)
{
    join->matches[to] = join->matches[from];
    node_set one = join->nodes[from].children & join->wanted;
    for (node_set other = join->nodes[to].children & join->wanted; one && other;
         one &= one - 1, other &= other - 1)
        share_matches(join, __builtin_ctzll(one), __builtin_ctzll(other));
}

/* Filters the matches of the wanted nodes below a node by its own, which are final. */
static enum status finish_downwards(struct join *join, int index)
{
    const struct join_node *node = &join->nodes[index];
    for (node_set left = node->children & join->wanted; left;) {
        int i = __builtin_ctzll(left);
        struct join_node *child = &join->nodes[i];
        /* A query often has one path twice, as in `order by $a/b return $a/b`. */
        node_set equals = 0;
        left &= ~BIT(i);
        if (child->optional) {
            FOR_EACH_BIT(later, left)
                equals |= are_equal(join, i, (int)later) ? BIT(later) : 0;
            if (!node->total || join->matches[index].count < node->total ||
                !axis_descends(child->axis))
                TRY(narrow_input(join, child, child->axis, join->matches[index]));
            TRY(match_upwards(join, i));
        } else if (!joins_twig(child) || join->loose & BIT(index)) {
            uint32_t before = join->matches[i].count;
            TRY(restrict_to(join, &join->matches[i], child->axis, join->matches[index]));
            join->loose |= join->matches[i].count < before ? BIT(i) : 0;
        }
        TRY(finish_downwards(join, i));
        FOR_EACH_BIT(equal, equals)
            share_matches(join, i, (int)equal);
        left &= ~equals;
    }
    return OK;
}

static void want_ancestors(struct join *join, int index)
{
    FOR_EACH_BIT(child, join->nodes[index].children)
        want_ancestors(join, (int)child);
    if (join->nodes[index].children & join->wanted)
        join->wanted |= BIT(index);
}

enum status join_run(struct join *join)
{
    join->loose = 0;
    FOR_EACH_BIT(root, join->roots) {
        want_ancestors(join, (int)root);
        TRY(match_upwards(join, (int)root));
        TRY(finish_downwards(join, (int)root));
    }
    return OK;
}
