/* Calls functions, and holds those on sequences, nodes and single numbers. */
#include <math.h>

#include "planner/eval/fn/builtin.h"

static enum status fn_truth(struct builtin_call *call, struct items *out)
{
    enum function function = call->expr->function;
    bool truth = call->expr->count ? call->operands[0].at->boolean : function == FN_TRUE;
    return yield(call->evaluation, out, BOOLEAN(truth != (function == FN_NOT)));
}

static enum status fn_focus(struct builtin_call *call, struct items *out)
{
    const struct focus *focus = call->focus;
    size_t value = !focus ? 1 : call->expr->function == FN_LAST ? focus->size : focus->position;
    return yield(call->evaluation, out, INTEGER(value));
}

static enum status fn_count(struct builtin_call *call, struct items *out)
{
    enum function function = call->expr->function;
    size_t count = call->operands[0].count;
    return yield(call->evaluation, out,
                 function == FN_COUNT ? INTEGER(count)
                                      : BOOLEAN((count > 0) == (function == FN_EXISTS)));
}

static enum status yield_slice(struct builtin_call *call, size_t first, size_t end,
                               struct items *out)
{
    return first < end
               ? items_append(call->evaluation, out, call->operands[0].at + first, end - first)
               : OK;
}

static enum status fn_slice(struct builtin_call *call, struct items *out)
{
    enum function function = call->expr->function;
    size_t count = call->operands[0].count;
    if (count > 1 && function == FN_ZERO_OR_ONE)
        return fail_query("FORG0003", "expected at most one item, found %zu", count);
    if (count < 1 && function == FN_ONE_OR_MORE)
        return fail_query("FORG0004", "expected at least one item, found none");
    if (count != 1 && function == FN_EXACTLY_ONE)
        return fail_query("FORG0005", "expected one item, found %zu", count);
    return yield_slice(call, function == FN_TAIL, function == FN_HEAD && count ? 1 : count, out);
}

static size_t clamp_index(double position, size_t size)
{
    return position <= 1 ? 0 : position > (double)size ? size : (size_t)position - 1;
}

enum status builtin_range(const struct builtin_call *call, size_t size, size_t *first, size_t *end)
{
    bool bounded = call->expr->count == 3;
    double start = number_as_double(call->operands[1].at);
    double length = bounded ? number_as_double(call->operands[2].at) : 0;
    if (call->evaluation->dialect.basex && !(fabs(start) < 1e9 && fabs(length) < 1e9 &&
                                             start == trunc(start) && length == trunc(length)))
        return fail(ERR_UNSURE, "the store may round the bounds of %s() another way",
                    function_name(call->expr->function));
    start = number_round_double(start);
    double stop = bounded ? start + number_round_double(length) : INFINITY;
    *first = start < stop ? clamp_index(start, size) : 0;
    *end = start < stop ? clamp_index(stop, size) : 0;
    return OK;
}

static enum status fn_subsequence(struct builtin_call *call, struct items *out)
{
    size_t first, end;
    TRY(builtin_range(call, call->operands[0].count, &first, &end));
    return yield_slice(call, first, end, out);
}

static enum status fn_reverse(struct builtin_call *call, struct items *out)
{
    const struct items *items = &call->operands[0];
    TRY(yield_slice(call, 0, items->count, out));
    for (size_t i = 0; i < items->count; i++)
        out->at[i] = items->at[items->count - 1 - i];
    return OK;
}

static enum status fn_range(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    if (!call->operands[0].count || !call->operands[1].count)
        return OK;
    int64_t first = call->operands[0].at->integer, last = call->operands[1].at->integer;
    size_t count = first > last ? 0 : (uint64_t)last - (uint64_t)first + 1;
    TRY(spend(evaluation, count > UINT32_MAX ? 0 : count));
    TRY(ARENA_RESERVE(evaluation->arena, out->at, out->capacity, count));
    for (; out->count < count; out->count++)
        out->at[out->count] = INTEGER(first + (int64_t)out->count);
    return OK;
}

static enum status fn_name(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    struct navigator *navigator = evaluation->navigator;
    struct xml_name name = {0};
    if (call->operands[0].count)
        name = navigator->describe(navigator, call->operands[0].at->node).name;
    if (call->expr->function == FN_NAMESPACE_URI)
        return yield(evaluation, out, (struct item){.type = ITEM_URI, .text = name.uri});
    if (call->expr->function == FN_LOCAL_NAME || !name.prefix.size)
        return yield(evaluation, out, STRING(name.local));
    size_t size = name.prefix.size + 1 + name.local.size;
    char *text = arena_allocate(evaluation->arena, size, 1);
    if (!text)
        return arena_failure(evaluation->arena);
    memcpy(text, name.prefix.data, name.prefix.size);
    text[name.prefix.size] = ':';
    memcpy(text + name.prefix.size + 1, name.local.data, name.local.size);
    return yield(evaluation, out, STRING(((struct span){text, size})));
}

static enum status fn_string(struct builtin_call *call, struct items *out)
{
    if (!call->operands[0].count && call->expr->function == FN_XS_STRING)
        return OK;
    struct item item = call->operands[0].count ? *call->operands[0].at : STRING(SPAN(""));
    TRY(atomic_to_string(call->evaluation->dialect, call->evaluation->arena, &item));
    return yield(call->evaluation, out, item);
}

static enum status fn_cast(struct builtin_call *call, struct items *out)
{
    enum function function = call->expr->function;
    if (!call->operands[0].count)
        return OK;
    struct item item = *call->operands[0].at;
    TRY(atomic_cast(call->evaluation->dialect, &item,
                    function == FN_XS_BOOLEAN   ? ITEM_BOOLEAN
                    : function == FN_XS_INTEGER ? ITEM_INTEGER
                    : function == FN_XS_DECIMAL ? ITEM_DECIMAL
                                                : ITEM_DOUBLE));
    return yield(call->evaluation, out, item);
}

/* Java reads more than XML Schema does, such as "1d" and "Infinity", but nothing that starts so. */
static bool is_surely_no_number(struct span text)
{
    text = span_trim(text);
    return !text.size || (!(*text.data & 0x80) && !strchr("0123456789+-.Ii", *text.data));
}

static enum status fn_number(struct builtin_call *call, struct items *out)
{
    struct dialect dialect = call->evaluation->dialect;
    struct item item = call->operands[0].count ? *call->operands[0].at : DOUBLE(NAN);
    if (has_text(&item) && is_surely_no_number(item.text))
        item = DOUBLE(NAN);
    enum status status = atomic_cast(dialect, &item, ITEM_DOUBLE);
    if (status == ERR_QUERY && dialect.basex)
        return fail(ERR_UNSURE, "the store may see a number where %s", failure_message());
    if (status != OK && status != ERR_QUERY)
        return status;
    return yield(call->evaluation, out, status == OK ? item : DOUBLE(NAN));
}

static enum status fn_round(struct builtin_call *call, struct items *out)
{
    enum function function = call->expr->function;
    if (!call->operands[0].count)
        return OK;
    struct item number = *call->operands[0].at;
    if (function != FN_ABS)
        number_round(&number, function == FN_FLOOR     ? ROUND_DOWN
                              : function == FN_CEILING ? ROUND_UP
                                                       : ROUND_NEAREST);
    else if (signbit(number_as_double(&number)))
        number_negate(&number);
    return yield(call->evaluation, out, number);
}

#define TWO_STRINGS TAKES_OPTIONAL_STRING, TAKES_OPTIONAL_STRING

static const struct {
    builtin *run;
    enum parameter parameters[MOST_PARAMETERS];
} builtins[] = {
    [FN_ABS] = {fn_round, {TAKES_OPTIONAL_NUMBER}},
    [FN_AVG] = {fn_sum, {TAKES_NUMBERS}},
    [FN_BOOLEAN] = {fn_truth, {TAKES_TRUTH}},
    [FN_CEILING] = {fn_round, {TAKES_OPTIONAL_NUMBER}},
    [FN_CONCAT] = {fn_concat, {TAKES_OPTIONAL_ATOMIC}},
    [FN_CONTAINS] = {fn_search, {TWO_STRINGS}},
    [FN_COUNT] = {fn_count, {TAKES_ITEMS}},
    [FN_DATA] = {fn_slice, {TAKES_ATOMICS}},
    [FN_DISTINCT_VALUES] = {fn_distinct_values, {TAKES_ATOMICS}},
    [FN_EMPTY] = {fn_count, {TAKES_ITEMS}},
    [FN_ENDS_WITH] = {fn_search, {TWO_STRINGS}},
    [FN_EXACTLY_ONE] = {fn_slice, {TAKES_ITEMS}},
    [FN_EXISTS] = {fn_count, {TAKES_ITEMS}},
    [FN_FALSE] = {fn_truth, {TAKES_ITEMS}},
    [FN_FLOOR] = {fn_round, {TAKES_OPTIONAL_NUMBER}},
    [FN_HEAD] = {fn_slice, {TAKES_ITEMS}},
    [FN_LANG] = {fn_lang, {TAKES_OPTIONAL_STRING, TAKES_ATOMICS}},
    [FN_LAST] = {fn_focus, {TAKES_ITEMS}},
    [FN_LOCAL_NAME] = {fn_name, {TAKES_OPTIONAL_NODE}},
    [FN_LOWER_CASE] = {fn_change_case, {TAKES_OPTIONAL_STRING}},
    [FN_MAX] = {fn_extreme, {TAKES_ATOMICS}},
    [FN_MIN] = {fn_extreme, {TAKES_ATOMICS}},
    [FN_NAME] = {fn_name, {TAKES_OPTIONAL_NODE}},
    [FN_NAMESPACE_URI] = {fn_name, {TAKES_OPTIONAL_NODE}},
    [FN_NORMALIZE_SPACE] = {fn_normalize_space, {TAKES_OPTIONAL_STRING}},
    [FN_NOT] = {fn_truth, {TAKES_TRUTH}},
    [FN_NUMBER] = {fn_number, {TAKES_OPTIONAL_ATOMIC}},
    [FN_ONE_OR_MORE] = {fn_slice, {TAKES_ITEMS}},
    [FN_POSITION] = {fn_focus, {TAKES_ITEMS}},
    [FN_REVERSE] = {fn_reverse, {TAKES_ITEMS}},
    [FN_ROUND] = {fn_round, {TAKES_OPTIONAL_NUMBER}},
    [FN_STARTS_WITH] = {fn_search, {TWO_STRINGS}},
    [FN_STRING] = {fn_string, {TAKES_OPTIONAL_ATOMIC}},
    [FN_STRING_JOIN] = {fn_string_join, {TAKES_ATOMICS, TAKES_STRING}},
    [FN_STRING_LENGTH] = {fn_string_length, {TAKES_OPTIONAL_STRING}},
    [FN_SUBSEQUENCE] = {fn_subsequence, {TAKES_ITEMS, TAKES_DOUBLE, TAKES_DOUBLE}},
    [FN_SUBSTRING] = {fn_substring, {TAKES_OPTIONAL_STRING, TAKES_DOUBLE, TAKES_DOUBLE}},
    [FN_SUBSTRING_AFTER] = {fn_split, {TWO_STRINGS}},
    [FN_SUBSTRING_BEFORE] = {fn_split, {TWO_STRINGS}},
    [FN_SUM] = {fn_sum, {TAKES_NUMBERS}},
    [FN_TAIL] = {fn_slice, {TAKES_ITEMS}},
    [FN_TRANSLATE] = {fn_translate, {TAKES_OPTIONAL_STRING, TAKES_STRING, TAKES_STRING}},
    [FN_TRUE] = {fn_truth, {TAKES_ITEMS}},
    [FN_UPPER_CASE] = {fn_change_case, {TAKES_OPTIONAL_STRING}},
    [FN_ZERO_OR_ONE] = {fn_slice, {TAKES_ITEMS}},
    [FN_XS_BOOLEAN] = {fn_cast, {TAKES_OPTIONAL_ATOMIC}},
    [FN_XS_DECIMAL] = {fn_cast, {TAKES_OPTIONAL_ATOMIC}},
    [FN_XS_DOUBLE] = {fn_cast, {TAKES_OPTIONAL_ATOMIC}},
    [FN_XS_INTEGER] = {fn_cast, {TAKES_OPTIONAL_ATOMIC}},
    [FN_XS_STRING] = {fn_string, {TAKES_OPTIONAL_ATOMIC}},
    [FN_RANGE] = {fn_range, {TAKES_OPTIONAL_INTEGER, TAKES_OPTIONAL_INTEGER}},
};

enum parameter function_parameter(enum function function, size_t index)
{
    return builtins[function].parameters[function == FN_CONCAT ? 0 : index];
}

enum status eval_call(struct evaluation *evaluation, const struct expr *expr,
                      const struct focus *focus, struct items *out)
{
    struct inline_items rooms[MOST_PARAMETERS];
    struct builtin_call call;
    call.evaluation = evaluation;
    call.expr = expr;
    call.focus = focus;
    /* concat() takes any number of operands, and evaluates them itself. */
    for (size_t i = 0; i < expr->count && expr->function != FN_CONCAT; i++) {
        call.operands[i] = (struct items){rooms[i].at, 0, INLINE_ITEMS};
        TRY(eval_operand(evaluation, expr, i, focus, &call.operands[i]));
    }
    return builtins[expr->function].run(&call, out);
}
