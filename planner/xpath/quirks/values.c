/* Rules for comparisons, arithmetic and calls. */
#include "planner/xpath/quirks/rules.h"

static bool may_be_missing_truth(const struct expr *subject, const struct expr *other)
{
    if (subject->kind == EXPR_VALUE_COMPARISON || subject->kind == EXPR_NODE_COMPARISON ||
        is_call(subject, FN_XS_BOOLEAN))
        return true;
    bool computed = subject->kind == EXPR_PATH
                        ? last_of(subject)->kind != EXPR_STEP
                        : subject->kind == EXPR_FILTER || subject->kind == EXPR_FLWOR;
    return computed && (is_call(other, FN_TRUE) || is_call(other, FN_FALSE));
}

static bool asks_for_missing_name(const struct expr *subject, anchor focus)
{
    unsigned named = KIND(NODE_ELEMENT) | KIND(NODE_ATTRIBUTE);
    if (is_call(subject, FN_NAME) || is_call(subject, FN_LOCAL_NAME))
        named |= KIND(NODE_INSTRUCTION);
    else if (!is_call(subject, FN_NAMESPACE_URI))
        return false;
    return subject->operands[0]->kind == EXPR_CONTEXT &&
           (!focus || focus->kind != EXPR_STEP || !(focus->step.test.kinds & named));
}

static bool may_flip(struct quirk_search *search, const struct expr *arithmetic)
{
    double number;
    for (int i = 0; i < 2; i++)
        if ((arithmetic->arithmetic == MULTIPLY || arithmetic->arithmetic == DIVIDE) &&
            arithmetic->operands[i]->constant &&
            !(expr_number(expr_inlined(search, arithmetic->operands[i]), &number) && number > 0))
            return true;
    return false;
}

/* The statistics make constants of calls such as count(). */
static bool may_become_constant(const struct expr *expr)
{
    return expr->constant || (expr->kind == EXPR_CALL && expr->count && expr->operands[0]->count &&
                              expr->operands[0]->operands[0]->kind == EXPR_DOCUMENTS);
}

/* 10.5 reads `[@x[string()]]` as `[string()]`. `value` is asked whether it is empty. */
static void check_own_value(struct quirk_search *search, const struct expr *value, anchor focus)
{
    if (expr_inlined(search, value)->kind == EXPR_CONTEXT && focus &&
        expr_kinds(search, focus) & ~KIND(NODE_ELEMENT))
        note_misreading(search, BASEX_10_5, "a test for an empty text or attribute");
}

enum status rules_for_comparison(struct quirk_search *search, struct expr *expr, int side,
                                 struct place place)
{
    const struct expr *subject = expr_inlined(search, expr->operands[side]);
    const struct expr *other = expr_inlined(search, expr->operands[!side]);
    if (subject->constant)
        return OK;
    if (is_call(subject, FN_POSITION) && expr->comparison != EQUAL &&
        (other->kind == EXPR_SEQUENCE || is_call(other, FN_RANGE)))
        note_misreading(search, BASEX_10 | BASEX_12, "position() against several numbers");
    if (asks_for_missing_name(subject, place.focus))
        note_misreading(search, ANY_BASEX, "the name of a node that has none");
    double number;
    if (is_call(subject, FN_STRING_LENGTH) && expr_number(other, &number) && number <= 1)
        check_own_value(search, subject->operands[0], place.focus);
    if (subject->kind == EXPR_IF)
        note_misreading(search, ANY_BASEX, "the comparison of an 'if'");
    if (may_be_missing_truth(subject, other))
        note_misreading(search, ANY_BASEX, "the comparison of a truth that may be missing");
    if (subject->kind == EXPR_ARITHMETIC && may_flip(search, subject))
        note_misreading(search, BASEX_9, "a compared product whose factor may not be positive");
    if (subject->kind == EXPR_ARITHMETIC)
        expr->watch |= WATCH_ROUNDING;
    if (expr->comparison == EQUAL && other->kind != EXPR_LITERAL &&
        (other->kind != EXPR_VARIABLE || clause_of(search, other)))
        expr->watch |= WATCH_LOOKUP;
    if (!may_become_constant(other))
        return OK;
    return rules_add_fact(search, (struct fact){expr_start(search, subject, place.focus), place,
                                                expr, subject, other,
                                                .relation = comparison_seen_from(expr, side)});
}

static bool has_constant_operand(const struct expr *expr)
{
    return expr->kind == EXPR_ARITHMETIC && !expr->constant &&
           (expr->operands[0]->constant || expr->operands[1]->constant);
}

void rules_for_arithmetic(struct quirk_search *search, const struct expr *expr)
{
    for (int side = 0; side < 2 && has_constant_operand(expr); side++) {
        const struct expr *operand = expr_inlined(search, expr->operands[side]);
        double number;
        if (has_constant_operand(operand) && operand->arithmetic <= DIVIDE &&
            expr->arithmetic <= DIVIDE &&
            (operand->arithmetic <= SUBTRACT) == (expr->arithmetic <= SUBTRACT))
            note_misreading(search, ANY_BASEX, "arithmetic whose constants can be regrouped");
        if (expr_number(operand, &number) &&
            (number == 0 || (number == 1 && expr->arithmetic > SUBTRACT)))
            note_misreading(search, ANY_BASEX, "arithmetic with a neutral number");
    }
}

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

/* Notes whose documents an aggregate starts from, and returns whether it starts from any. */
static bool note_aggregate(struct quirk_search *search, const struct expr *expr, anchor focus)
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

static void check_distinct(struct quirk_search *search, struct expr *call, struct place place)
{
    const struct expr *operand = expr_inlined(search, call->operands[0]), *last = last_of(operand);
    if (is_filtered(operand) && last->kind == EXPR_STEP)
        return;
    call->watch |= WATCH_STATISTICS;
    if (place.unordered)
        return;
    call->watch |= WATCH_ORDER;
    if (operand->kind == EXPR_CALL || operand->kind == EXPR_SEQUENCE || is_call(last, FN_DATA) ||
        is_call(call->operands[0], FN_DATA))
        note_misreading(search, ANY_BASEX, "the order of these distinct values");
}

void rules_for_call(struct quirk_search *search, struct expr *call, struct place place)
{
    enum function function = call->function;
    if (function_need(function) == NEED_AS_RESULT)
        rules_for_picking(search, call->operands[0]);
    if ((function == FN_NORMALIZE_SPACE || function == FN_STRING_LENGTH) &&
        is_call(call->operands[0], FN_STRING) &&
        call->operands[0]->operands[0]->kind == EXPR_CONTEXT &&
        !(place.focus && place.focus->kind == EXPR_STEP))
        note_misreading(search, ANY_BASEX, "a string function on a focus that may be no string");
    if ((function == FN_STRING || function == FN_DATA) && place.condition)
        check_own_value(search, call, place.focus);
    bool sums = function == FN_SUM || function == FN_AVG;
    if (call->constant ||
        (!sums && function != FN_MIN && function != FN_MAX && function != FN_DISTINCT_VALUES))
        return;
    bool rooted = note_aggregate(search, call->operands[0], place.focus);
    if (sums && (rooted || !place.in_condition))
        call->watch |= WATCH_STATISTICS;
    if (function == FN_AVG && last_of(expr_inlined(search, call->operands[0]))->kind != EXPR_STEP)
        note_misreading(search, ANY_BASEX, "the type of an average of computed values");
    if ((function == FN_MIN || function == FN_MAX) &&
        expr_kinds(search, call->operands[0]) & (KIND(NODE_COMMENT) | KIND(NODE_INSTRUCTION)))
        note_misreading(search, ANY_BASEX, "min() or max() of comments or instructions");
    if (function == FN_DISTINCT_VALUES)
        check_distinct(search, call, place);
}
