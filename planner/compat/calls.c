/* Finds the quirks of function calls. */
#include "planner/compat/checks.h"

/* Whether a predicate that cannot be optimized away keeps the statistics from standing in. */
static bool is_filtered(const struct expr *path)
{
    for (size_t i = 0; i < path->count && path->kind == EXPR_PATH; i++) {
        const struct expr *step = path->operands[i];
        if (step->kind == EXPR_STEP && step->count &&
            step->operands[0]->kind == EXPR_GENERAL_COMPARISON &&
            step->operands[0]->operands[0]->kind == EXPR_PATH)
            return true;
    }
    return false;
}

/* Records which documents an aggregate starts from, and returns whether it starts from any. */
static bool record_aggregate(struct quirk_search *search, const struct expr *expr, origin focus)
{
    for (expr = expr_inlined(search, expr); expr->count && expr->kind != EXPR_STEP;
         expr = expr_inlined(search, expr->operands[0]))
        if (is_filtered(expr))
            return false;
    if (expr->kind == EXPR_DOCUMENTS) {
        search->quirks->aggregates_open |= expr->documents.form == DOCUMENTS_OPEN;
        search->quirks->aggregates_some |= expr->documents.path.size > 0;
        return true;
    }
    bool rooted = is_documents(expr) || is_documents(expr_start(search, expr, focus));
    search->quirks->aggregates_some |= rooted;
    return rooted;
}

static void check_distinct(struct quirk_search *search, struct expr *call, struct usage usage)
{
    const struct expr *operand = expr_inlined(search, call->operands[0]), *last = last_of(operand);
    if (is_filtered(operand) && last->kind == EXPR_STEP)
        return;
    call->guards |= GUARD_STATISTICS;
    if (usage.unordered)
        return;
    call->guards |= GUARD_ORDER;
    if (operand->kind == EXPR_CALL || operand->kind == EXPR_SEQUENCE || is_call(last, FN_DATA) ||
        is_call(call->operands[0], FN_DATA))
        quirks_forward(search, ANY_BASEX, "the order of these distinct values");
}

/* `x to x` and `x to x + 1` are given a size, even if there is no x. */
static bool may_lack_bounds(struct quirk_search *search, const struct expr *range)
{
    const struct expr *low = expr_inlined(search, range->operands[0]);
    const struct expr *high = expr_inlined(search, range->operands[1]);
    if (low->constant || low->kind == EXPR_VARIABLE || is_call(low, FN_COUNT) ||
        is_call(low, FN_POSITION) || is_call(low, FN_LAST))
        return false;
    return exprs_match(search, low, high) ||
           (high->kind == EXPR_ARITHMETIC && (exprs_match(search, low, high->operands[0]) ||
                                              exprs_match(search, low, high->operands[1])));
}

/* BaseX's number() skips a conversion to a string, so that 'true' counts as 1. */
static bool may_spell_truth(struct quirk_search *search, const struct expr *expr)
{
    expr = expr_inlined(search, expr);
    if (!is_call(expr, FN_STRING) && !is_cast(expr, XS_STRING) && !is_call(expr, FN_CONCAT))
        return false;
    for (size_t i = 0; i < expr->count; i++) {
        const struct expr *operand = expr_inlined(search, expr->operands[i]);
        if (operand->kind == EXPR_CALL
                ? call_yield(operand) == YIELDS_BOOLEAN
                : operand->kind >= EXPR_OR && operand->kind <= EXPR_NODE_COMPARISON)
            return true;
    }
    return false;
}

/* The store may simplify what yields the operand of distinct-values() as if order did not matter:
 * it sorts a list of constants, and drops a reversal. Up to 10.5, a descending order is one, and
 * in 11 the last few items are the reversed first of a reversal. */
static void check_order(struct quirk_search *search, struct expr *call, const struct expr *expr)
{
    expr = expr_inlined(search, expr);
    if (expr->constant)
        call->guards |= GUARD_INTEGERS;
    if (expr->constant || !expr->count || ++search->inlinings > MOST_INLININGS)
        return;
    if (expr->kind == EXPR_FLWOR) {
        const struct expr *clause = expr->operands[expr->count - 2];
        if (clause->kind == EXPR_ORDER_BY && clause->operands[0]->order.descending &&
            clause->operands[0]->operands[0]->kind == EXPR_VARIABLE)
            quirks_forward(search, BASEX_9 | BASEX_10_5, "the order of these distinct values");
    }
    for (size_t i = 1; i < expr->count && expr->kind == EXPR_FILTER; i++)
        if (compares_values(expr->operands[i]) && expr_has_call(expr->operands[i], FN_LAST))
            quirks_forward(search, BASEX_12, "the order of these distinct values");
    if (expr->kind == EXPR_PATH || expr->kind == EXPR_FLWOR)
        check_order(search, call, expr->operands[expr->count - 1]);
    else if (expr->kind == EXPR_FILTER || is_call(expr, FN_REVERSE))
        check_order(search, call, expr->operands[0]);
    else if (expr->kind == EXPR_IF || expr->kind == EXPR_SEQUENCE)
        for (size_t i = expr->kind == EXPR_IF; i < expr->count; i++)
            check_order(search, call, expr->operands[i]);
}

void quirks_in_call(struct quirk_search *search, struct expr *call, struct usage usage)
{
    enum function function = call->function;
    if (function_need(function, 0) == NEED_AS_RESULT)
        quirks_in_picking(search, call->operands[0]);
    quirks_in_cutting(search, call);
    if (function == FN_RANGE && may_lack_bounds(search, call))
        quirks_forward(search, ANY_BASEX, "a range whose bounds may both be missing");
    if (function == FN_NUMBER && may_spell_truth(search, call->operands[0]))
        quirks_forward(search, ANY_BASEX, "the number of a truth's string");
    if (function == FN_DISTINCT_VALUES && !usage.unordered)
        check_order(search, call, call->operands[0]);
    if ((function == FN_NORMALIZE_SPACE || function == FN_STRING_LENGTH) &&
        is_call(call->operands[0], FN_STRING) &&
        call->operands[0]->operands[0]->kind == EXPR_CONTEXT &&
        !(usage.focus && usage.focus->kind == EXPR_STEP))
        quirks_forward(search, ANY_BASEX, "a string function on a focus that may be no string");
    if ((function == FN_STRING || function == FN_DATA) && usage.condition)
        quirks_in_own_value(search, call, usage.focus);
    bool sums = function == FN_SUM || function == FN_AVG;
    if (call->constant ||
        (!sums && function != FN_MIN && function != FN_MAX && function != FN_DISTINCT_VALUES))
        return;
    bool rooted = record_aggregate(search, call->operands[0], usage.focus);
    if (sums && (rooted || !usage.in_condition))
        call->guards |= GUARD_STATISTICS;
    if (function == FN_AVG && last_of(expr_inlined(search, call->operands[0]))->kind != EXPR_STEP)
        quirks_forward(search, ANY_BASEX, "the type of an average of computed values");
    if ((function == FN_MIN || function == FN_MAX) &&
        expr_kinds(search, call->operands[0]) & STRING_KINDS)
        quirks_forward(search, ANY_BASEX, "min() or max() of comments or instructions");
    if (function == FN_DISTINCT_VALUES)
        check_distinct(search, call, usage);
}
