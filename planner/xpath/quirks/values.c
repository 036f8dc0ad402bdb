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
    if (!has_constant_operand(arithmetic))
        return false;
    const struct expr *inner =
        expr_compared(search, arithmetic->operands[arithmetic->operands[0]->constant]);
    return inner->kind == EXPR_ARITHMETIC && may_flip(search, inner);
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

/* A sum of counts becomes the count of a list, and a loop over one item becomes a `let`. */
static bool may_become_count(struct quirk_search *search, const struct expr *expr)
{
    expr = expr_subject(search, expr);
    if (is_call(expr, FN_XS_INTEGER))
        expr = expr_subject(search, expr->operands[0]);
    const struct expr *loop = clause_of(search, expr);
    if (loop)
        return is_call(loop->operands[0], FN_COUNT);
    if (expr->kind == EXPR_ARITHMETIC && expr->arithmetic == ADD &&
        ++search->inlinings <= MOST_INLININGS)
        return may_become_count(search, expr->operands[0]) &&
               may_become_count(search, expr->operands[1]);
    return is_call(expr, FN_COUNT);
}

static bool has_call(const struct expr *expr, enum function function)
{
    for (size_t i = 0; i < expr->count && expr->kind != EXPR_STEP; i++)
        if (has_call(expr->operands[i], function))
            return true;
    return is_call(expr, function);
}

static bool is_sum(const struct expr *expr)
{
    return expr->kind == EXPR_ARITHMETIC && expr->arithmetic <= SUBTRACT;
}

/* `count(a) <= $n` is read as "from 1 to $n", and so is the negation of `count(a) > $n`. */
static void check_count(struct quirk_search *search, struct expr *comparison, int side,
                        const struct expr *subject, struct place place)
{
    const struct expr *written = comparison->operands[!side];
    const struct expr *bound = expr_inlined(search, written);
    enum comparison relation = comparison_seen_from(comparison, side);
    bool may_be_negated = search->may_negate || place.condition != comparison;
    if (relation != LESS_EQUAL && !(relation == GREATER && may_be_negated))
        return;
    if (may_become_count(search, subject)) {
        if (written->kind != EXPR_LITERAL &&
            (written->kind == EXPR_VARIABLE || written->kind == EXPR_CONTEXT || bound->constant))
            comparison->watch |= WATCH_COUNT;
        return;
    }
    for (int i = 0; i < 2 && is_sum(subject); i++)
        if (may_become_count(search, subject->operands[i]) &&
            (clause_of(search, subject->operands[!i]) ||
             (is_sum(bound) && expr_reads_bound_variable(search, bound))))
            note_misreading(search, ANY_BASEX, "a count in a sum, against a computed bound");
}

/* position() against a bound that is neither written out nor depends on last(). */
static void check_position(struct quirk_search *search, struct expr *comparison,
                           const struct expr *subject, const struct expr *bound, struct place place)
{
    if (subject->kind == EXPR_ARITHMETIC && subject->arithmetic <= DIVIDE &&
        (is_call(subject->operands[0], FN_POSITION) ||
         is_call(subject->operands[1], FN_POSITION)) &&
        expr_reads_bound_variable(search, comparison))
        note_misreading(search, ANY_BASEX, "arithmetic on a position, with a computed bound");
    if (!is_call(subject, FN_POSITION) || comparison->comparison == NOT_EQUAL ||
        bound->kind == EXPR_LITERAL || has_call(bound, FN_LAST))
        return;
    comparison->watch |= WATCH_BOUND;
    if (place.negated && comparison->comparison != EQUAL)
        note_misreading(search, ANY_BASEX, "a negated range of positions with a computed bound");
}

static enum status add_comparison(struct quirk_search *search, struct fact fact)
{
    const struct expr *subject = fact.subject = expr_compared(search, fact.subject);
    const struct expr *last = expr_subject(search, subject);
    fact.anchor = expr_start(search, subject, fact.place.focus);
    /* `b/.` and `b/string()` are compared as `b` is. */
    if (subject->kind == EXPR_PATH && subject->count > 1 &&
        (last->kind == EXPR_CONTEXT || is_step_on(last, AXIS_SELF)))
        fact.subject = subject->operands[subject->count - 2];
    TRY(rules_add_fact(search, fact));
    if (!has_constant_operand(subject))
        return OK;
    fact.subject = expr_solved(search, subject);
    fact.solved = true;
    return add_comparison(search, fact);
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
    check_count(search, expr, side, subject, place);
    check_position(search, expr, subject, expr->operands[!side], place);
    if (asks_for_missing_name(subject, place.focus))
        note_misreading(search, ANY_BASEX, "the name of a node that has none");
    double number;
    if (is_call(subject, FN_STRING_LENGTH) && other->constant &&
        (!expr_number(other, &number) || number <= 1))
        check_own_value(search, subject->operands[0], place.focus);
    if (subject->kind == EXPR_IF)
        note_misreading(search, ANY_BASEX, "the comparison of an 'if'");
    if (may_be_missing_truth(subject, other))
        note_misreading(search, ANY_BASEX, "the comparison of a truth that may be missing");
    if (subject->kind == EXPR_ARITHMETIC && may_flip(search, subject))
        note_misreading(search, BASEX_9, "a compared product whose factor may not be positive");
    if (subject->kind == EXPR_ARITHMETIC)
        expr->watch |= WATCH_ROUNDING;
    else if (has_constant_operand(expr_compared(search, subject)))
        note_misreading(search, ANY_BASEX, "the comparison of arithmetic within a conversion");
    if (expr->comparison == EQUAL && other->kind != EXPR_LITERAL &&
        (other->kind != EXPR_VARIABLE || clause_of(search, other)))
        expr->watch |= WATCH_LOOKUP;
    if (!may_become_constant(other))
        return OK;
    return add_comparison(search, (struct fact){.place = place,
                                                .comparison = expr,
                                                .subject = subject,
                                                .constant = other,
                                                .relation = comparison_seen_from(expr, side)});
}

/* `(x + y) - y` becomes x, even if y is NaN, or rounds the sum. */
static bool may_cancel(struct quirk_search *search, const struct expr *expr)
{
    static const enum arithmetic inverses[] = {
        [ADD] = SUBTRACT, [SUBTRACT] = ADD, [MULTIPLY] = DIVIDE, [DIVIDE] = MULTIPLY};
    for (int side = 0; side < 2 && expr->arithmetic <= DIVIDE && !expr->constant; side++) {
        const struct expr *inner = expr_inlined(search, expr->operands[side]);
        if (inner->kind == EXPR_ARITHMETIC && inner->arithmetic == inverses[expr->arithmetic] &&
            (exprs_match(search, inner->operands[1], expr->operands[!side]) ||
             (inner->arithmetic != SUBTRACT && inner->arithmetic != DIVIDE &&
              exprs_match(search, inner->operands[0], expr->operands[!side]))))
            return true;
    }
    return false;
}

void rules_for_arithmetic(struct quirk_search *search, const struct expr *expr)
{
    if (may_cancel(search, expr))
        note_misreading(search, ANY_BASEX, "arithmetic whose terms cancel out");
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

/* number() skips a conversion to a string, so that 'true' counts as 1. */
static bool may_spell_truth(struct quirk_search *search, const struct expr *expr)
{
    expr = expr_inlined(search, expr);
    if (!is_call(expr, FN_STRING) && !is_call(expr, FN_XS_STRING) && !is_call(expr, FN_CONCAT))
        return false;
    for (size_t i = 0; i < expr->count; i++) {
        const struct expr *part = expr_inlined(search, expr->operands[i]);
        if (part->kind == EXPR_CALL ? function_yield(part->function) == YIELDS_BOOLEAN
                                    : part->kind >= EXPR_OR && part->kind <= EXPR_NODE_COMPARISON)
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
        call->watch |= WATCH_INTEGERS;
    if (expr->constant || !expr->count || ++search->inlinings > MOST_INLININGS)
        return;
    if (expr->kind == EXPR_FLWOR) {
        const struct expr *clause = expr->operands[expr->count - 2];
        if (clause->kind == EXPR_ORDER_BY && clause->operands[0]->order.descending &&
            clause->operands[0]->operands[0]->kind == EXPR_VARIABLE)
            note_misreading(search, BASEX_9 | BASEX_10_5, "the order of these distinct values");
    }
    for (size_t i = 1; i < expr->count && expr->kind == EXPR_FILTER; i++)
        if (compares_values(expr->operands[i]) && has_call(expr->operands[i], FN_LAST))
            note_misreading(search, BASEX_12, "the order of these distinct values");
    if (expr->kind == EXPR_PATH || expr->kind == EXPR_FLWOR)
        check_order(search, call, expr->operands[expr->count - 1]);
    else if (expr->kind == EXPR_FILTER || is_call(expr, FN_REVERSE))
        check_order(search, call, expr->operands[0]);
    else if (expr->kind == EXPR_IF || expr->kind == EXPR_SEQUENCE)
        for (size_t i = expr->kind == EXPR_IF; i < expr->count; i++)
            check_order(search, call, expr->operands[i]);
}

void rules_for_call(struct quirk_search *search, struct expr *call, struct place place)
{
    enum function function = call->function;
    if (function_need(function) == NEED_AS_RESULT)
        rules_for_picking(search, call->operands[0]);
    rules_for_cutting(search, call);
    if (function == FN_RANGE && may_lack_bounds(search, call))
        note_misreading(search, ANY_BASEX, "a range whose bounds may both be missing");
    if (function == FN_NUMBER && may_spell_truth(search, call->operands[0]))
        note_misreading(search, ANY_BASEX, "the number of a truth's string");
    if (function == FN_DISTINCT_VALUES && !place.unordered)
        check_order(search, call, call->operands[0]);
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
