/* The functions that count, cut and make sequences. */
#include "planner/eval/fn/builtin.h"

enum status fn_count(struct builtin_call *call, struct items *out)
{
    enum function function = call->expr->function;
    size_t count = call->operands[0].count;
    return yield(call->evaluation, out,
                 function == FN_COUNT ? INTEGER(count)
                                      : BOOLEAN((count > 0) == (function == FN_EXISTS)));
}

enum status yield_items(struct evaluation *evaluation, struct items *out, const struct item *at,
                        size_t count)
{
    if (count <= INLINE_ITEMS)
        return items_append(evaluation, out, at, count);
    *out = items_borrow(at, count);
    return OK;
}

static enum status yield_slice(struct builtin_call *call, size_t first, size_t end,
                               struct items *out)
{
    return first < end
               ? yield_items(call->evaluation, out, call->operands[0].at + first, end - first)
               : OK;
}

static enum status append_slice(struct builtin_call *call, size_t first, size_t end,
                                struct items *out)
{
    return first < end
               ? items_append(call->evaluation, out, call->operands[0].at + first, end - first)
               : OK;
}

enum status fn_slice(struct builtin_call *call, struct items *out)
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
                    function_table[call->expr->function].name);
    start = number_round_double(start);
    double stop = bounded ? start + number_round_double(length) : INFINITY;
    *first = start < stop ? clamp_index(start, size) : 0;
    *end = start < stop ? clamp_index(stop, size) : 0;
    return OK;
}

enum status fn_subsequence(struct builtin_call *call, struct items *out)
{
    size_t first, end;
    TRY(builtin_range(call, call->operands[0].count, &first, &end));
    return yield_slice(call, first, end, out);
}

enum status fn_reverse(struct builtin_call *call, struct items *out)
{
    const struct items *items = &call->operands[0];
    TRY(append_slice(call, 0, items->count, out));
    for (size_t i = 0; i < items->count; i++)
        out->at[i] = items->at[items->count - 1 - i];
    return OK;
}

enum status fn_insert_before(struct builtin_call *call, struct items *out)
{
    const struct items *inserted = &call->operands[2];
    size_t count = call->operands[0].count;
    size_t at = clamp_index((double)call->operands[1].at->integer, count);
    TRY(ARENA_RESERVE(call->evaluation->arena, out->at, out->capacity, count + inserted->count));
    TRY(append_slice(call, 0, at, out));
    TRY(items_append(call->evaluation, out, inserted->at, inserted->count));
    return append_slice(call, at, count, out);
}

enum status fn_remove(struct builtin_call *call, struct items *out)
{
    size_t count = call->operands[0].count;
    int64_t position = call->operands[1].at->integer;
    if (position <= 1 || (uint64_t)position >= count)
        return yield_slice(call, position == 1, count - (count && (uint64_t)position == count),
                           out);
    TRY(ARENA_RESERVE(call->evaluation->arena, out->at, out->capacity, count - 1));
    TRY(append_slice(call, 0, (size_t)position - 1, out));
    return append_slice(call, (size_t)position, count, out);
}

enum status fn_index_of(struct builtin_call *call, struct items *out)
{
    const struct items *values = &call->operands[0];
    const struct item *wanted = call->operands[1].at;
    for (size_t i = 0; i < values->count && !is_nan(wanted); i++) {
        bool same;
        TRY(atomic_same(call->evaluation->dialect, &values->at[i], wanted, &same));
        if (same)
            TRY(yield(call->evaluation, out, INTEGER(i + 1)));
    }
    return OK;
}

enum status fn_range(struct builtin_call *call, struct items *out)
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
