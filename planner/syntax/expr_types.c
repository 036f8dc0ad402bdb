/* Infers the types that an expression's items may have, without evaluating it. */
#include "planner/syntax/syntax.h"

enum yield call_yield(const struct expr *call)
{
    enum yield yield = function_table[call->function].yield;
    if (yield != YIELDS_TYPE)
        return yield;
    unsigned types = call->type->types;
    return types && !(types & ~NUMBER_TYPES) ? YIELDS_NUMBER
           : types && !(types & ~TEXT_TYPES) ? YIELDS_TEXT
                                             : types;
}

/* What is computed from values of unknown types has unknown types too, unless it is a number. A
 * check of types lets those pass, and would not let "a number or a duration". */
static unsigned keep_unknown(unsigned types, unsigned operands)
{
    return types != NUMBER_TYPES && operands == ATOMIC_TYPES ? ATOMIC_TYPES : types;
}

/* `left` and `right` are atomized. */
static unsigned arithmetic_types(enum arithmetic arithmetic, unsigned left, unsigned right)
{
    unsigned numeric = NUMBER_TYPES | TYPE(ITEM_UNTYPED), duration = TYPE(ITEM_DURATION);
    if (!((left | right) & TEMPORAL_TYPES))
        return NUMBER_TYPES;
    unsigned types = left & numeric && right & numeric ? NUMBER_TYPES : 0;
    if (arithmetic <= SUBTRACT && right & duration)
        types |= left & TEMPORAL_TYPES;
    if (arithmetic == ADD && left & duration)
        types |= right & TEMPORAL_TYPES;
    if (arithmetic == SUBTRACT && left & right & MOMENT_TYPES)
        types |= duration;
    if ((arithmetic == MULTIPLY || arithmetic == DIVIDE) && right & numeric)
        types |= left & duration;
    if (arithmetic == MULTIPLY && left & numeric)
        types |= right & duration;
    if (arithmetic == DIVIDE && left & right & duration)
        types |= NUMBER_TYPES;
    return keep_unknown(types, left | right);
}

static unsigned atomized_operand(const struct expr *expr, size_t index, unsigned focus,
                                 const unsigned *variables)
{
    return index < expr->count ? types_atomized(expr_types(expr->operands[index], focus, variables))
                               : 0;
}

static unsigned sum_types(const struct expr *call, unsigned focus, const unsigned *variables)
{
    unsigned terms = atomized_operand(call, 0, focus, variables);
    bool may_be_zero = call->function == FN_SUM && call->count == 1;
    unsigned numbers = terms != TYPE(ITEM_DURATION) || may_be_zero ? NUMBER_TYPES : 0;
    return keep_unknown(numbers | (terms & TYPE(ITEM_DURATION)), terms) |
           atomized_operand(call, 1, focus, variables);
}

static unsigned call_types(const struct expr *call, unsigned focus, const unsigned *variables)
{
    if (call->function == FN_SUM || call->function == FN_AVG)
        return sum_types(call, focus, variables);
    if (call_yield(call) != YIELDS_OPERAND)
        return call_yield(call);
    unsigned types = expr_types(call->operands[0], focus, variables);
    if (function_parameter(call->function, 0) < TAKES_ATOMICS)
        return types;
    types = types_atomized(types);
    if ((call->function == FN_MIN || call->function == FN_MAX) && types & TYPE(ITEM_UNTYPED))
        return keep_unknown((types & ~TYPE(ITEM_UNTYPED)) | NUMBER_TYPES, types);
    return types;
}

unsigned expr_types(const struct expr *expr, unsigned focus, const unsigned *variables)
{
    switch (expr->kind) {
    case EXPR_LITERAL:
        return TYPE(expr->literal.type);
    case EXPR_VARIABLE:
        return variables[expr->variable];
    case EXPR_CONTEXT:
        return focus;
    case EXPR_DOCUMENTS:
    case EXPR_STEP:
    case EXPR_CONSTRUCTOR:
    case EXPR_UNION:
    case EXPR_INTERSECT:
    case EXPR_EXCEPT:
        return TYPE(ITEM_NODE);
    case EXPR_OR:
    case EXPR_AND:
    case EXPR_GENERAL_COMPARISON:
    case EXPR_VALUE_COMPARISON:
    case EXPR_NODE_COMPARISON:
        return TYPE(ITEM_BOOLEAN);
    case EXPR_ARITHMETIC:
        return arithmetic_types(expr->arithmetic, atomized_operand(expr, 0, focus, variables),
                                atomized_operand(expr, 1, focus, variables));
    case EXPR_SIGN:
        return NUMBER_TYPES;
    case EXPR_CALL:
        return call_types(expr, focus, variables);
    case EXPR_PATH:
        return expr_types(last_of(expr), TYPE(ITEM_NODE), variables);
    case EXPR_SIMPLE_MAP:
        return expr_types(expr->operands[1], expr_types(expr->operands[0], focus, variables),
                          variables);
    case EXPR_USER_CALL:
        return expr->callee->result_type ? expr->callee->result_type->types : ANY_TYPE;
    case EXPR_UNEVALUATED:
        return ANY_TYPE;
    case EXPR_FUNCTION:
        return TYPE(ITEM_FUNCTION);
    case EXPR_FLWOR:
        return expr_types(expr->operands[expr->count - 1], focus, variables);
    case EXPR_FILTER:
        return expr_types(expr->operands[0], focus, variables);
    default:
        break;
    }
    unsigned types = 0;
    for (size_t i = expr->kind == EXPR_IF; i < expr->count; i++)
        types |= expr_types(expr->operands[i], focus, variables);
    return types;
}
