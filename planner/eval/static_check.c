/* BaseX checks types and evaluates constants while it compiles, so it may reject a query for a
 * part that evaluation never reaches: `//nope[1 = 'a']`. Which parts it looks at depends on what it
 * has optimized away. This walk looks at all of them, and leaves to the store any query in which an
 * operand may have the wrong type, or a constant fails. */
#include "planner/eval/evaluator.h"

struct shape {
    bool constant; /* it can be evaluated now */
    bool several;  /* it is written as several items */
};

struct screen {
    struct evaluation *evaluation;
    /* By slot. A constant variable has its value in the evaluation. */
    uint8_t *types;
    struct shape *shapes;
};

/* The types of the focus, where there is none of its own. */
enum { NO_FOCUS = 0 };

static enum status screen_expr(struct screen *screen, const struct expr *expr, unsigned focus,
                               struct shape *out);

static unsigned types_of(const struct screen *screen, const struct expr *expr, unsigned focus)
{
    return expr_types(expr, focus, screen->types);
}

static enum status fail_typing(void)
{
    return fail(ERR_UNSURE, "the store may reject the type of an operand before evaluating it");
}

static enum status doubt(enum status status)
{
    return status == ERR_QUERY
               ? fail(ERR_UNSURE, "the store may fail before evaluating: %s", failure_message())
               : status;
}

static void note_value(struct screen *screen, uint32_t slot)
{
    const struct items *value = &screen->evaluation->variables[slot];
    screen->shapes[slot] = (struct shape){.constant = true, .several = value->count > 1};
    screen->types[slot] = 0;
    for (size_t i = 0; i < value->count; i++)
        screen->types[slot] |= TYPE(value->at[i].type);
}

static enum status screen_binding(struct screen *screen, const struct expr *clause, unsigned focus,
                                  struct shape shape)
{
    uint32_t slot = clause->variable;
    struct items *value = &screen->evaluation->variables[slot];
    screen->types[slot] = (uint8_t)types_of(screen, clause->operands[0], focus);
    screen->shapes[slot].several = shape.several && clause->kind == EXPR_LET;
    if (!shape.constant)
        return OK;
    TRY(doubt(eval(screen->evaluation, clause->operands[0], NULL, value)));
    if (clause->kind == EXPR_LET || value->count == 1)
        note_value(screen, slot);
    return OK;
}

static enum status screen_operand(struct screen *screen, const struct expr *expr, size_t index,
                                  unsigned focus, struct shape shape)
{
    const struct expr *operand = expr->operands[index];
    enum parameter parameter = operand_parameter(expr, index);
    if (parameter == TAKES_ITEMS)
        return OK;
    unsigned types = types_of(screen, operand, focus);
    if (shape.constant) {
        LOCAL_ITEMS(value);
        return doubt(eval_operand(screen->evaluation, expr, index, NULL, &value));
    }
    if (shape.several && !parameter_takes_many(parameter) &&
        !(parameter == TAKES_TRUTH && types == TYPE(ITEM_NODE)))
        return fail_typing();
    if (parameter >= TAKES_ATOMICS)
        types = types_atomized(types);
    if (parameter == TAKES_OPTIONAL_INTEGER && types == NUMBER_TYPES)
        return operand->kind == EXPR_CALL &&
                       (operand->function == FN_COUNT || operand->function == FN_LAST)
                   ? OK
                   : fail_typing();
    return types & ~parameter_types(parameter) ? fail_typing() : OK;
}

static unsigned value_types(const struct screen *screen, const struct expr *expr, unsigned focus)
{
    const struct expr *last = expr->kind == EXPR_PATH ? expr->operands[expr->count - 1] : expr;
    unsigned string_kinds = KIND(NODE_COMMENT) | KIND(NODE_INSTRUCTION);
    if (last->kind == EXPR_STEP && last->step.test.kinds &&
        !(last->step.test.kinds & ~string_kinds))
        return TYPE(ITEM_STRING);
    return types_atomized(types_of(screen, expr, focus));
}

/* Checks what the operands must have in common. */
static enum status screen_together(const struct screen *screen, const struct expr *expr,
                                   unsigned focus)
{
    bool lenient =
        expr->kind == EXPR_GENERAL_COMPARISON || is_call(expr, FN_MIN) || is_call(expr, FN_MAX);
    if (!lenient && expr->kind != EXPR_VALUE_COMPARISON && expr->kind != EXPR_ORDER_KEY)
        return OK;
    unsigned types = 0;
    for (size_t i = 0; i < expr->count; i++)
        types |= value_types(screen, expr->operands[i], focus);
    return types_are_comparable(lenient ? types & ~TYPE(ITEM_UNTYPED) : types) ? OK : fail_typing();
}

static unsigned focus_of_operand(const struct screen *screen, const struct expr *expr, size_t index,
                                 unsigned focus)
{
    if (expr->kind == EXPR_STEP || (expr->kind == EXPR_PATH && index))
        return TYPE(ITEM_NODE);
    if (expr->kind != EXPR_FILTER || !index)
        return focus;
    unsigned types = types_of(screen, expr->operands[0], focus);
    return types ? types : TYPE(ITEM_NODE);
}

static bool reads_position(const struct expr *expr)
{
    return is_call(expr, FN_POSITION) || is_call(expr, FN_LAST);
}

static enum status screen_operands(struct screen *screen, const struct expr *expr, unsigned focus,
                                   struct shape *out)
{
    for (size_t i = 0; i < expr->count; i++) {
        unsigned inner = focus_of_operand(screen, expr, i, focus);
        struct shape shape;
        TRY(screen_expr(screen, expr->operands[i], inner, &shape));
        TRY(screen_operand(screen, expr, i, inner, shape));
        if (expr->kind == EXPR_FOR || expr->kind == EXPR_LET)
            TRY(screen_binding(screen, expr, focus, shape));
        out->constant &= shape.constant;
    }
    return screen_together(screen, expr, focus);
}

static enum status screen_expr(struct screen *screen, const struct expr *expr, unsigned focus,
                               struct shape *out)
{
    TRY(spend(screen->evaluation, 1));
    if (expr->kind == EXPR_VARIABLE) {
        *out = screen->shapes[expr->variable];
        return OK;
    }
    if (reads_position(expr) && focus == NO_FOCUS)
        return fail(ERR_UNSURE, "%s() outside a predicate or a step depends on the store's context",
                    function_name(expr->function));
    if (expr->kind == EXPR_STEP && focus != TYPE(ITEM_NODE))
        return fail_typing();
    out->several = expr->kind == EXPR_SEQUENCE && expr->count > 1;
    out->constant = expr->kind != EXPR_CONTEXT && expr->kind != EXPR_DOCUMENTS &&
                    expr->kind != EXPR_STEP && expr->kind < EXPR_FLWOR && !reads_position(expr);
    TRY(screen_operands(screen, expr, focus, out));
    if (!out->constant || !expr->count)
        return OK;
    struct arena_mark mark = arena_mark(screen->evaluation->arena);
    LOCAL_ITEMS(value);
    TRY(doubt(eval(screen->evaluation, expr, NULL, &value)));
    arena_rewind(screen->evaluation->arena, mark);
    return OK;
}

enum status screen_query(struct evaluation *evaluation)
{
    const struct xpath *xpath = evaluation->xpath;
    struct screen screen = {.evaluation = evaluation};
    screen.types = ARENA_ARRAY(evaluation->arena, uint8_t, xpath->variable_count);
    screen.shapes = ARENA_ARRAY(evaluation->arena, struct shape, xpath->variable_count);
    if (!screen.types || !screen.shapes)
        return arena_failure(evaluation->arena);
    for (uint32_t slot = 0; slot < xpath->external_count; slot++)
        note_value(&screen, slot);
    struct shape shape;
    return screen_expr(&screen, xpath->body, NO_FOCUS, &shape);
}
