/* Adds the nodes of a pattern. A step usually gets a node of its own below each node that it starts
 * from. A *shared* node serves several steps, and may match more than any of them selects. It is
 * optional and never open, so the evaluator does all the filtering. */
#include "planner/pattern/builder.h"

static enum status add_node(struct pattern_builder *b, struct pattern_node node, node_set *added)
{
    struct pattern *pattern = b->pattern;
    node_set bit = BIT(pattern->count);
    if ((b->full = !(bit & REAL_NODES)))
        return fail(ERR_LIMIT, "the query has more than %d different steps", pattern->count - 1);
    TRY(ARENA_RESERVE(b->arena, pattern->nodes, b->capacity, (size_t)pattern->count + 1));
    pattern_append(pattern, node);
    pattern->visited |= bit;
    *added |= bit;
    return OK;
}

static bool is_same_root(const struct expr *a, const struct expr *b)
{
    return !a->count && !b->count && a->documents.form == b->documents.form &&
           span_equal(a->documents.database, b->documents.database) &&
           span_equal(a->documents.path, b->documents.path);
}

enum status pattern_add_root(struct pattern_builder *b, struct pattern_node root,
                             struct origin *out)
{
    *out = (struct origin){0};
    FOR_EACH_BIT(other, b->compression >= COMPRESS_ALL ? b->pattern->roots : 0)
        if (is_same_root(b->pattern->nodes[other].expr, root.expr))
            out->nodes = BIT(other);
    if (!out->nodes)
        TRY(add_node(b, root, &out->nodes));
    out->open = b->compression >= COMPRESS_ALL ? 0 : out->nodes;
    return OK;
}

/* The kinds of node that an axis can reach from nodes of the given kinds. */
static unsigned reachable_kinds(enum axis axis, unsigned from)
{
    unsigned below = from & PARENT_KINDS ? ANY_KIND & ~KIND(NODE_DOCUMENT) : 0;
    unsigned above = from & ~KIND(NODE_DOCUMENT) ? PARENT_KINDS : 0;
    switch (axis) {
    case AXIS_SELF:
        return from;
    case AXIS_CHILD:
    case AXIS_DESCENDANT:
        return below;
    case AXIS_DESCENDANT_OR_SELF:
        return from | (below & CHILD_KINDS);
    case AXIS_PARENT:
    case AXIS_ANCESTOR:
        return above;
    case AXIS_ANCESTOR_OR_SELF:
        return from | above;
    default:
        return !axis_is_sibling(axis) || from & CHILD_KINDS ? CHILD_KINDS : 0;
    }
}

/* To the join, an attribute is just a first child. On these axes that is wrong, and the kinds of
 * the nodes put it right only if attributes are not mixed with others. */
static bool confuses_attributes(const struct pattern *pattern, const struct step *step,
                                node_set from)
{
    unsigned kinds = 0;
    FOR_EACH_BIT(node, from)
        kinds |= pattern->nodes[node].test.kinds;
    return kinds & KIND(NODE_ATTRIBUTE) && kinds != KIND(NODE_ATTRIBUTE) &&
           (axis_is_sibling(step->axis) ||
            (step->axis == AXIS_DESCENDANT_OR_SELF && step->test.kinds & KIND(NODE_ATTRIBUTE)));
}

static struct pattern_node node_below(const struct pattern *pattern, node_set from, enum axis axis,
                                      const struct expr *step)
{
    struct pattern_node node = {(int)from, axis, true, step->step.test, .expr = step};
    node.test.kinds &= reachable_kinds(axis, pattern->nodes[from].test.kinds);
    return node;
}

static enum status share_node(struct pattern_builder *b, struct pattern_node node, node_set *added)
{
    struct pattern *pattern = b->pattern;
    if (b->compression == COMPRESS_NAMES)
        node.test = (struct node_test){.kinds = node.test.kinds};
    FOR_EACH_BIT(i, pattern->nodes[node.parent].children & b->shared) {
        const struct pattern_node *other = &pattern->nodes[i];
        if (other->axis == node.axis && node_tests_equal(&other->test, &node.test) &&
            other->expr->step.named_by_function == node.expr->step.named_by_function) {
            *added |= BIT(i);
            return OK;
        }
    }
    b->shared |= BIT(pattern->count);
    return add_node(b, node, added);
}

/* Replaces some nodes by the lowest one that has them all in its subtree, if there is one. */
static node_set enclosing(const struct pattern *pattern, node_set nodes)
{
    node_set common = pattern->all, between = pattern_paths(pattern, nodes);
    FOR_EACH_BIT(node, nodes)
        common &= pattern_path(pattern, (int)node);
    FOR_EACH_BIT(node, between & ~common)
        if (!axis_stays_inside(pattern->nodes[node].axis))
            return nodes;
    return common ? BIT(63 - __builtin_clzll(common)) : nodes;
}

/* The nodes that pass the step's test, among those in the subtrees of `top`. */
static enum status add_anywhere_in(struct pattern_builder *b, const struct expr *step, node_set top,
                                   node_set *added)
{
    struct pattern_node below = node_below(b->pattern, top, AXIS_DESCENDANT, step);
    struct pattern_node self = node_below(b->pattern, top, AXIS_SELF, step);
    if (below.test.kinds)
        TRY(share_node(b, below, added));
    return self.test.kinds && !axis_descends(step->step.axis) ? share_node(b, self, added) : OK;
}

static enum status add_shared_step(struct pattern_builder *b, const struct expr *step,
                                   node_set from, node_set *added)
{
    enum axis axis = step->step.axis;
    b->pattern->expr_flags[step->id] |= FLAG_SHARED;
    if (b->compression == COMPRESS_NAMES && b->pattern->count > PATTERN_MAX / 2) {
        /* However many steps follow, these nodes serve them all. */
        FOR_EACH_BIT(root, pattern_paths(b->pattern, from) & b->pattern->roots)
            TRY(add_anywhere_in(b, step, root, added));
        return OK;
    }
    if (b->compression && from && axis_descends(axis) && enclosing(b->pattern, from) != from) {
        from = enclosing(b->pattern, from);
        axis = AXIS_DESCENDANT;
    }
    FOR_EACH_BIT(node, from)
        TRY(share_node(b, node_below(b->pattern, node, axis, step), added));
    return OK;
}

enum status pattern_add_step(struct pattern_builder *b, const struct expr *step,
                             struct origin *origin)
{
    node_set from = origin->nodes & REAL_NODES, others = origin->nodes & ~from, added = 0;
    if (others & UNTRACKED) {
        TRY(ARENA_RESERVE(b->arena, b->untracked_steps, b->untracked_capacity,
                          b->untracked_count + 1));
        b->untracked_steps[b->untracked_count++] = step;
    }
    if (others || confuses_attributes(b->pattern, &step->step, from) ||
        (b->compression && from & ~origin->open)) {
        TRY(add_shared_step(b, step, from, &added));
        *origin = (struct origin){.nodes = added | others};
    } else {
        FOR_EACH_BIT(parent, from) {
            struct pattern_node node = node_below(b->pattern, parent, step->step.axis, step);
            node.optional = !(origin->open & BIT(parent));
            TRY(add_node(b, node, &added));
        }
        origin->nodes = origin->open = added;
    }
    b->pattern->nodes_of[step->id] |= added;
    return OK;
}

enum status pattern_add_untracked_steps(struct pattern_builder *b)
{
    struct pattern *pattern = b->pattern;
    node_set tops = b->escaped & REAL_NODES;
    pattern->atomized |= tops;
    for (size_t i = 0; i < b->untracked_count; i++)
        if (!axis_stays_inside(b->untracked_steps[i]->step.axis))
            tops = pattern_paths(pattern, tops) & pattern->roots;
    if (b->compression && tops)
        tops = enclosing(pattern, tops);
    for (size_t i = 0; i < b->untracked_count; i++) {
        const struct expr *step = b->untracked_steps[i];
        FOR_EACH_BIT(top, tops)
            TRY(add_anywhere_in(b, step, top, &pattern->nodes_of[step->id]));
        pattern->atomized |= pattern->nodes_of[step->id];
    }
    return OK;
}
