/* Decides whether the store, too, must have raised the error that a `try` has caught. It is lazy,
 * and drops what it does not need: `exists(xs:date($d))` never fails there. So each part of the
 * body that can fail must be *needed*: all of its value goes into the body's. */
#include "planner/eval/evaluator.h"

enum { MOST_VISITED = 2000 };

static bool call_can_fail(const struct expr *call)
{
    if (call->function == FN_STRING || call->function == FN_NUMBER || call->function == FN_DATA ||
        call->function == FN_CONCAT || call->function == FN_STRING_JOIN ||
        call->function == FN_CASE || call->function == FN_CASTABLE)
        return false;
    for (size_t i = 0; i < call->count; i++) {
        enum parameter parameter = function_parameter(call->function, i);
        if (parameter == TAKES_FUNCTION ||
            (parameter >= TAKES_ATOMICS && call->operands[i]->kind != EXPR_LITERAL &&
             (parameter < TAKES_STRINGS || parameter > TAKES_COLLATION)))
            return true;
    }
    return call->function == FN_ERROR || call->function == FN_CAST ||
           call->function == FN_DYNAMIC_CALL;
}

/* With an error that is caught here. A comparison that fails to cast is a miss in any case. */
static bool can_fail(const struct expr *expr, size_t *visited)
{
    if (++*visited > MOST_VISITED || expr->kind == EXPR_ARITHMETIC || expr->kind == EXPR_SIGN ||
        expr->kind == EXPR_USER_CALL || (expr->kind == EXPR_CALL && call_can_fail(expr)))
        return true;
    for (size_t i = 0; i < expr->count; i++)
        if (can_fail(expr->operands[i], visited))
            return true;
    return false;
}

static bool is_single(const struct expr *expr)
{
    return expr->kind == EXPR_ARITHMETIC || is_call(expr, FN_CAST);
}

/* Whether an operand may settle the result alone, as in `$n * 0` and `$n mod 1`. */
static bool has_settling_operand(const struct expr *expr)
{
    for (size_t i = 0; i < expr->count; i++) {
        const struct expr *operand = expr->operands[i];
        if (operand->kind == EXPR_LITERAL && TYPE(operand->literal.type) & NUMBER_TYPES &&
            (number_as_double(&operand->literal) == 0 || number_as_double(&operand->literal) == 1))
            return true;
    }
    return false;
}

static bool may_be_alike(const struct expr *a, const struct expr *b)
{
    if (a->kind != b->kind || a->count != b->count)
        return false;
    if (a->kind == EXPR_LITERAL && has_text(&a->literal) && has_text(&b->literal))
        return span_equal(a->literal.text, b->literal.text);
    if (is_literal(a, ITEM_INTEGER) && is_literal(b, ITEM_INTEGER))
        return a->literal.integer == b->literal.integer;
    return a->kind != EXPR_CALL || a->function == b->function;
}

static bool needs_operand(const struct expr *expr, size_t index)
{
    switch (expr->kind) {
    case EXPR_SEQUENCE:
    case EXPR_CONSTRUCTOR:
    case EXPR_SIGN:
    case EXPR_VALUE_COMPARISON:
    case EXPR_TRY:
    case EXPR_CATCH:
        return true;
    case EXPR_ARITHMETIC:
        return expr->arithmetic == ADD || expr->arithmetic == SUBTRACT ||
               !has_settling_operand(expr);
    case EXPR_GENERAL_COMPARISON:
        return is_single(expr->operands[index]);
    case EXPR_IF:
        return index > 0 || !may_be_alike(expr->operands[1], expr->operands[2]);
    case EXPR_PATH:
    case EXPR_SIMPLE_MAP:
    case EXPR_FLWOR:
        return index + 1 == expr->count;
    case EXPR_CALL:
        return expr->function != FN_CASTABLE && expr->function != FN_CONTAINS_TOKEN &&
               function_parameter(expr->function, index) >= TAKES_ATOMICS;
    default:
        return false;
    }
}

static bool has_atomic_parameter(const struct user_function *function)
{
    for (uint32_t i = 0; i < function->arity; i++)
        if (function->parameter_types[i] && is_atomic_type(function->parameter_types[i]))
            return true;
    return false;
}

static bool fails_only_where_needed(const struct expr *expr, size_t *visited)
{
    if (++*visited > MOST_VISITED || is_call(expr, FN_DYNAMIC_CALL))
        return false;
    for (size_t i = 0; i < expr->count; i++)
        if (needs_operand(expr, i) ? !fails_only_where_needed(expr->operands[i], visited)
                                   : can_fail(expr->operands[i], visited))
            return false;
    return expr->kind != EXPR_USER_CALL || (!has_atomic_parameter(expr->callee) &&
                                            fails_only_where_needed(expr->callee->body, visited));
}

enum status guard_catch(struct evaluation *evaluation, const struct expr *body)
{
    size_t visited = 0;
    if (evaluation->dialect.basex && !fails_only_where_needed(body, &visited))
        return fail(ERR_UNSURE, "the store may skip what has failed inside 'try'");
    return spend(evaluation, visited);
}
