/* Evaluates paths and predicates. A step is taken from all its context nodes at once. Only if it
 * has positions that count neither children nor siblings is it taken from each in turn. */
#include "planner/eval/evaluator.h"

struct predicates {
    struct expr *const *at;
    size_t count;
};

/* A node with its parent's rank. */
struct child {
    uint64_t parent;
    struct node node;
};

static enum status passes(struct evaluation *evaluation, const struct expr *predicate,
                          const struct focus *focus, bool *out)
{
    if (!predicate->positional)
        return eval_truth(evaluation, predicate, focus, out);
    struct eval_mark mark = eval_mark(evaluation);
    LOCAL_ITEMS(value);
    TRY(eval_expr(evaluation, predicate, focus, &value));
    if (value.count == 1 && is_number(value.at))
        *out = number_order(value.at, &INTEGER(focus->position)) == SAME;
    else
        TRY(items_truth(&value, out));
    eval_rewind(evaluation, mark);
    return OK;
}

/* Whether the predicate is `[n]` or `[last()]`. `*position` is then 0 if it selects nothing. */
static bool picks_one(const struct expr *predicate, size_t size, size_t *position)
{
    *position = size;
    if (!is_literal(predicate, ITEM_INTEGER))
        return is_call(predicate, FN_LAST);
    *position =
        (uint64_t)predicate->literal.integer <= size ? (size_t)predicate->literal.integer : 0;
    return true;
}

static enum status filter_by(struct evaluation *evaluation, const struct expr *predicate,
                             bool backwards, struct items *items)
{
    size_t size = items->count, kept = 0, position;
    if (is_guarded(evaluation, predicate, GUARDS_ON_POSITION))
        TRY(guard_position(evaluation, predicate, size));
    if (picks_one(predicate, size, &position)) {
        size_t index = !position ? 0 : backwards ? size - position : position - 1;
        if (items->capacity)
            items->at[0] = items->at[index];
        else
            items->at += index;
        items->count = position > 0;
        return OK;
    }
    TRY(items_own(evaluation, items));
    TRY(eval_prepare_loop(evaluation, size));
    for (size_t i = 0; i < size; i++) {
        struct focus focus = {&items->at[i], backwards ? size - i : i + 1, size};
        bool keep;
        TRY(passes(evaluation, predicate, &focus, &keep));
        if (keep)
            items->at[kept++] = items->at[i];
    }
    items->count = kept;
    return OK;
}

static enum status filter(struct evaluation *evaluation, struct predicates predicates,
                          bool backwards, struct items *items)
{
    for (size_t i = 0; i < predicates.count && items->count; i++)
        if (!has_flag(evaluation, predicates.at[i], FLAG_PUSHED_DOWN))
            TRY(filter_by(evaluation, predicates.at[i], backwards, items));
    return OK;
}

enum status eval_filter(struct evaluation *evaluation, const struct expr *expr,
                        const struct focus *focus, struct items *out)
{
    TRY(eval_expr(evaluation, expr->operands[0], focus, out));
    return filter(evaluation, (struct predicates){expr->operands + 1, expr->count - 1}, false, out);
}

/* The step's predicates from the first that counts positions on. */
static struct predicates counting_predicates(const struct expr *step)
{
    struct predicates rest = {step->operands, step->count};
    for (; rest.count && !rest.at[0]->positional; rest.count--)
        rest.at++;
    return rest;
}

static bool counts_backwards(enum axis axis)
{
    return axis == AXIS_ANCESTOR || axis == AXIS_ANCESTOR_OR_SELF || axis == AXIS_PRECEDING ||
           axis == AXIS_PRECEDING_SIBLING;
}

/* Adds those of `group` that pass to `out`. */
static enum status filter_onto(struct evaluation *evaluation, const struct expr *step,
                               struct predicates predicates, struct items group, struct items *out)
{
    struct iteration_mark iteration = iteration_begin(evaluation, out);
    TRY(filter(evaluation, predicates, counts_backwards(step->step.axis), &group));
    TRY(items_append(evaluation, out, group.at, group.count));
    if (iteration_can_rewind(&iteration, out))
        eval_rewind(evaluation, iteration.mark);
    return OK;
}

static struct child as_child(struct node node, struct node_facts facts)
{
    return (struct child){(uint64_t)node.segment << 32 | facts.parent, node};
}

static int by_parent(const void *first, const void *second, void *unused)
{
    const struct child *a = first, *b = second;
    (void)unused;
    if (a->parent != b->parent)
        return a->parent < b->parent ? -1 : 1;
    return (a->node.begin > b->node.begin) - (a->node.begin < b->node.begin);
}

/* Sorts `nodes`, which are not borrowed, by their parents. `*out` gets them in the same order. */
static enum status group_by_parent(struct evaluation *evaluation, struct items nodes,
                                   struct child **out)
{
    struct child *children = arena_allocate(evaluation->arena, nodes.count, sizeof *children);
    if (!children)
        return arena_failure(evaluation->arena);
    *out = children;
    bool grouped = true;
    for (size_t i = 0; i < nodes.count; i++) {
        children[i] = as_child(nodes.at[i].node, describe_node(evaluation, &nodes.at[i]));
        grouped = grouped && (i == 0 || children[i - 1].parent <= children[i].parent);
    }
    if (grouped)
        return OK;
    TRY(eval_sort(evaluation, children, nodes.count, sizeof *children, by_parent, NULL));
    for (size_t i = 0; i < nodes.count; i++)
        nodes.at[i].node = children[i].node;
    return OK;
}

/* The index of the first child that is not before the given one. */
static size_t find_child(const struct child *children, size_t count, uint64_t parent,
                         uint32_t begin)
{
    struct child wanted = {parent, {.begin = begin}};
    size_t low = 0, high = count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (by_parent(&children[middle], &wanted, NULL) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static enum status count_per_parent(struct evaluation *evaluation, const struct expr *step,
                                    struct predicates predicates, struct items *nodes)
{
    struct child *children;
    TRY(group_by_parent(evaluation, *nodes, &children));
    size_t kept = 0;
    for (size_t first = 0, end = 0; first < nodes->count; first = end) {
        while (end < nodes->count && children[end].parent == children[first].parent)
            end++;
        struct items siblings = {nodes->at + first, end - first, end - first};
        TRY(filter(evaluation, predicates, counts_backwards(step->step.axis), &siblings));
        memmove(nodes->at + kept, siblings.at, siblings.count * sizeof *siblings.at);
        kept += siblings.count;
    }
    nodes->count = kept;
    return items_sort_nodes(evaluation, nodes);
}

static enum status count_siblings(struct evaluation *evaluation, const struct expr *step,
                                  struct predicates predicates, const struct items *from,
                                  struct items *nodes)
{
    struct child *children;
    struct items kept = {0};
    TRY(group_by_parent(evaluation, *nodes, &children));
    for (size_t i = 0; i < from->count; i++) {
        struct node node = from->at[i].node;
        struct node_facts facts = describe_node(evaluation, &from->at[i]);
        if (!(KIND(facts.kind) & CHILD_KINDS))
            continue;
        uint64_t parent = as_child(node, facts).parent;
        bool following = step->step.axis == AXIS_FOLLOWING_SIBLING;
        size_t first = find_child(children, nodes->count, parent, following ? node.begin + 1 : 0);
        size_t end =
            find_child(children, nodes->count, parent + following, following ? 0 : node.begin);
        TRY(filter_onto(evaluation, step, predicates, items_borrow(nodes->at + first, end - first),
                        &kept));
    }
    *nodes = kept;
    return items_sort_nodes(evaluation, nodes);
}

static enum status count_per_context(struct evaluation *evaluation, const struct expr *step,
                                     const struct items *from, struct items *out)
{
    struct navigator *navigator = evaluation->navigator;
    for (size_t i = 0; i < from->count; i++) {
        struct iteration_mark iteration = iteration_begin(evaluation, out);
        LOCAL_ITEMS(group);
        TRY(navigator->step(navigator, step, &from->at[i], 1, evaluation->arena, &group));
        TRY(spend(evaluation, 1 + group.count));
        TRY(filter_onto(evaluation, step, (struct predicates){step->operands, step->count}, group,
                        out));
        if (iteration_can_rewind(&iteration, out))
            eval_rewind(evaluation, iteration.mark);
    }
    return items_sort_nodes(evaluation, out);
}

/* `from` is in document order, or NULL for a step that the join has taken. */
static enum status take_step(struct evaluation *evaluation, const struct expr *step,
                             const struct items *from, struct items *out)
{
    struct navigator *navigator = evaluation->navigator;
    struct predicates counting = counting_predicates(step);
    enum axis axis = step->step.axis;
    bool per_parent = !from || axis == AXIS_CHILD || step->step.per_parent;
    if (counting.count && !per_parent && !axis_is_sibling(axis))
        return count_per_context(evaluation, step, from, out);

    TRY(from ? navigator->step(navigator, step, from->at, from->count, evaluation->arena, out)
             : navigator->candidates(navigator, step, evaluation->arena, out));
    TRY(spend(evaluation, (from ? from->count : 0) + out->count));
    if (!step->count)
        return OK;
    TRY(filter(evaluation, (struct predicates){step->operands, step->count - counting.count}, false,
               out));
    if (!counting.count || !out->count)
        return OK;
    if (from && from->count == 1 && !step->step.per_parent)
        return filter(evaluation, counting, counts_backwards(axis), out);
    return per_parent ? count_per_parent(evaluation, step, counting, out)
                      : count_siblings(evaluation, step, counting, from, out);
}

/* Evaluates `expr` with each item of `from` as its focus. */
static enum status map_items(struct evaluation *evaluation, const struct expr *expr,
                             const struct items *from, struct items *out)
{
    if (is_guarded(evaluation, expr, GUARD_NESTING))
        TRY(guard_nesting(evaluation, from));
    TRY(ARENA_RESERVE(evaluation->arena, out->at, out->capacity, from->count));
    TRY(eval_prepare_loop(evaluation, from->count));
    for (size_t i = 0; i < from->count; i++) {
        struct iteration_mark iteration = iteration_begin(evaluation, out);
        TRY(eval_onto(evaluation, expr, &(struct focus){&from->at[i], i + 1, from->count}, out));
        if (iteration_can_rewind(&iteration, out))
            eval_rewind(evaluation, iteration.mark);
    }
    return OK;
}

/* For an operand of a path that is not a step. */
static enum status map(struct evaluation *evaluation, const struct expr *expr,
                       const struct items *from, struct items *out)
{
    TRY(map_items(evaluation, expr, from, out));
    unsigned types = items_types(out);
    if (types == TYPE(ITEM_NODE))
        return items_sort_nodes(evaluation, out);
    return types & TYPE(ITEM_NODE) ? fail_query("XPTY0018", "a path yields both nodes and values")
                                   : OK;
}

static enum status fail_stepping(void)
{
    return fail_query("XPTY0019", "a path goes on from a value that is not a node");
}

/* The value of the path up to the operand at `index`, which is the first to be evaluated. */
static enum status start_path(struct evaluation *evaluation, const struct expr *path, size_t index,
                              const struct focus *focus, struct items *out)
{
    const struct expr *first = path->operands[index];
    if (first->kind != EXPR_STEP)
        return eval_expr(evaluation, first, focus, out);
    if (has_flag(evaluation, first, FLAG_JOINED))
        return take_step(evaluation, first, NULL, out);
    if (!focus)
        return fail_without_focus();
    struct items from = items_borrow(focus->item, 1);
    return focus->item->type == ITEM_NODE ? take_step(evaluation, first, &from, out)
                                          : fail_stepping();
}

enum status eval_path(struct evaluation *evaluation, const struct expr *path,
                      const struct focus *focus, struct items *out)
{
    size_t index = path->count - 1;
    while (index && !has_flag(evaluation, path->operands[index], FLAG_JOINED))
        index--;
    if (index + 1 == path->count)
        return start_path(evaluation, path, index, focus, out);

    struct inline_items rooms[2];
    struct items from = {rooms[index % 2].at, 0, INLINE_ITEMS};
    TRY(start_path(evaluation, path, index, focus, &from));
    while (from.count && ++index < path->count) {
        const struct expr *next = path->operands[index];
        bool after_step = path->operands[index - 1]->kind == EXPR_STEP;
        struct items between = {rooms[index % 2].at, 0, INLINE_ITEMS};
        struct items *to = index + 1 == path->count ? out : &between;
        if (!after_step && items_types(&from) != TYPE(ITEM_NODE))
            return fail_stepping();
        if (!after_step && next->kind == EXPR_STEP)
            TRY(items_sort_nodes(evaluation, &from));
        TRY(next->kind == EXPR_STEP ? take_step(evaluation, next, &from, to)
                                    : map(evaluation, next, &from, to));
        from = between;
    }
    return OK;
}

enum status eval_simple_map(struct evaluation *evaluation, const struct expr *expr,
                            const struct focus *focus, struct items *out)
{
    LOCAL_ITEMS(from);
    TRY(eval_expr(evaluation, expr->operands[0], focus, &from));
    return map_items(evaluation, expr->operands[1], &from, out);
}
