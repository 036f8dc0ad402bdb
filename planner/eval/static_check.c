/* Finds the queries that BaseX may reject at compile time. It checks types and evaluates constants
 * then, even in expressions that evaluation never reaches: `//nope[1 = 'a']`. Which ones it looks
 * at depends on what it has optimized away. So this looks at all, and leaves to the store any query
 * in which an operand may have the wrong type, or a constant fails. */
#include "planner/eval/evaluator.h"

struct static_info {
    bool constant; /* it can be evaluated now */
    bool several;  /* it is written as several items */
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

static enum status error_as_unsure(enum status status)
{
    return status == ERR_QUERY
               ? fail(ERR_UNSURE, "the store may fail before evaluating: %s", failure_message())
               : status;
}

static void record_value(struct static_check *check, uint32_t slot)
{
    const struct items *value = &check->evaluation->variables[slot];
    check->infos[slot] = (struct static_info){.constant = true, .several = value->count > 1};
    check->types[slot] = items_types(value);
}

static enum status check_binding(struct static_check *check, const struct expr *clause,
                                 unsigned focus, struct static_info info)
{
    uint32_t slot = clause->variable;
    struct items *value = &check->evaluation->variables[slot];
    check->types[slot] = expr_types(clause->operands[0], focus, check->types);
    check->infos[slot].several = info.several && clause->kind == EXPR_LET;
    if (!info.constant)
        return OK;
    TRY(error_as_unsure(eval_expr(check->evaluation, clause->operands[0], NULL, value)));
    eval_assign(check->evaluation, slot, *value);
    if (clause->kind == EXPR_LET || value->count == 1)
        record_value(check, slot);
    return OK;
}

static enum status check_operand(struct static_check *check, const struct expr *expr, size_t index,
                                 unsigned focus, struct static_info info)
{
    const struct expr *operand = expr->operands[index];
    enum parameter parameter = operand_parameter(expr, index);
    if (parameter == TAKES_ITEMS)
        return OK;
    unsigned types = expr_types(operand, focus, check->types);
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
    if (parameter == TAKES_OPTIONAL_INTEGER && types == NUMBER_TYPES)
        return is_call(operand, FN_COUNT) || is_call(operand, FN_LAST) ? OK : fail_typing();
    return types & ~taken ? fail_typing() : OK;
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
    for (size_t i = 0; i < expr->count; i++)
        types |= value_types(check, expr->operands[i], focus);
    return types_are_comparable(lenient ? types & ~TYPE(ITEM_UNTYPED) : types) ? OK : fail_typing();
}

static unsigned focus_of_operand(const struct static_check *check, const struct expr *expr,
                                 size_t index, unsigned focus)
{
    if (expr->kind == EXPR_STEP || (expr->kind == EXPR_PATH && index))
        return TYPE(ITEM_NODE);
    if (expr->kind != EXPR_FILTER || !index)
        return focus;
    unsigned types = expr_types(expr->operands[0], focus, check->types);
    return types ? types : TYPE(ITEM_NODE);
}

static enum status check_expr(struct static_check *check, const struct expr *expr, unsigned focus,
                              struct static_info *out)
{
    TRY(spend(check->evaluation, 1));
    if (expr->kind == EXPR_VARIABLE) {
        *out = check->infos[expr->variable];
        return OK;
    }
    bool reads_position = is_call(expr, FN_POSITION) || is_call(expr, FN_LAST);
    if (reads_position && focus == NO_FOCUS)
        return fail(ERR_UNSURE, "%s() outside a predicate or a step depends on the store's context",
                    function_table[expr->function].name);
    if (expr->kind == EXPR_STEP && focus != TYPE(ITEM_NODE))
        return fail_typing();
    out->several = expr->kind == EXPR_SEQUENCE && expr->count > 1;
    out->constant = expr->kind != EXPR_CONTEXT && expr->kind != EXPR_DOCUMENTS &&
                    expr->kind != EXPR_STEP && expr->kind < EXPR_FLWOR && !reads_position;
    for (size_t i = 0; i < expr->count; i++) {
        unsigned inner = focus_of_operand(check, expr, i, focus);
        struct static_info info;
        TRY(check_expr(check, expr->operands[i], inner, &info));
        TRY(check_operand(check, expr, i, inner, info));
        if (expr->kind == EXPR_FOR || expr->kind == EXPR_LET)
            TRY(check_binding(check, expr, focus, info));
        out->constant &= info.constant;
    }
    TRY(check_together(check, expr, focus));
    if (!out->constant || !expr->count)
        return OK;
    struct eval_mark mark = eval_mark(check->evaluation);
    LOCAL_ITEMS(value);
    TRY(error_as_unsure(eval_expr(check->evaluation, expr, NULL, &value)));
    eval_rewind(check->evaluation, mark);
    return OK;
}

enum status static_check_query(struct evaluation *evaluation)
{
    const struct xpath *xpath = evaluation->xpath;
    struct static_check check = {.evaluation = evaluation};
    check.types = ARENA_ARRAY(evaluation->arena, unsigned, xpath->variable_count);
    check.infos = ARENA_ARRAY(evaluation->arena, struct static_info, xpath->variable_count);
    if (!check.types || !check.infos)
        return arena_failure(evaluation->arena);
    for (uint32_t slot = 0; slot < xpath->variable_count; slot++)
        if (xpath->variables[slot].kind == VARIABLE_EXTERNAL)
            record_value(&check, slot);
    struct static_info info;
    return check_expr(&check, xpath->body, NO_FOCUS, &info);
}
