/* Finds the queries that BaseX may reject at compile time. It checks types and evaluates constants
 * then, even in expressions that evaluation never reaches: `//nope[1 = 'a']`. Which ones it looks
 * at depends on what it has optimized away. So this looks at all, and leaves to the store any query
 * in which an operand may have the wrong type, or a constant fails. An operand of which nothing is
 * known, such as an untyped parameter, passes. */
#include "planner/eval/evaluator.h"

struct static_info {
    bool constant;   /* it can be evaluated now */
    bool several;    /* it is written as several items */
    bool fractional; /* it may be a number that is no integer */
};

struct static_check {
    struct evaluation *evaluation;
    /* By slot. A constant variable has its value in the evaluation. */
    unsigned *types;
    struct static_info *infos;
};

/* In place of the types of the focus, outside any predicate or step. */
enum { NO_FOCUS = 0 };

static enum status fail_typing(void)
{
    return fail(ERR_UNSURE, "the store may reject the type of an operand before evaluating it");
}

static bool is_unknown(unsigned types)
{
    return (types & ATOMIC_TYPES) == ATOMIC_TYPES;
}

static enum status error_as_unsure(enum status status)
{
    return status == ERR_QUERY
               ? fail(ERR_UNSURE, "the store may fail before evaluating: %s", failure_message())
               : status;
}

static void record_value(struct static_check *check, uint32_t slot)
{
    const struct items *value = &check->evaluation->variables[slot];
    check->infos[slot] =
        (struct static_info){.constant = true,
                             .several = value->count > 1,
                             .fractional = items_types(value) & ~TYPE(ITEM_INTEGER)};
    check->types[slot] = items_types(value);
}

/* `each` says that the variable is each item of the value in turn. */
static enum status check_binding(struct static_check *check, uint32_t slot, const struct expr *expr,
                                 bool each, unsigned focus, struct static_info info)
{
    check->types[slot] = expr_types(expr, focus, check->types);
    check->infos[slot] =
        (struct static_info){.several = info.several && !each, .fractional = info.fractional};
    if (!info.constant)
        return OK;
    struct items value = {0};
    TRY(error_as_unsure(eval_expr(check->evaluation, expr, NULL, &value)));
    eval_assign(check->evaluation, slot, value);
    if (!each || value.count == 1)
        record_value(check, slot);
    return OK;
}

/* The variables that an expression binds. `info` is that of its only operand. */
static enum status check_bindings(struct static_check *check, const struct expr *expr,
                                  unsigned focus, struct static_info info)
{
    if (expr->kind == EXPR_COUNT || (expr->kind == EXPR_FOR && expr->position != NO_VARIABLE))
        check->types[expr->kind == EXPR_COUNT ? expr->variable : expr->position] =
            TYPE(ITEM_INTEGER);
    bool grouped = expr->kind == EXPR_GROUP_KEY || expr->kind == EXPR_GROUP_VALUE;
    if (expr->kind != EXPR_FOR && expr->kind != EXPR_LET && !grouped)
        return OK;
    info.constant &= !grouped;
    TRY(check_binding(check, expr->variable, expr->operands[0], expr->kind == EXPR_FOR, focus,
                      info));
    if (expr->kind == EXPR_GROUP_KEY)
        check->types[expr->variable] = types_atomized(check->types[expr->variable]);
    return OK;
}

static enum status check_operand(struct static_check *check, const struct expr *expr, size_t index,
                                 unsigned focus, struct static_info info)
{
    const struct expr *operand = expr->operands[index];
    enum parameter parameter = operand_parameter(expr, index);
    if (parameter == TAKES_ITEMS && !is_call(expr, FN_TYPED))
        return OK;
    unsigned types = expr_types(operand, focus, check->types);
    if (is_call(expr, FN_TYPED))
        return types && !(types & expr->type->types) ? fail_typing() : OK;
    if (info.constant) {
        LOCAL_ITEMS(value);
        return error_as_unsure(eval_operand(check->evaluation, expr, index, NULL, &value));
    }
    if (info.several && !parameter_table[parameter].takes_many &&
        !(parameter == TAKES_TRUTH && types == TYPE(ITEM_NODE)))
        return fail_typing();
    unsigned taken = parameter_table[parameter].types;
    if (parameter >= TAKES_ATOMICS) {
        types = types_atomized(types);
        taken |= TYPE(ITEM_UNTYPED);
    }
    if (taken == (TYPE(ITEM_INTEGER) | TYPE(ITEM_UNTYPED)) && !info.fractional)
        taken |= NUMBER_TYPES;
    return types & ~taken && !is_unknown(types) ? fail_typing() : OK;
}

static unsigned value_types(const struct static_check *check, const struct expr *expr,
                            unsigned focus)
{
    const struct expr *last = last_of(expr);
    if (last->kind == EXPR_STEP && last->step.test.kinds &&
        !(last->step.test.kinds & ~STRING_KINDS))
        return TYPE(ITEM_STRING);
    return types_atomized(expr_types(expr, focus, check->types));
}

/* Checks what the operands must have in common. */
static enum status check_together(const struct static_check *check, const struct expr *expr,
                                  unsigned focus)
{
    bool lenient =
        expr->kind == EXPR_GENERAL_COMPARISON || is_call(expr, FN_MIN) || is_call(expr, FN_MAX);
    if (!lenient && expr->kind != EXPR_VALUE_COMPARISON && expr->kind != EXPR_ORDER_KEY)
        return OK;
    unsigned types = 0;
    for (size_t i = 0; i < (expr->kind == EXPR_CALL ? 1 : expr->count); i++)
        types |= value_types(check, expr->operands[i], focus);
    if (is_unknown(types))
        return OK;
    return types_are_comparable(lenient ? types & ~TYPE(ITEM_UNTYPED) : types) ? OK : fail_typing();
}

static unsigned focus_of_operand(const struct static_check *check, const struct expr *expr,
                                 size_t index, unsigned focus)
{
    if (expr->kind == EXPR_STEP || (expr->kind == EXPR_PATH && index))
        return TYPE(ITEM_NODE);
    if (expr->kind == EXPR_FUNCTION)
        return NO_FOCUS;
    if ((expr->kind != EXPR_FILTER && expr->kind != EXPR_SIMPLE_MAP) || !index)
        return focus;
    unsigned types = expr_types(expr->operands[0], focus, check->types);
    return types ? types : TYPE(ITEM_NODE);
}

static bool may_be_constant(const struct expr *expr)
{
    if (expr->kind == EXPR_CALL)
        return expr->function != FN_POSITION && expr->function != FN_LAST &&
               expr->function != FN_ERROR;
    return expr->kind != EXPR_CONTEXT && expr->kind != EXPR_DOCUMENTS && expr->kind != EXPR_STEP &&
           expr->kind < EXPR_CONSTRUCTOR;
}

/* `operands` says whether one of those may be fractional. */
static bool may_be_fractional(const struct expr *expr, bool operands)
{
    if (expr->kind == EXPR_LITERAL)
        return expr->literal.type != ITEM_INTEGER;
    if (expr->kind == EXPR_ARITHMETIC && expr->arithmetic != DIVIDE_INTEGERS)
        return operands || expr->arithmetic == DIVIDE;
    if (is_call(expr, FN_CAST))
        return expr->type->types != TYPE(ITEM_INTEGER);
    return expr->kind == EXPR_STEP ||
           (expr->kind == EXPR_SIGN || expr->kind == EXPR_PATH || is_call(expr, FN_SUM) ||
                    is_call(expr, FN_ABS) || is_call(expr, FN_ROUND) || is_call(expr, FN_FLOOR) ||
                    is_call(expr, FN_CEILING)
                ? operands
                : is_call(expr, FN_NUMBER) || is_call(expr, FN_AVG));
}

static enum status check_expr(struct static_check *check, const struct expr *expr, unsigned focus,
                              struct static_info *out);

/* BaseX puts off an error in a branch, so one that a constant rules out can do no harm. */
static enum status check_taken_branch(struct static_check *check, const struct expr *expr,
                                      unsigned focus, struct static_info *out)
{
    bool truth;
    TRY(error_as_unsure(eval_truth(check->evaluation, expr->operands[0], NULL, &truth)));
    return check_expr(check, expr->operands[truth ? 1 : 2], focus, out);
}

static enum status check_expr(struct static_check *check, const struct expr *expr, unsigned focus,
                              struct static_info *out)
{
    TRY(spend(check->evaluation, 1));
    if (expr->kind == EXPR_VARIABLE) {
        *out = check->infos[expr->variable];
        return OK;
    }
    if ((is_call(expr, FN_POSITION) || is_call(expr, FN_LAST)) && focus == NO_FOCUS)
        return fail(ERR_UNSURE, "%s() outside a predicate or a step depends on the store's context",
                    function_table[expr->function].name);
    if (expr->kind == EXPR_STEP && focus != TYPE(ITEM_NODE) && !is_unknown(focus))
        return fail_typing();
    *out = (struct static_info){may_be_constant(expr),
                                .several = expr->kind == EXPR_SEQUENCE && expr->count > 1};
    struct static_info info = {0};
    for (size_t i = 0; i < expr->count; i++) {
        unsigned inner = focus_of_operand(check, expr, i, focus);
        TRY(check_expr(check, expr->operands[i], inner, &info));
        if (expr->kind == EXPR_IF && i == 0 && info.constant)
            return check_taken_branch(check, expr, focus, out);
        TRY(check_operand(check, expr, i, inner, info));
        out->constant &= info.constant;
        out->fractional = info.fractional || (out->fractional && expr->kind != EXPR_PATH);
    }
    out->fractional = may_be_fractional(expr, out->fractional);
    TRY(check_bindings(check, expr, focus, info));
    TRY(check_together(check, expr, focus));
    if (!out->constant || !expr->count)
        return OK;
    struct eval_mark mark = eval_mark(check->evaluation);
    LOCAL_ITEMS(value);
    TRY(error_as_unsure(eval_expr(check->evaluation, expr, NULL, &value)));
    TRY(guard_constant(check->evaluation, &value));
    eval_rewind(check->evaluation, mark);
    return OK;
}

static enum status check_prolog(struct static_check *check)
{
    const struct xpath *xpath = check->evaluation->xpath;
    struct static_info info;
    for (uint32_t slot = 0; slot < xpath->variable_count; slot++) {
        check->types[slot] = ANY_TYPE;
        if (xpath->variables[slot].kind == VARIABLE_EXTERNAL)
            record_value(check, slot);
    }
    for (uint32_t i = 0; i < xpath->function_count; i++)
        for (uint32_t k = 0; k < xpath->functions[i]->arity; k++)
            if (xpath->functions[i]->parameter_types[k])
                check->types[xpath->functions[i]->first_slot + k] =
                    xpath->functions[i]->parameter_types[k]->types;
    for (uint32_t slot = 0; slot < xpath->variable_count; slot++) {
        const struct variable *variable = &xpath->variables[slot];
        if (variable->kind != VARIABLE_DECLARED)
            continue;
        TRY(check_expr(check, variable->value, NO_FOCUS, &info));
        TRY(check_binding(check, slot, variable->value, false, NO_FOCUS, info));
    }
    for (uint32_t i = 0; i < xpath->function_count; i++)
        if (xpath->functions[i]->name.local.size)
            TRY(check_expr(check, xpath->functions[i]->body, NO_FOCUS, &info));
    return OK;
}

enum status static_check_query(struct evaluation *evaluation)
{
    const struct xpath *xpath = evaluation->xpath;
    if (xpath->disputed)
        return fail(ERR_UNSURE, "the store may reject or misread %s", xpath->disputed);
    struct static_check check = {.evaluation = evaluation};
    check.types = ARENA_ARRAY(evaluation->arena, unsigned, xpath->variable_count);
    check.infos = ARENA_ARRAY(evaluation->arena, struct static_info, xpath->variable_count);
    if (!check.types || !check.infos)
        return arena_failure(evaluation->arena);
    struct static_info info;
    TRY(check_prolog(&check));
    return check_expr(&check, xpath->body, NO_FOCUS, &info);
}
