/* Converts the value of an operand to what its operator or function takes. */
#include "planner/eval/evaluator.h"

#define ANY_TYPE (TYPE(ITEM_NODE) | ATOMIC_TYPES)

const struct parameter_info parameter_table[] = {
    [TAKES_ITEMS] = {ANY_TYPE, ITEM_UNTYPED, true, true, "items"},
    [TAKES_NODES] = {TYPE(ITEM_NODE), ITEM_UNTYPED, true, true, "nodes"},
    [TAKES_OPTIONAL_NODE] = {TYPE(ITEM_NODE), ITEM_UNTYPED, true, false, "a node"},
    [TAKES_TRUTH] = {ANY_TYPE, ITEM_UNTYPED, true, false, "a condition"},
    [TAKES_ATOMICS] = {ATOMIC_TYPES, ITEM_UNTYPED, true, true, "values"},
    [TAKES_NUMBERS] = {NUMBER_TYPES, ITEM_DOUBLE, true, true, "numbers"},
    [TAKES_OPTIONAL_ATOMIC] = {ATOMIC_TYPES, ITEM_UNTYPED, true, false, "one value"},
    [TAKES_OPTIONAL_NUMBER] = {NUMBER_TYPES, ITEM_DOUBLE, true, false, "a number"},
    [TAKES_OPTIONAL_INTEGER] = {TYPE(ITEM_INTEGER), ITEM_INTEGER, true, false, "an integer"},
    [TAKES_DOUBLE] = {NUMBER_TYPES, ITEM_DOUBLE, false, false, "a number"},
    [TAKES_STRING] = {TEXT_TYPES, ITEM_STRING, false, false, "a string"},
    [TAKES_STRING_OR_EMPTY] = {TEXT_TYPES, ITEM_STRING, true, false, "a string"},
};

enum parameter operand_parameter(const struct expr *expr, size_t index)
{
    switch (expr->kind) {
    case EXPR_CALL:
        return function_parameter(expr->function, index);
    case EXPR_GENERAL_COMPARISON:
        return TAKES_ATOMICS;
    case EXPR_VALUE_COMPARISON:
    case EXPR_ORDER_KEY:
        return TAKES_OPTIONAL_ATOMIC;
    case EXPR_NODE_COMPARISON:
        return TAKES_OPTIONAL_NODE;
    case EXPR_ARITHMETIC:
    case EXPR_SIGN:
        return TAKES_OPTIONAL_NUMBER;
    case EXPR_UNION:
    case EXPR_INTERSECT:
    case EXPR_EXCEPT:
        return TAKES_NODES;
    case EXPR_PATH:
        return index + 1 < expr->count ? TAKES_NODES : TAKES_ITEMS;
    case EXPR_OR:
    case EXPR_AND:
    case EXPR_WHERE:
    case EXPR_STEP:
        return TAKES_TRUTH;
    case EXPR_IF:
        return index == 0 ? TAKES_TRUTH : TAKES_ITEMS;
    case EXPR_FILTER:
        return index == 0 ? TAKES_ITEMS : TAKES_TRUTH;
    default:
        return TAKES_ITEMS;
    }
}

enum status items_truth(const struct items *items, bool *out)
{
    *out = items->count && (items->at->type == ITEM_NODE || atomic_truth(items->at));
    if (items->count > 1 && items->at->type != ITEM_NODE)
        return fail_query("FORG0006", "%zu values are neither true nor false", items->count);
    return OK;
}

static enum status atomize(struct evaluation *evaluation, bool ask_kind, struct item *item)
{
    struct navigator *navigator = evaluation->navigator;
    struct node node = item->node;
    bool is_string = ask_kind && KIND(navigator->describe(navigator, node).kind) & STRING_KINDS;
    item->type = is_string ? ITEM_STRING : ITEM_UNTYPED;
    return navigator->string_value(navigator, node, evaluation->arena, &item->text);
}

static enum status fail_operand(const struct expr *expr, enum parameter parameter,
                                const char *found)
{
    bool call = expr->kind == EXPR_CALL;
    return fail_query("XPTY0004", "%s%s takes %s, not %s",
                      call ? function_table[expr->function].name : "the operator", call ? "()" : "",
                      parameter_table[parameter].description, found);
}

static enum status convert_item(struct evaluation *evaluation, const struct expr *expr,
                                size_t index, enum parameter parameter, struct items *items,
                                size_t at)
{
    enum item_type wanted = parameter_table[parameter].untyped_as;
    if (items->at[at].type == ITEM_NODE && parameter >= TAKES_ATOMICS) {
        TRY(items_own(evaluation, items));
        const struct expr *last = last_of(expr->operands[index]);
        bool ask_kind = wanted != ITEM_STRING &&
                        (last->kind != EXPR_STEP || last->step.test.kinds & STRING_KINDS);
        TRY(atomize(evaluation, ask_kind, &items->at[at]));
    }
    TRY(spend(evaluation,
              1 + (has_text(&items->at[at]) ? items->at[at].text.size / BYTES_PER_WORK : 0)));
    if (TYPE(items->at[at].type) & parameter_table[parameter].types)
        return OK;
    if (items->at[at].type != ITEM_UNTYPED || wanted == ITEM_UNTYPED)
        return fail_operand(expr, parameter, type_name(items->at[at].type));
    TRY(items_own(evaluation, items));
    return atomic_cast(evaluation->dialect, &items->at[at], wanted);
}

static enum status convert_operand(struct evaluation *evaluation, const struct expr *expr,
                                   size_t index, struct items *items)
{
    static const struct item empty_string = {.type = ITEM_STRING, .text = {"", 0}};
    enum parameter parameter = operand_parameter(expr, index);
    if (parameter == TAKES_ITEMS)
        return OK;
    if (items->count > 1 && !parameter_table[parameter].takes_many)
        return fail_operand(expr, parameter, "several items");
    if (!items->count && !parameter_table[parameter].takes_none)
        return fail_operand(expr, parameter, "the empty sequence");
    for (size_t i = 0; i < items->count; i++)
        TRY(convert_item(evaluation, expr, index, parameter, items, i));
    if (!items->count && parameter == TAKES_STRING_OR_EMPTY)
        *items = items_borrow(&empty_string, 1);
    return OK;
}

/* Converts the operand of a distinct-values() that the store may read from its statistics. */
static enum status convert_distinct(struct evaluation *evaluation, const struct expr *call,
                                    struct items *items)
{
    bool elements = items->count && items->at->type == ITEM_NODE &&
                    describe_node(evaluation, items->at).kind == NODE_ELEMENT;
    TRY(guard_distinct(evaluation, call, items));
    TRY(convert_operand(evaluation, call, 0, items));
    return elements && call->guards & GUARD_ORDER ? guard_empty_values(items) : OK;
}

enum status eval_operand(struct evaluation *evaluation, const struct expr *expr, size_t index,
                         const struct focus *focus, struct items *out)
{
    if (operand_parameter(expr, index) == TAKES_TRUTH) {
        bool truth;
        TRY(eval_truth(evaluation, expr->operands[index], focus, &truth));
        return yield(evaluation, out, BOOLEAN(truth));
    }
    TRY(eval_expr(evaluation, expr->operands[index], focus, out));
    if (is_guarded(evaluation, expr, GUARD_INTEGERS))
        TRY(guard_integers(evaluation, out));
    if (is_call(expr, FN_DISTINCT_VALUES) && is_guarded(evaluation, expr, GUARD_STATISTICS))
        return convert_distinct(evaluation, expr, out);
    return convert_operand(evaluation, expr, index, out);
}
