/* Sees an expression as BaseX's optimizer does, through variables and conversions. */
#include "planner/compat/checks.h"

void quirks_forward(struct quirk_search *search, unsigned optimizers, const char *construct)
{
    for (int i = 0; i < OPTIMIZERS; i++)
        if (optimizers & 1u << i)
            search->quirks->always_forward[i] = construct;
}

/* Whether it is a FLWOR that only gives values names. */
static bool has_only_lets(struct quirk_search *search, const struct expr *expr)
{
    for (size_t i = 0; i + 1 < expr->count && expr->kind == EXPR_FLWOR; i++)
        if (expr->operands[i]->kind != EXPR_LET || !may_work(search))
            return false;
    return expr->kind == EXPR_FLWOR;
}

const struct expr *expr_inlined(struct quirk_search *search, const struct expr *expr)
{
    for (;;) {
        const struct expr *clause = clause_of(search, expr);
        if (clause && clause->kind == EXPR_LET && may_work(search))
            expr = clause->operands[0];
        else if (has_only_lets(search, expr))
            expr = expr->operands[expr->count - 1];
        else if (is_call(expr, FN_DATA) || is_call(expr, FN_TYPED) || is_call(expr, FN_TREAT) ||
                 (is_call(expr, FN_STRING) && (expr->operands[0]->kind == EXPR_CONTEXT ||
                                               expr->operands[0]->kind == EXPR_VARIABLE)))
            expr = expr->operands[0];
        else
            return expr;
    }
}

static bool keeps_values(const struct expr *expr)
{
    if (is_call(expr, FN_HEAD) || is_call(expr, FN_STRING_JOIN) || is_call(expr, FN_CONCAT) ||
        expr->kind == EXPR_FILTER)
        return expr->operands[0]->kind == EXPR_CONTEXT;
    double start;
    if (is_call(expr, FN_SUBSTRING))
        return expr->count == 2 && expr_number(expr->operands[1], &start) && start <= 1;
    return is_cast(expr, XS_STRING) || is_cast(expr, XS_DOUBLE) ||
           is_call(expr, FN_DISTINCT_VALUES) || is_call(expr, FN_REVERSE) ||
           is_call(expr, FN_OPTIONAL_NODE) || is_call(expr, FN_ONE_NODE) ||
           is_call(expr, FN_ZERO_OR_ONE) || is_call(expr, FN_EXACTLY_ONE) ||
           is_call(expr, FN_ONE_OR_MORE);
}

static const struct expr *without_conversions(struct quirk_search *search, const struct expr *expr)
{
    for (expr = expr_inlined(search, expr); keeps_values(expr);)
        expr = expr_inlined(search, expr->operands[0]);
    return expr;
}

const struct expr *expr_compared(struct quirk_search *search, const struct expr *expr)
{
    for (;;) {
        expr = without_conversions(search, expr);
        if (expr->kind != EXPR_FLWOR || expr->count != 2)
            return expr;
        /* `for $b in b return string($b)` has the values of b. */
        const struct expr *loop = clause_of(search, without_conversions(search, expr->operands[1]));
        if (!loop || loop != expr->operands[0])
            return expr;
        expr = loop->operands[0];
    }
}

const struct expr *expr_solved(struct quirk_search *search, const struct expr *expr)
{
    for (expr = expr_compared(search, expr); has_constant_operand(expr);)
        expr = expr_compared(search, expr->operands[expr->operands[0]->constant]);
    return expr;
}

const struct expr *expr_subject(struct quirk_search *search, const struct expr *expr)
{
    return without_conversions(search, last_of(expr_compared(search, expr)));
}

unsigned expr_kinds(struct quirk_search *search, const struct expr *expr)
{
    for (;; expr = expr->operands[0]) {
        expr = last_of(expr_inlined(search, expr));
        if (expr->kind == EXPR_STEP)
            return expr->step.test.kinds;
        if (expr->kind == EXPR_CONSTRUCTOR)
            return KIND(expr->constructor->kind);
        if (expr->constant || expr->kind == EXPR_ARITHMETIC || expr->kind == EXPR_FUNCTION)
            return 0;
        if (expr->kind == EXPR_CALL && !passes_items(expr))
            return call_yield(expr) <= YIELDS_ANYTHING && call_yield(expr) & TYPE(ITEM_NODE)
                       ? ANY_KIND
                       : 0;
        if (!expr->count || expr->kind == EXPR_DOCUMENTS || expr->kind == EXPR_USER_CALL)
            return ANY_KIND;
    }
}

bool expr_is_integer(struct quirk_search *search, const struct expr *expr)
{
    expr = expr_inlined(search, expr);
    const struct expr *loop = clause_of(search, expr);
    if (!may_work(search))
        return false;
    if (loop)
        return expr_is_integer(search, loop->operands[0]);
    if (expr->kind == EXPR_VARIABLE)
        return search->binders[expr->variable].counts;
    if (expr->kind == EXPR_ARITHMETIC)
        return expr->arithmetic != DIVIDE && expr_is_integer(search, expr->operands[0]) &&
               expr_is_integer(search, expr->operands[1]);
    return is_literal(expr, ITEM_INTEGER) || is_cast(expr, XS_INTEGER) || is_call(expr, FN_COUNT) ||
           is_call(expr, FN_POSITION) || is_call(expr, FN_LAST) || is_call(expr, FN_RANGE) ||
           is_call(expr, FN_STRING_LENGTH);
}

const struct expr *expr_source(struct quirk_search *search, const struct expr *expr)
{
    for (;; expr = expr->operands[0]) {
        expr = expr_inlined(search, expr);
        if (!expr->count || expr->kind == EXPR_STEP || expr->kind == EXPR_DOCUMENTS ||
            expr->kind == EXPR_CONSTRUCTOR || expr->kind == EXPR_USER_CALL ||
            expr->kind == EXPR_FUNCTION)
            return expr;
    }
}

origin expr_start(struct quirk_search *search, const struct expr *expr, origin focus)
{
    expr = expr_source(search, expr);
    if (expr->kind == EXPR_CONSTRUCTOR || expr->kind == EXPR_USER_CALL)
        return expr;
    return expr->kind == EXPR_VARIABLE ? search->binders[expr->variable].origin : focus;
}

bool exprs_are_alike(const struct expr *a, const struct expr *b)
{
    if (a->kind != EXPR_STEP || b->kind != EXPR_STEP)
        return a->kind == b->kind && (a->kind != EXPR_CALL || a->function == b->function);
    const struct node_test *x = &a->step.test, *y = &b->step.test;
    return a->step.axis == b->step.axis && x->kinds & y->kinds && x->has_local == y->has_local &&
           span_equal(x->local, y->local);
}

bool exprs_match(struct quirk_search *search, const struct expr *a, const struct expr *b)
{
    a = expr_inlined(search, a);
    b = expr_inlined(search, b);
    if (a == b || !may_work(search))
        return true;
    if (!exprs_are_alike(a, b) || a->count != b->count ||
        (a->kind == EXPR_VARIABLE && a->variable != b->variable && !(a->constant && b->constant)))
        return false;
    for (size_t i = 0; i < a->count; i++)
        if (!exprs_match(search, a->operands[i], b->operands[i]))
            return false;
    return true;
}

bool expr_reads_bound_variable(const struct quirk_search *search, const struct expr *expr)
{
    for (size_t i = 0; i < expr->count; i++)
        if (expr_reads_bound_variable(search, expr->operands[i]))
            return true;
    return is_bound_variable(search, expr);
}

bool expr_has_step(const struct expr *expr)
{
    for (size_t i = 0; i < expr->count; i++)
        if (expr_has_step(expr->operands[i]))
            return true;
    return expr->kind == EXPR_STEP && expr->step.axis != AXIS_SELF;
}

bool expr_has_call(const struct expr *expr, enum function function)
{
    for (size_t i = 0; i < expr->count && expr->kind != EXPR_STEP; i++)
        if (expr_has_call(expr->operands[i], function))
            return true;
    return is_call(expr, function);
}

bool expr_may_equal_range(const struct expr *other, struct usage usage)
{
    double number;
    if (other->kind == EXPR_SEQUENCE)
        return other->count && (other->operands[0]->kind != EXPR_LITERAL ||
                                expr_number(other->operands[0], &number));
    return is_call(other, FN_RANGE) || (usage.among && expr_number(other, &number));
}

bool expr_number(const struct expr *expr, double *out)
{
    bool negative = expr->kind == EXPR_SIGN && expr->arithmetic == SUBTRACT;
    expr = expr->kind == EXPR_SIGN ? expr->operands[0] : expr;
    if (expr->kind != EXPR_LITERAL || !(TYPE(expr->literal.type) & NUMBER_TYPES))
        return false;
    const struct item *item = &expr->literal;
    *out = item->type == ITEM_DOUBLE    ? item->real
           : item->type == ITEM_INTEGER ? (double)item->integer
                                        : (double)item->decimal.digits;
    for (int i = 0; item->type == ITEM_DECIMAL && i < item->decimal.scale; i++)
        *out /= 10;
    *out = negative ? -*out : *out;
    return true;
}
