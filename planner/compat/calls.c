/* Finds the quirks of function calls. */
#include "planner/compat/checks.h"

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

static void check_sort(struct quirk_search *search, struct expr *call)
{
    if (call->count == 1)
        call->guards |= GUARD_RAW_SORT;
    if (is_reordering(search, call->operands[0]))
        quirks_forward(search, BASEX_UP_TO_11, "the order of ties in a second sort");
}

/* `a instance of text()?` is false, since no `a` is a text, even if there is none. */
static bool may_exclude_type(struct quirk_search *search, const struct expr *call)
{
    const struct sequence_type *type = call->type;
    if (!type->may_be_empty || !type->types || type->types == ANY_TYPE)
        return false;
    const struct expr *step = last_of(call->operands[0]);
    const struct expr *let = clause_of(search, step);
    step = let && let->kind == EXPR_LET ? last_of(let->operands[0]) : step;
    return step->kind != EXPR_STEP || type->types != TYPE(ITEM_NODE) ||
           step->step.test.kinds & ~type->test.kinds ||
           node_tests_exclude(&step->step.test, &type->test) ||
           (type->test.has_local && !step->step.test.has_local);
}

enum status quirks_in_call(struct quirk_search *search, struct expr *call, struct usage usage)
{
    TRY(quirks_in_map(search, call));
    enum function function = call->function;
    if (passes_items(call))
        quirks_in_picking(search, call->operands[0]);
    quirks_in_cutting(search, call);
    if (function == FN_RANGE && may_lack_bounds(search, call))
        quirks_forward(search, ANY_BASEX, "a range whose bounds may both be missing");
    if (function == FN_NUMBER && may_spell_truth(search, call->operands[0]))
        quirks_forward(search, ANY_BASEX, "the number of a truth's string");
    if ((function == FN_NORMALIZE_SPACE || function == FN_STRING_LENGTH) &&
        is_call(call->operands[0], FN_STRING) &&
        call->operands[0]->operands[0]->kind == EXPR_CONTEXT &&
        !(usage.focus && usage.focus->kind == EXPR_STEP))
        quirks_forward(search, ANY_BASEX, "a string function on a focus that may be no string");
    if ((function == FN_STRING || function == FN_DATA) && usage.condition)
        quirks_in_own_value(search, call, usage.focus);
    if (function == FN_MATH_POW && is_call(expr_inlined(search, call->operands[0]), FN_MATH_POW))
        quirks_forward(search, ANY_BASEX, "a power of a power");
    if (function == FN_COUNT && is_array_constructor(expr_inlined(search, call->operands[0])))
        quirks_forward(search, BASEX_9, "the count of an array constructor");
    if (function == FN_SORT)
        check_sort(search, call);
    if (function == FN_INSTANCE_OF && may_exclude_type(search, call))
        call->guards |= GUARD_EMPTY;
    /* Version 11 gives `a[. instance of T]` the type T, and then finds the test needless. */
    if (function == FN_INSTANCE_OF && (usage.in_condition || usage.bound) &&
        !expr_inlined(search, call->operands[0])->count)
        quirks_forward(search, BASEX_11, "a condition on the type of an item");
    if (function == FN_INSTANCE_OF || function == FN_TREAT)
        quirks_in_narrowing(search, call->operands[0]->kind == EXPR_CONTEXT ? usage.focus
                                                                            : call->operands[0]);
    bool aggregates = function == FN_SUM || function == FN_AVG || function == FN_MIN ||
                      function == FN_MAX || function == FN_DISTINCT_VALUES;
    return aggregates ? quirks_in_aggregate(search, call, usage) : OK;
}
