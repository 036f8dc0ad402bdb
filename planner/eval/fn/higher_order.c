/* The functions that take a function. Each serves both sequences and arrays: a *member* is an item
 * of the one, or a member of the other. */
#include "planner/eval/fn/builtin.h"

static bool is_on_arrays(const struct builtin_call *call)
{
    return function_parameter(call->expr->function, 0) == TAKES_ARRAY;
}

static size_t member_count(const struct builtin_call *call, size_t operand)
{
    const struct items *items = &call->operands[operand];
    return is_on_arrays(call) ? items->at->array->count : items->count;
}

static struct items member_at(const struct builtin_call *call, size_t operand, size_t index)
{
    const struct items *items = &call->operands[operand];
    return is_on_arrays(call) ? items->at->array->members[index]
                              : items_borrow(&items->at[index], 1);
}

/* Adds a member to the result: to `array` if that is to be one, or else to `out`. */
static enum status add_member(struct builtin_call *call, struct items member, struct array *array,
                              struct items *out)
{
    if (!is_on_arrays(call))
        return items_append(call->evaluation, out, member.at, member.count);
    TRY(items_keep(call->evaluation, &member));
    return array_append(call->evaluation->arena, array, member);
}

static enum status finish(struct builtin_call *call, struct array array, struct items *out)
{
    return is_on_arrays(call) ? yield_array(call->evaluation, out, array) : OK;
}

static const struct item *last_operand(const struct builtin_call *call)
{
    return call->operands[call->expr->count - 1].at;
}

enum status builtin_check_arity(const struct builtin_call *call, size_t arity)
{
    size_t found = function_item_arity(last_operand(call));
    const char *name = function_table[call->expr->function].name;
    if (found == arity)
        return OK;
    return call->evaluation->dialect.basex >= 11
               ? fail(ERR_UNSURE, "the store's %s() may take a function of %zu arguments", name,
                      found)
               : fail_query("XPTY0004", "%s() takes a function of %zu arguments, not of %zu", name,
                            arity, found);
}

enum status fn_function_arity(struct builtin_call *call, struct items *out)
{
    return yield(call->evaluation, out, INTEGER(function_item_arity(call->operands[0].at)));
}

enum status fn_apply(struct builtin_call *call, struct items *out)
{
    const struct item *function = call->operands[0].at;
    const struct array *arguments = call->operands[1].at->array;
    if (function_item_arity(function) == arguments->count)
        return eval_apply(call->evaluation, function, arguments->members, arguments->count, out);
    return call->evaluation->dialect.basex >= 11
               ? fail(ERR_UNSURE, "the store's apply() may ignore arguments")
               : fail_query("FOAP0001", "a function of %zu arguments is applied to %zu",
                            function_item_arity(function), arguments->count);
}

enum status fn_for_each(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    size_t arity = call->expr->count - 1;
    struct array array = {0};
    TRY(builtin_check_arity(call, arity));
    for (size_t i = 0; i < member_count(call, 0) && i < member_count(call, arity - 1); i++) {
        struct iteration_mark iteration = iteration_begin(evaluation, out);
        struct items arguments[] = {member_at(call, 0, i), member_at(call, arity - 1, i)};
        LOCAL_ITEMS(result);
        TRY(eval_apply(evaluation, last_operand(call), arguments, arity, &result));
        TRY(add_member(call, result, &array, out));
        if (!is_on_arrays(call) && iteration_can_rewind(&iteration, out))
            eval_rewind(evaluation, iteration.mark);
    }
    return finish(call, array, out);
}

static enum status test_member(struct builtin_call *call, struct items member, bool *out)
{
    struct evaluation *evaluation = call->evaluation;
    struct eval_mark mark = eval_mark(evaluation);
    LOCAL_ITEMS(result);
    TRY(eval_apply(evaluation, last_operand(call), &member, 1, &result));
    if (evaluation->dialect.basex && (result.count != 1 || result.at->type != ITEM_BOOLEAN))
        return fail(ERR_UNSURE, "the store may convert the result of a filter another way");
    TRY(eval_atomize(evaluation, &result));
    if (result.count != 1 || (result.at->type != ITEM_BOOLEAN && result.at->type != ITEM_UNTYPED))
        return fail_query("XPTY0004", "the function of a filter must return one boolean");
    struct item verdict = *result.at;
    if (verdict.type == ITEM_UNTYPED)
        TRY(atomic_cast(evaluation->dialect, &verdict, ITEM_BOOLEAN));
    *out = verdict.boolean;
    eval_rewind(evaluation, mark);
    return OK;
}

enum status fn_filter(struct builtin_call *call, struct items *out)
{
    struct array array = {0};
    TRY(builtin_check_arity(call, 1));
    for (size_t i = 0; i < member_count(call, 0); i++) {
        bool passes;
        TRY(test_member(call, member_at(call, 0, i), &passes));
        if (passes)
            TRY(add_member(call, member_at(call, 0, i), &array, out));
    }
    return finish(call, array, out);
}

/* Moves a value that needs no memory of the arena into `room`, and returns whether it could. */
static bool move_to_room(struct items *value, struct inline_items *room)
{
    if (value->count > INLINE_ITEMS)
        return false;
    for (size_t i = 0; i < value->count; i++)
        if (item_has_pointer(&value->at[i]))
            return false;
    for (size_t i = 0; i < value->count; i++)
        room->at[i] = value->at[i];
    *value = items_borrow(room->at, value->count);
    return true;
}

static bool may_be_same(const struct items *a, const struct items *b)
{
    if (a->count != b->count || !a->count)
        return a->count == b->count;
    if (a->at->type == ITEM_NODE && b->at->type == ITEM_NODE)
        return node_rank(a->at) == node_rank(b->at);
    if ((TYPE(a->at->type) | TYPE(b->at->type)) & ~ATOMIC_TYPES)
        return a->at->type == b->at->type;
    bool same;
    return atomic_same((struct dialect){0}, a->at, b->at, &same) != OK || same;
}

/* From 11 on, BaseX splits a fold's function into a test that ends the fold early, and a step. It
 * takes the first step from the right without the test. In 12 it also drops all operands of `and`
 * or `or` after the second. */
static enum status guard_early_exit(const struct builtin_call *call, bool from_right,
                                    const struct items *first_result)
{
    uint32_t version = call->evaluation->dialect.basex;
    const struct items *start = &call->operands[1];
    bool on_truths = start->count == 1 && start->at->type == ITEM_BOOLEAN;
    return (version >= 11 && from_right && may_be_same(start, first_result)) ||
                   (version >= 12 && on_truths)
               ? fail_rewriting("where a fold ends")
               : OK;
}

enum status fn_fold(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    enum function function = call->expr->function;
    bool from_right = function == FN_FOLD_RIGHT || function == FN_ARRAY_FOLD_RIGHT;
    size_t count = member_count(call, 0);
    struct inline_items room;
    struct items so_far = call->operands[1];
    TRY(builtin_check_arity(call, 2));
    struct eval_mark mark = eval_mark(evaluation);
    for (size_t i = 0; i < count; i++) {
        struct items arguments[2];
        arguments[from_right] = so_far;
        arguments[!from_right] = member_at(call, 0, from_right ? count - 1 - i : i);
        LOCAL_ITEMS(result);
        TRY(eval_apply(evaluation, last_operand(call), arguments, 2, &result));
        if (!i)
            TRY(guard_early_exit(call, from_right, &result));
        so_far = result;
        if (move_to_room(&so_far, &room)) {
            eval_rewind(evaluation, mark);
            mark = eval_mark(evaluation);
        } else {
            TRY(items_keep(evaluation, &so_far));
        }
    }
    return yield_items(evaluation, out, so_far.at, so_far.count);
}

/* sort() */

struct sort_key {
    struct items values;
    size_t index;
};

static int compare_values(const struct item *a, const struct item *b)
{
    return is_nan(a) || is_nan(b) ? is_nan(b) - is_nan(a) : atomic_order(a, b);
}

static int by_key(const void *left, const void *right, void *unused)
{
    (void)unused;
    const struct sort_key *a = left, *b = right;
    for (size_t i = 0; i < a->values.count && i < b->values.count; i++) {
        int order = compare_values(&a->values.at[i], &b->values.at[i]);
        if (order)
            return order;
    }
    if (a->values.count != b->values.count)
        return a->values.count < b->values.count ? -1 : 1;
    return (a->index > b->index) - (a->index < b->index);
}

/* Checks that the values at each place of the keys can be sorted together. */
static enum status check_keys(struct evaluation *evaluation, const struct sort_key *keys,
                              size_t count)
{
    struct item *column = arena_allocate(evaluation->arena, count, sizeof *column);
    if (!column)
        return arena_failure(evaluation->arena);
    for (size_t place = 0;; place++) {
        size_t found = 0;
        for (size_t i = 0; i < count; i++)
            if (place < keys[i].values.count)
                column[found++] = keys[i].values.at[place];
        if (found < 2)
            return OK;
        /* A comparison may go on to every place. */
        TRY(spend(evaluation, count * (place ? (size_t)(64 - __builtin_clzll(count)) : 1)));
        TRY(eval_check_sortable(evaluation->dialect, column, found, 1));
    }
}

static enum status make_key(struct builtin_call *call, size_t index, struct sort_key *out)
{
    struct items member = member_at(call, 0, index);
    LOCAL_ITEMS(values);
    if (call->expr->count == 3)
        TRY(eval_apply(call->evaluation, last_operand(call), &member, 1, &values));
    else
        values = member;
    TRY(spend(call->evaluation, values.count));
    TRY(eval_atomize(call->evaluation, &values));
    if (values.at == values_room.at)
        TRY(items_keep(call->evaluation, &values));
    *out = (struct sort_key){values, index};
    return OK;
}

enum status fn_sort(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    size_t count = member_count(call, 0);
    if (call->expr->count == 3)
        TRY(builtin_check_arity(call, 1));
    struct sort_key *keys = arena_allocate(evaluation->arena, count, sizeof *keys);
    if (!keys)
        return arena_failure(evaluation->arena);
    for (size_t i = 0; i < count; i++)
        TRY(make_key(call, i, &keys[i]));
    TRY(check_keys(evaluation, keys, count));
    TRY(eval_sort(evaluation, keys, count, sizeof *keys, by_key, NULL));
    struct array array = {0};
    for (size_t i = 0; i < count; i++)
        TRY(add_member(call, member_at(call, 0, keys[i].index), &array, out));
    return finish(call, array, out);
}
