/* Converts the value of an operand to what its operator or function takes. */
#include "planner/eval/evaluator.h"
#include "planner/xdm/map.h"

#define TERM_TYPES (NUMBER_TYPES | TEMPORAL_TYPES)
#define ONE false, false
#define OPTIONAL true, false
#define MANY true, true

const struct parameter_info parameter_table[PARAMETERS] = {
    [TAKES_ITEMS] = {ANY_TYPE, ITEM_UNTYPED, MANY, "items"},
    [TAKES_NODES] = {TYPE(ITEM_NODE), ITEM_UNTYPED, MANY, "nodes"},
    [TAKES_NODE] = {TYPE(ITEM_NODE), ITEM_UNTYPED, ONE, "a node"},
    [TAKES_OPTIONAL_NODE] = {TYPE(ITEM_NODE), ITEM_UNTYPED, OPTIONAL, "a node"},
    [TAKES_OPTIONAL_ITEM] = {ANY_TYPE, ITEM_UNTYPED, OPTIONAL, "one item"},
    [TAKES_MAP] = {TYPE(ITEM_MAP), ITEM_UNTYPED, ONE, "a map"},
    [TAKES_MAPS] = {TYPE(ITEM_MAP), ITEM_UNTYPED, MANY, "maps"},
    [TAKES_ARRAY] = {TYPE(ITEM_ARRAY), ITEM_UNTYPED, ONE, "an array"},
    [TAKES_ARRAYS] = {TYPE(ITEM_ARRAY), ITEM_UNTYPED, MANY, "arrays"},
    [TAKES_FUNCTION] = {FUNCTION_TYPES, ITEM_UNTYPED, ONE, "a function"},
    [TAKES_TRUTH] = {ANY_TYPE, ITEM_UNTYPED, OPTIONAL, "a condition"},
    [TAKES_ATOMICS] = {ATOMIC_TYPES, ITEM_UNTYPED, MANY, "values"},
    [TAKES_ATOMIC] = {ATOMIC_TYPES, ITEM_UNTYPED, ONE, "one value"},
    [TAKES_OPTIONAL_ATOMIC] = {ATOMIC_TYPES, ITEM_UNTYPED, OPTIONAL, "one value"},
    [TAKES_NUMBERS] = {NUMBER_TYPES, ITEM_DOUBLE, MANY, "numbers"},
    [TAKES_OPTIONAL_NUMBER] = {NUMBER_TYPES, ITEM_DOUBLE, OPTIONAL, "a number"},
    [TAKES_DOUBLE] = {NUMBER_TYPES, ITEM_DOUBLE, ONE, "a number"},
    [TAKES_INTEGERS] = {TYPE(ITEM_INTEGER), ITEM_INTEGER, MANY, "integers"},
    [TAKES_INTEGER] = {TYPE(ITEM_INTEGER), ITEM_INTEGER, ONE, "an integer"},
    [TAKES_OPTIONAL_INTEGER] = {TYPE(ITEM_INTEGER), ITEM_INTEGER, OPTIONAL, "an integer"},
    [TAKES_STRINGS] = {TEXT_TYPES, ITEM_STRING, MANY, "strings"},
    [TAKES_STRING] = {TEXT_TYPES, ITEM_STRING, ONE, "a string"},
    [TAKES_OPTIONAL_STRING] = {TEXT_TYPES, ITEM_STRING, OPTIONAL, "a string"},
    [TAKES_STRING_OR_EMPTY] = {TEXT_TYPES, ITEM_STRING, OPTIONAL, "a string"},
    [TAKES_COLLATION] = {TEXT_TYPES, ITEM_STRING, OPTIONAL, "a collation"},
    [TAKES_OPTIONAL_QNAME] = {TYPE(ITEM_QNAME), ITEM_UNTYPED, OPTIONAL, "a QName"},
    [TAKES_OPTIONAL_DATE_TIME] = {TYPE(ITEM_DATE_TIME), ITEM_DATE_TIME, OPTIONAL, "a dateTime"},
    [TAKES_OPTIONAL_DATE] = {TYPE(ITEM_DATE), ITEM_DATE, OPTIONAL, "a date"},
    [TAKES_OPTIONAL_TIME] = {TYPE(ITEM_TIME), ITEM_TIME, OPTIONAL, "a time"},
    [TAKES_OPTIONAL_DURATION] = {TYPE(ITEM_DURATION), ITEM_DURATION, OPTIONAL, "a duration"},
    [TAKES_TERMS] = {TERM_TYPES, ITEM_DOUBLE, MANY, "numbers or durations"},
    [TAKES_OPTIONAL_TERM] = {TERM_TYPES, ITEM_DOUBLE, OPTIONAL, "a number"},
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
    case EXPR_GROUP_KEY:
        return TAKES_OPTIONAL_ATOMIC;
    case EXPR_NODE_COMPARISON:
        return TAKES_OPTIONAL_NODE;
    case EXPR_ARITHMETIC:
        return TAKES_OPTIONAL_TERM;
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
    *out = items->count > 0;
    if (!*out || items->at->type == ITEM_NODE)
        return OK;
    if (items->count > 1)
        return fail_query("FORG0006", "%zu values are neither true nor false", items->count);
    if (!(TYPE(items->at->type) & (STRING_TYPES | NUMBER_TYPES | TYPE(ITEM_BOOLEAN))))
        return fail_query("FORG0006", "%s is neither true nor false", type_name(items->at->type));
    *out = atomic_truth(items->at);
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

static enum status atomize_onto(struct evaluation *evaluation, const struct items *items,
                                unsigned depth, struct items *out)
{
    if (depth > XPATH_MAX_DEPTH)
        return fail(ERR_LIMIT, "arrays are nested more than %d deep", XPATH_MAX_DEPTH);
    TRY(spend(evaluation, 1));
    for (size_t i = 0; i < items->count; i++) {
        struct item item = items->at[i];
        if (item.type == ITEM_ARRAY) {
            for (size_t k = 0; k < item.array->count; k++)
                TRY(atomize_onto(evaluation, &item.array->members[k], depth + 1, out));
            continue;
        }
        if (TYPE(item.type) & FUNCTION_TYPES)
            return fail_query("FOTY0013", "%s has no atomic value", type_name(item.type));
        if (item.type == ITEM_NODE)
            TRY(atomize(evaluation, true, &item));
        TRY(spend(evaluation, 1 + text_work(&item)));
        TRY(items_add(evaluation->arena, out, item));
    }
    return OK;
}

enum status eval_atomize(struct evaluation *evaluation, struct items *items)
{
    if (!(items_types(items) & ~ATOMIC_TYPES))
        return OK;
    struct items values = {0};
    TRY(ARENA_RESERVE(evaluation->arena, values.at, values.capacity, items->count));
    TRY(atomize_onto(evaluation, items, 0, &values));
    *items = values;
    return OK;
}

static enum status fail_operand(const struct expr *expr, enum parameter parameter,
                                const char *found)
{
    bool call = expr->kind == EXPR_CALL;
    return fail(ERR_QUERY, "[%s] %s%s takes %s, not %s",
                parameter == TAKES_TERMS ? "FORG0006" : "XPTY0004",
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
    TRY(spend(evaluation, 1 + text_work(&items->at[at])));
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
    if (parameter >= TAKES_ATOMICS && items_types(items) & FUNCTION_TYPES)
        TRY(eval_atomize(evaluation, items));
    if (items->count > 1 && !parameter_table[parameter].takes_many)
        return fail_operand(expr, parameter, "several items");
    if (!items->count && !parameter_table[parameter].takes_none)
        return fail_operand(expr, parameter, "the empty sequence");
    for (size_t i = 0; i < items->count; i++)
        TRY(convert_item(evaluation, expr, index, parameter, items, i));
    if (!items->count && parameter == TAKES_STRING_OR_EMPTY)
        *items = items_borrow(&empty_string, 1);
    if (parameter == TAKES_COLLATION && !items->count &&
        index + 1 == function_table[expr->function].most)
        return fail_operand(expr, parameter, "the empty sequence");
    if (parameter == TAKES_COLLATION && items->count &&
        !span_equal(items->at->text, SPAN(CODEPOINT_COLLATION)))
        return fail(ERR_UNSUPPORTED, "a collation other than that of code points is not supported");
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
    if (!index && is_guarded(evaluation, expr, GUARDS_ON_OPERAND))
        TRY(guard_operand(evaluation, expr, focus, out));
    if (is_call(expr, FN_DISTINCT_VALUES) && is_guarded(evaluation, expr, GUARD_STATISTICS))
        return convert_distinct(evaluation, expr, out);
    return convert_operand(evaluation, expr, index, out);
}
