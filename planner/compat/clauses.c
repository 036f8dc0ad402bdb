/* Finds the quirks of `order by` and of `every`. */
#include "planner/compat/checks.h"

/* Whether the optimizer may reduce a key to the variable of a loop. A `let` can become that loop,
 * and number() is dropped if it is given a number. */
static bool may_become_loop_variable(struct quirk_search *search, const struct expr *key)
{
    const struct expr *sorted = expr_inlined(search, key);
    if (expr_has_step(sorted))
        return false;
    if (sorted != key ||
        !(is_call(key, FN_NUMBER) || is_call(key, FN_CAST) || is_call(key, FN_STRING_LENGTH)) ||
        is_cast(key, XS_STRING) || is_cast(key, XS_UNTYPED_ATOMIC))
        return true;
    const struct expr *loop = clause_of(search, expr_inlined(search, key->operands[0]));
    return !loop || last_of(expr_inlined(search, loop->operands[0]))->kind != EXPR_STEP;
}

static bool reads_loop_variable(struct quirk_search *search, const struct expr *expr,
                                const struct expr *loop)
{
    for (size_t i = 0; i < expr->count && may_work(search); i++)
        if (reads_loop_variable(search, expr->operands[i], loop))
            return true;
    return clause_of(search, expr) == loop;
}

bool is_reordering(struct quirk_search *search, const struct expr *expr)
{
    expr = expr_inlined(search, expr);
    return is_call(expr, FN_SORT) || is_call(expr, FN_REVERSE);
}

/* A loop that is ordered by its own variable becomes sort(). A `let` takes the place of a loop
 * whose variable nothing else reads. */
void quirks_in_order_by(struct quirk_search *search, const struct expr *flwor, struct expr *clause)
{
    struct expr *key = clause->operands[0];
    const struct expr *sorted = expr_inlined(search, key->operands[0]);
    const struct expr *loop = clause_of(search, sorted);
    if (clause->count > 1 || key->order.empty_greatest)
        return;
    if (may_become_loop_variable(search, key->operands[0])) {
        key->guards |= GUARD_RAW_SORT;
        const struct expr *first = flwor->operands[0];
        bool reordered = first->kind == EXPR_FOR && is_reordering(search, first->operands[0]);
        clause->guards |= key->order.descending || reordered ? GUARD_TIES : 0;
    }
    if (key->operands[0]->kind == EXPR_VARIABLE &&
        !reads_loop_variable(search, flwor->operands[flwor->count - 1], flwor->operands[0]))
        key->guards |= GUARD_RAW_SORT;
    if (loop && expr_kinds(search, loop->operands[0]))
        quirks_forward(search, BASEX_12, "nodes that are sorted by their own value");
}

/* Up to 10.7, `every` is false for no items, if it is known that there cannot be two. */
void quirks_in_every(struct quirk_search *search, const struct expr *flwor)
{
    for (size_t i = 0; i + 1 < flwor->count; i++) {
        if (flwor->operands[i]->kind != EXPR_FOR)
            continue;
        const struct expr *last = last_of(expr_inlined(search, flwor->operands[i]->operands[0]));
        if (last->kind == EXPR_STEP && axis_descends(last->step.axis) && !last->count &&
            last->step.test.kinds != KIND(NODE_ATTRIBUTE))
            return;
    }
    for (size_t i = 0; i + 1 < flwor->count; i++)
        if (flwor->operands[i]->kind == EXPR_FOR)
            flwor->operands[i]->guards |= GUARD_EMPTY;
}
