/* The functions on arrays, but for those that take functions. */
#include "planner/eval/fn/builtin.h"

static const struct array *operand_array(const struct builtin_call *call)
{
    return call->operands[0].at->array;
}

enum status yield_array(struct evaluation *evaluation, struct items *out, struct array array)
{
    struct array *kept = arena_allocate(evaluation->arena, 1, sizeof *kept);
    if (!kept)
        return arena_failure(evaluation->arena);
    *kept = array;
    return yield(evaluation, out, (struct item){ITEM_ARRAY, .array = kept});
}

/* Makes an array the result, and leaves it to the caller to fill in the members. */
static enum status yield_members(struct builtin_call *call, struct items *out, size_t count,
                                 struct items **members)
{
    struct evaluation *evaluation = call->evaluation;
    TRY(spend(evaluation, count));
    if (!(*members = arena_allocate(evaluation->arena, count, sizeof **members)))
        return arena_failure(evaluation->arena);
    return yield_array(evaluation, out, (struct array){.count = count, .members = *members});
}

/* Turns a position from 1 to `last` into an index. */
static enum status find_index(const struct array *array, int64_t position, size_t last, size_t *out)
{
    *out = (size_t)position - 1;
    return *out < last ? OK
                       : fail_query("FOAY0001", "an array of size %zu has no position %lld",
                                    array->count, (long long)position);
}

enum status fn_array(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    struct items *members;
    if (call->expr->function == FN_CURLY_ARRAY) {
        struct items *items = &call->operands[0];
        TRY(items_keep(evaluation, items));
        TRY(yield_members(call, out, items->count, &members));
        for (size_t i = 0; i < items->count; i++)
            members[i] = items_borrow(&items->at[i], 1);
        return OK;
    }
    TRY(yield_members(call, out, call->expr->count, &members));
    for (size_t i = 0; i < call->expr->count; i++) {
        LOCAL_ITEMS(member);
        TRY(eval_expr(evaluation, call->expr->operands[i], call->focus, &member));
        TRY(items_keep(evaluation, &member));
        members[i] = member;
    }
    return OK;
}

enum status fn_array_append(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    struct array array = *operand_array(call);
    TRY(spend(evaluation, array_has_room(&array) ? 1 : array.count));
    TRY(items_keep(evaluation, &call->operands[1]));
    TRY(array_append(evaluation->arena, &array, call->operands[1]));
    return yield_array(evaluation, out, array);
}

enum status fn_array_head(struct builtin_call *call, struct items *out)
{
    return eval_lookup(call->evaluation, call->operands[0].at, &INTEGER(1), out);
}

enum status fn_subarray(struct builtin_call *call, struct items *out)
{
    struct array array = *operand_array(call);
    size_t first;
    TRY(find_index(&array, call->expr->count > 1 ? call->operands[1].at->integer : 2,
                   array.count + 1, &first));
    int64_t rest = (int64_t)(array.count - first);
    int64_t length = call->expr->count > 2 ? call->operands[2].at->integer : rest;
    if (length < 0)
        return fail_query("FOAY0002", "the length of a subarray is negative");
    if (length > rest)
        return fail_query("FOAY0001", "a subarray ends after its array of size %zu", array.count);
    if (first)
        array.members += first;
    array.count = (size_t)length;
    return yield_array(call->evaluation, out, array);
}

enum status fn_array_put(struct builtin_call *call, struct items *out)
{
    const struct array *array = operand_array(call);
    bool inserts = call->expr->function == FN_ARRAY_INSERT_BEFORE;
    size_t at, count = array->count + inserts;
    struct items *members;
    TRY(find_index(array, call->operands[1].at->integer, count, &at));
    TRY(items_keep(call->evaluation, &call->operands[2]));
    TRY(yield_members(call, out, count, &members));
    for (size_t i = 0; i < count; i++)
        members[i] = i == at ? call->operands[2] : array->members[i - (inserts && i > at)];
    return OK;
}

enum status fn_array_remove(struct builtin_call *call, struct items *out)
{
    const struct array *array = operand_array(call);
    const struct items *positions = &call->operands[1];
    bool *removed = ARENA_ARRAY(call->evaluation->arena, bool, array->count);
    if (!removed)
        return arena_failure(call->evaluation->arena);
    size_t count = array->count;
    for (size_t i = 0, at; i < positions->count; i++) {
        TRY(find_index(array, positions->at[i].integer, array->count, &at));
        count -= !removed[at];
        removed[at] = true;
    }
    struct items *members;
    TRY(yield_members(call, out, count, &members));
    for (size_t i = 0; i < array->count; i++)
        if (!removed[i])
            *members++ = array->members[i];
    return OK;
}

enum status fn_array_reverse(struct builtin_call *call, struct items *out)
{
    const struct array *array = operand_array(call);
    struct items *members;
    TRY(yield_members(call, out, array->count, &members));
    for (size_t i = 0; i < array->count; i++)
        members[i] = array->members[array->count - 1 - i];
    return OK;
}

enum status fn_array_join(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    const struct items *arrays = &call->operands[0];
    struct array joined = arrays->count ? *operand_array(call) : (struct array){0};
    for (size_t i = 1; i < arrays->count; i++)
        for (size_t k = 0; k < arrays->at[i].array->count; k++) {
            TRY(spend(evaluation, array_has_room(&joined) ? 1 : joined.count));
            TRY(array_append(evaluation->arena, &joined, arrays->at[i].array->members[k]));
        }
    return yield_array(evaluation, out, joined);
}

static enum status flatten(struct evaluation *evaluation, const struct items *items, unsigned depth,
                           struct items *out)
{
    if (depth > XPATH_MAX_DEPTH)
        return fail(ERR_LIMIT, "arrays are nested more than %d deep", XPATH_MAX_DEPTH);
    TRY(spend(evaluation, 1 + items->count));
    for (size_t i = 0; i < items->count; i++) {
        const struct item *item = &items->at[i];
        if (item->type != ITEM_ARRAY)
            TRY(items_add(evaluation->arena, out, *item));
        for (size_t k = 0; item->type == ITEM_ARRAY && k < item->array->count; k++)
            TRY(flatten(evaluation, &item->array->members[k], depth + 1, out));
    }
    return OK;
}

enum status fn_array_flatten(struct builtin_call *call, struct items *out)
{
    return flatten(call->evaluation, &call->operands[0], 0, out);
}
