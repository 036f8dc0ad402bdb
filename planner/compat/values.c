/* Finds the quirks of comparisons and arithmetic. */
#include "planner/compat/checks.h"

static bool may_be_missing_truth(const struct expr *subject, const struct expr *other)
{
    if (subject->kind == EXPR_VALUE_COMPARISON || subject->kind == EXPR_NODE_COMPARISON ||
        is_cast(subject, XS_BOOLEAN))
        return true;
    bool computed = subject->kind == EXPR_PATH
                        ? last_of(subject)->kind != EXPR_STEP
                        : subject->kind == EXPR_FILTER || subject->kind == EXPR_FLWOR;
    return computed && (is_call(other, FN_TRUE) || is_call(other, FN_FALSE));
}

static bool asks_for_missing_name(const struct expr *subject, origin focus)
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

/* The statistics make constants of calls such as count(), and a declared variable is evaluated
 * before what reads it is optimized. */
static bool may_become_constant(struct quirk_search *search, const struct expr *written)
{
    const struct expr *expr = expr_inlined(search, written);
    return expr->constant || is_variable_of(search, written, VARIABLE_DECLARED) ||
           (expr->kind == EXPR_CALL && is_documents(expr_source(search, expr)));
}

/* 10.5 reads `[@x[string()]]` as `[string()]`. `value` is asked whether it is empty. */
void quirks_in_own_value(struct quirk_search *search, const struct expr *value, origin focus)
{
    if (expr_inlined(search, value)->kind == EXPR_CONTEXT && focus &&
        expr_kinds(search, focus) & ~KIND(NODE_ELEMENT))
        quirks_forward(search, BASEX_10_5, "a test for an empty text or attribute");
}

/* A sum of counts becomes the count of a list, and a loop over one item becomes a `let`. */
static bool may_become_count(struct quirk_search *search, const struct expr *expr)
{
    expr = expr_subject(search, expr);
    if (is_cast(expr, XS_INTEGER))
        expr = expr_subject(search, expr->operands[0]);
    const struct expr *loop = clause_of(search, expr);
    if (loop)
        return is_call(loop->operands[0], FN_COUNT);
    if (expr->kind == EXPR_ARITHMETIC && expr->arithmetic == ADD && may_work(search))
        return may_become_count(search, expr->operands[0]) &&
               may_become_count(search, expr->operands[1]);
    return is_call(expr, FN_COUNT);
}

static bool is_sum(const struct expr *expr)
{
    return expr->kind == EXPR_ARITHMETIC && expr->arithmetic <= SUBTRACT;
}

/* `count(a) <= $n` is read as "from 1 to $n", and so is the negation of `count(a) > $n`. */
static void check_count(struct quirk_search *search, struct expr *comparison, int side,
                        const struct expr *subject, struct usage usage)
{
    const struct expr *written = comparison->operands[!side];
    const struct expr *bound = expr_inlined(search, written);
    enum comparison relation = comparison_seen_from(comparison, side);
    bool may_be_negated = search->may_negate || usage.condition != comparison;
    if (relation != LESS_EQUAL && !(relation == GREATER && may_be_negated))
        return;
    if (may_become_count(search, subject)) {
        if (written->kind != EXPR_LITERAL &&
            (written->kind == EXPR_VARIABLE || written->kind == EXPR_CONTEXT || bound->constant))
            comparison->guards |= GUARD_COUNT;
        return;
    }
    for (int i = 0; i < 2 && is_sum(subject); i++)
        if (may_become_count(search, subject->operands[i]) &&
            (is_bound_variable(search, subject->operands[!i]) ||
             (is_sum(bound) && expr_reads_bound_variable(search, bound))))
            quirks_forward(search, ANY_BASEX, "a count in a sum, against a computed bound");
}

/* position() against a bound that is neither written out nor depends on last(). */
static void check_position(struct quirk_search *search, struct expr *comparison,
                           const struct expr *subject, const struct expr *bound, struct usage usage)
{
    if (subject->kind == EXPR_ARITHMETIC && subject->arithmetic <= DIVIDE &&
        (is_call(subject->operands[0], FN_POSITION) ||
         is_call(subject->operands[1], FN_POSITION)) &&
        expr_reads_bound_variable(search, comparison))
        quirks_forward(search, ANY_BASEX, "arithmetic on a position, with a computed bound");
    if (!is_call(subject, FN_POSITION) || comparison->comparison == NOT_EQUAL ||
        bound->kind == EXPR_LITERAL || expr_has_call(bound, FN_LAST))
        return;
    comparison->guards |= GUARD_BOUND;
    if (usage.negated && comparison->comparison != EQUAL)
        quirks_forward(search, ANY_BASEX, "a negated range of positions with a computed bound");
}

/* Arithmetic may be moved over to a number, but not to nodes. */
static void check_arithmetic(struct quirk_search *search, struct expr *comparison,
                             const struct expr *subject, const struct expr *other)
{
    if (last_of(other)->kind == EXPR_STEP)
        return;
    if (subject->kind == EXPR_ARITHMETIC && may_flip(search, subject))
        quirks_forward(search, BASEX_9, "a compared product whose factor may not be positive");
    if (subject->kind != EXPR_ARITHMETIC) {
        if (has_constant_operand(expr_compared(search, subject)))
            quirks_forward(search, ANY_BASEX, "the comparison of arithmetic within a conversion");
    } else if (subject->arithmetic > SUBTRACT || !expr_is_integer(search, subject) ||
               !expr_is_integer(search, other)) {
        comparison->guards |= GUARD_ROUNDING;
    }
}

static enum status add_comparison_fact(struct quirk_search *search, struct fact fact)
{
    const struct expr *subject = fact.subject = expr_compared(search, fact.subject);
    const struct expr *last = expr_subject(search, subject);
    fact.origin = expr_start(search, subject, fact.usage.focus);
    /* `b/.` and `b/string()` are compared as `b` is. */
    if (subject->kind == EXPR_PATH && subject->count > 1 &&
        (last->kind == EXPR_CONTEXT || is_step_on(last, AXIS_SELF)))
        fact.subject = subject->operands[subject->count - 2];
    TRY(quirks_add_fact(search, fact));
    if (!has_constant_operand(subject))
        return OK;
    fact.subject = expr_solved(search, subject);
    fact.solved = true;
    return add_comparison_fact(search, fact);
}

enum status quirks_in_comparison(struct quirk_search *search, struct expr *expr, int side,
                                 struct usage usage)
{
    const struct expr *subject = expr_inlined(search, expr->operands[side]);
    const struct expr *other = expr_inlined(search, expr->operands[!side]);
    if (subject->constant)
        return OK;
    if (is_call(subject, FN_POSITION) && expr->comparison != EQUAL &&
        (other->kind == EXPR_SEQUENCE || is_call(other, FN_RANGE)))
        quirks_forward(search, BASEX_10 | BASEX_FROM_11, "position() against several numbers");
    check_count(search, expr, side, subject, usage);
    check_position(search, expr, subject, expr->operands[!side], usage);
    if (asks_for_missing_name(subject, usage.focus))
        quirks_forward(search, ANY_BASEX, "the name of a node that has none");
    double number;
    if (is_call(subject, FN_STRING_LENGTH) && other->constant &&
        (!expr_number(other, &number) || number <= 1))
        quirks_in_own_value(search, subject->operands[0], usage.focus);
    if (subject->kind == EXPR_IF)
        quirks_forward(search, ANY_BASEX, "the comparison of an 'if'");
    if (may_be_missing_truth(subject, other))
        quirks_forward(search, ANY_BASEX, "the comparison of a truth that may be missing");
    check_arithmetic(search, expr, subject, other);
    if (expr->comparison == EQUAL && other->kind != EXPR_LITERAL &&
        !is_variable_of(search, other, VARIABLE_EXTERNAL))
        expr->guards |= GUARD_LOOKUP;
    if (!may_become_constant(search, expr->operands[!side]))
        return OK;
    return add_comparison_fact(search, (struct fact){.usage = usage,
                                                     .comparison = expr,
                                                     .subject = subject,
                                                     .constant = other,
                                                     .relation = comparison_seen_from(expr, side)});
}

/* `not(a < b)` becomes `a >= b`, unless the comparison has become a range of numbers. */
void quirks_in_order(struct quirk_search *search, struct expr *comparison)
{
    int side = comparison->operands[0]->constant;
    bool is_range = comparison->kind == EXPR_GENERAL_COMPARISON &&
                    comparison->operands[!side]->constant &&
                    is_call(expr_inlined(search, comparison->operands[side]), FN_NUMBER);
    if (comparison->comparison > NOT_EQUAL && !is_range)
        comparison->guards |= GUARD_INVERSION;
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

/* `x * 3 + x` becomes `x * 4`, `x * x * x` a power, and `x div x` the integer 1. */
static bool may_collect_terms(struct quirk_search *search, const struct expr *expr)
{
    const struct expr *inner = expr_inlined(search, expr->operands[0]), *term = expr->operands[1];
    if (term->constant || expr->arithmetic > DIVIDE)
        return false;
    if (expr->arithmetic == DIVIDE && exprs_match(search, inner, term))
        return true;
    if (is_call(inner, FN_MATH_POW))
        return expr->arithmetic > SUBTRACT && exprs_match(search, inner->operands[0], term);
    if (inner->kind != EXPR_ARITHMETIC ||
        (inner->arithmetic != ADD && inner->arithmetic != MULTIPLY))
        return false;
    int matches = exprs_match(search, inner->operands[0], term) +
                  exprs_match(search, inner->operands[1], term);
    return matches == 2 || (matches && expr->arithmetic <= SUBTRACT &&
                            inner->arithmetic == MULTIPLY && has_constant_operand(inner));
}

/* Whether it may come to have one constant operand, and one that is not. */
static bool may_have_constant_operand(struct quirk_search *search, const struct expr *expr)
{
    return expr->kind == EXPR_ARITHMETIC && !expr->constant && expr->arithmetic <= DIVIDE &&
           (may_become_constant(search, expr->operands[1]) ||
            (may_become_constant(search, expr->operands[0]) &&
             (expr->operands[0]->constant || expr->arithmetic == ADD ||
              expr->arithmetic == MULTIPLY)));
}

void quirks_in_arithmetic(struct quirk_search *search, const struct expr *expr)
{
    if (may_cancel(search, expr))
        quirks_forward(search, ANY_BASEX, "arithmetic whose terms cancel out");
    if (expr->arithmetic <= MULTIPLY && expr_is_integer(search, expr))
        return;
    if (may_collect_terms(search, expr))
        quirks_forward(search, ANY_BASEX, "arithmetic that repeats a term");
    for (int side = 0; side < 2; side++) {
        const struct expr *operand = expr_inlined(search, expr->operands[side]);
        double number;
        if (expr->arithmetic <= DIVIDE && may_have_constant_operand(search, operand) &&
            may_become_constant(search, expr->operands[!side]) &&
            (operand->arithmetic <= SUBTRACT) == (expr->arithmetic <= SUBTRACT))
            quirks_forward(search, ANY_BASEX, "arithmetic whose constants can be regrouped");
        if (has_constant_operand(expr) && expr_number(operand, &number) &&
            (number == 0 || (number == 1 && expr->arithmetic > SUBTRACT)))
            quirks_forward(search, ANY_BASEX, "arithmetic with a neutral number");
    }
}
