/* Sequences: copying them, sorting them, and combining them as sets of nodes. */
#include <stdlib.h>

#include "planner/eval/evaluator.h"

enum status items_own(struct evaluation *evaluation, struct items *items)
{
    if (items->capacity)
        return OK;
    struct items borrowed = *items;
    *items = (struct items){0};
    return items_append(evaluation, items, borrowed.at, borrowed.count);
}

enum status items_append(struct evaluation *evaluation, struct items *items,
                         const struct item *more, size_t count)
{
    if (!count)
        return OK;
    TRY(spend(evaluation, count));
    TRY(ARENA_RESERVE(evaluation->arena, items->at, items->capacity, items->count + count));
    memcpy(items->at + items->count, more, count * sizeof *more);
    items->count += count;
    return OK;
}

enum status items_keep(struct evaluation *evaluation, struct items *items)
{
    /* A borrowed sequence may be part of one that is on a stack. */
    if (items->count && items->count <= INLINE_ITEMS) {
        items->capacity = 0;
        TRY(items_own(evaluation, items));
    }
    items->capacity = 0;
    return OK;
}

struct iteration_mark iteration_begin(const struct evaluation *evaluation,
                                      const struct items *items)
{
    return (struct iteration_mark){eval_mark(evaluation), *items};
}

bool iteration_can_rewind(const struct iteration_mark *iteration, const struct items *items)
{
    for (size_t i = iteration->before.count; i < items->count; i++)
        if (item_has_pointer(&items->at[i]))
            return false;
    return items->at == iteration->before.at;
}

enum status eval_sort(struct evaluation *evaluation, void *array, size_t count, size_t size,
                      int (*compare)(const void *, const void *, void *), void *context)
{
    if (count < 2)
        return OK;
    TRY(spend(evaluation, count * (size_t)(64 - __builtin_clzll(count))));
    qsort_r(array, count, size, compare, context);
    return OK;
}

static int by_rank(const void *a, const void *b, void *unused)
{
    (void)unused;
    return (node_rank(a) > node_rank(b)) - (node_rank(a) < node_rank(b));
}

/* Whether they are several different documents of a store. */
static bool are_several_documents(const struct evaluation *evaluation, const struct items *nodes)
{
    bool several = false;
    for (size_t i = 0; i < nodes->count && evaluation->dialect.basex; i++) {
        if (describe_node(evaluation, &nodes->at[i]).kind != NODE_DOCUMENT)
            return false;
        several |= node_rank(&nodes->at[i]) != node_rank(nodes->at);
    }
    return several;
}

enum status items_sort_nodes(struct evaluation *evaluation, struct items *nodes)
{
    if (nodes->count > 1)
        TRY(tree_check_order(evaluation, nodes->at, nodes->count));
    size_t sorted = 1;
    while (sorted < nodes->count &&
           node_rank(&nodes->at[sorted - 1]) < node_rank(&nodes->at[sorted]))
        sorted++;
    if (sorted >= nodes->count)
        return spend(evaluation, nodes->count);
    if (are_several_documents(evaluation, nodes))
        TRY(guard_known_nodes(nodes));
    TRY(items_own(evaluation, nodes));
    TRY(eval_sort(evaluation, nodes->at, nodes->count, sizeof *nodes->at, by_rank, NULL));
    size_t kept = 1;
    for (size_t i = 1; i < nodes->count; i++)
        if (node_rank(&nodes->at[i]) != node_rank(&nodes->at[kept - 1]))
            nodes->at[kept++] = nodes->at[i];
    nodes->count = kept;
    return OK;
}

enum status eval_set_operation(struct evaluation *evaluation, const struct expr *expr,
                               const struct focus *focus, struct items *out)
{
    LOCAL_ITEMS(left);
    LOCAL_ITEMS(right);
    TRY(eval_operand(evaluation, expr, 0, focus, &left));
    TRY(eval_operand(evaluation, expr, 1, focus, &right));
    TRY(items_sort_nodes(evaluation, &left));
    TRY(items_sort_nodes(evaluation, &right));
    size_t most = left.count + (expr->kind == EXPR_UNION ? right.count : 0);
    TRY(ARENA_RESERVE(evaluation->arena, out->at, out->capacity, most));
    for (size_t i = 0, j = 0; i < left.count || j < right.count;) {
        int order = i == left.count    ? 1
                    : j == right.count ? -1
                                       : by_rank(&left.at[i], &right.at[j], NULL);
        if (expr->kind == EXPR_UNION || (expr->kind == EXPR_INTERSECT ? order == 0 : order < 0))
            out->at[out->count++] = order <= 0 ? left.at[i] : right.at[j];
        i += order <= 0;
        j += order >= 0;
    }
    return expr->kind == EXPR_UNION ? tree_check_order(evaluation, out->at, out->count) : OK;
}
