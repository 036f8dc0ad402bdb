/* Finds the quirks of `|`, `intersect` and `except`, and of the lists that may become unions. */
#include "planner/compat/checks.h"

bool may_be_unordered(struct quirk_search *search, const struct expr *expr)
{
    expr = expr_inlined(search, expr);
    while (expr->kind == EXPR_FILTER || is_call(expr, FN_TAIL) || is_call(expr, FN_SUBSEQUENCE) ||
           is_call(expr, FN_ONE_OR_MORE))
        expr = expr_inlined(search, expr->operands[0]);
    if (expr->kind == EXPR_CALL)
        return expr->function != FN_HEAD && expr->function != FN_EXACTLY_ONE &&
               expr->function != FN_ZERO_OR_ONE && expr->function != FN_OPTIONAL_NODE &&
               expr->function != FN_ONE_NODE;
    if (expr->kind == EXPR_VARIABLE)
        return is_bound_variable(search, expr) && !clause_of(search, expr);
    return expr->kind == EXPR_SEQUENCE || expr->kind == EXPR_FLWOR || expr->kind == EXPR_IF ||
           expr->kind == EXPR_USER_CALL || expr->kind == EXPR_TRY ||
           as_written(search, expr)->kind == EXPR_SIMPLE_MAP;
}

/* `$s[a] | $s[b]` becomes `$s[a or b]`, which sorts nothing. */
void quirks_in_set_order(struct quirk_search *search, const struct expr *expr)
{
    if (may_be_unordered(search, expr->operands[0]) && may_be_unordered(search, expr->operands[1]))
        quirks_forward(search, ANY_BASEX, "a set operation on nodes that may be out of order");
}

/* Adds the kinds that the branches test for to `kinds`, which is by axis. */
static void add_tested_kinds(struct quirk_search *search, const struct expr *expr, unsigned *kinds)
{
    expr = last_of(expr_inlined(search, expr));
    if (expr->kind == EXPR_STEP && expr->step.test.kinds != KIND(NODE_ATTRIBUTE)) {
        unsigned *seen = &kinds[axis_descends(expr->step.axis) ? AXIS_CHILD : expr->step.axis];
        if (*seen && *seen != expr->step.test.kinds)
            quirks_forward(search, BASEX_FROM_11, "a union of different kinds of node");
        *seen = expr->step.test.kinds;
    }
    size_t branches = expr->kind == EXPR_UNION || expr->kind == EXPR_SEQUENCE
                          ? expr->count
                          : expr->kind == EXPR_FILTER;
    for (size_t i = 0; i < branches && !expr->constant && may_work(search); i++)
        add_tested_kinds(search, expr->operands[i], kinds);
}

/* The last step of a path from the documents, if it has predicates; or NULL. */
static const struct expr *filtered_step(struct quirk_search *search, const struct expr *expr)
{
    expr = expr_inlined(search, expr);
    bool filtered = expr->kind == EXPR_FILTER;
    const struct expr *last = last_of(filtered ? expr_inlined(search, expr->operands[0]) : expr);
    return last->kind == EXPR_STEP && (filtered || last->count) &&
                   is_documents(expr_source(search, expr))
               ? last
               : NULL;
}

/* Whether a branch of `a` and one of `b` filter like steps. */
static bool filter_like_steps(struct quirk_search *search, const struct expr *a,
                              const struct expr *b)
{
    if (!may_work(search))
        return true;
    if (a->kind == EXPR_UNION)
        return filter_like_steps(search, a->operands[0], b) ||
               filter_like_steps(search, a->operands[1], b);
    if (b->kind == EXPR_UNION)
        return filter_like_steps(search, b, a);
    const struct expr *x = filtered_step(search, a), *y = filtered_step(search, b);
    return x && y && exprs_are_alike(x, y);
}

/* Version 12 merges steps on one axis, and its statistics then take `a | text()` for node(). Up to
 * 11, `//a[b] | //a[c]` becomes `//a[b | c]`, and that is simplified as if asked of a document.
 */
void quirks_in_mixture(struct quirk_search *search, const struct expr *expr)
{
    add_tested_kinds(search, expr, (unsigned[AXIS_COUNT]){0});
    for (size_t i = 1; i < expr->count && !expr->constant; i++)
        if (filter_like_steps(search, expr->operands[0], expr->operands[i]))
            quirks_forward(search, BASEX_UP_TO_11, "a union of like steps with predicates");
}

/* Whether it is a union such as `a | b`, which is sure to become one step. */
static bool is_choice_of_names(const struct expr *expr, const struct expr *first)
{
    if (expr->kind == EXPR_UNION)
        return is_choice_of_names(expr->operands[0], first) &&
               is_choice_of_names(expr->operands[1], first);
    const struct expr *step = last_of(expr);
    return expr->count == 1 && is_step_on(step, AXIS_CHILD) && !step->count &&
           first->kind == EXPR_STEP && step->step.test.kinds == first->step.test.kinds;
}

/* Version 12 may give a union the type of only one operand, as in `//a | db:get('t')//b`, and then
 * drops the other's nodes from a self step, `intersect` or `except`. */
void quirks_in_narrowing(struct quirk_search *search, origin nodes)
{
    while (nodes && may_work(search)) {
        nodes = last_of(nodes);
        if (nodes->kind == EXPR_UNION && is_choice_of_names(nodes, expr_source(search, nodes)))
            return;
        if (nodes->kind == EXPR_UNION || nodes->kind == EXPR_IF || nodes->kind == EXPR_SEQUENCE) {
            quirks_forward(search, BASEX_FROM_11, "a test on the nodes of a union");
            return;
        }
        if (nodes->kind == EXPR_FLWOR)
            nodes = nodes->operands[nodes->count - 1];
        else if (clause_of(search, nodes))
            nodes = search->binders[nodes->variable].origin;
        else if (nodes->kind == EXPR_FILTER || nodes->kind == EXPR_INTERSECT ||
                 nodes->kind == EXPR_EXCEPT || passes_items(nodes) || is_call(nodes, FN_TYPED))
            nodes = nodes->operands[0];
        else
            return;
    }
}
