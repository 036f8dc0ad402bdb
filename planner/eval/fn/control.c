/* The operators that test types and cases, call function items and raise errors. */
#include "planner/eval/fn/builtin.h"

enum status fn_instance_of(struct builtin_call *call, struct items *out)
{
    bool matches;
    TRY(eval_matches(call->evaluation, &call->operands[0], call->expr->type, &matches));
    return yield(call->evaluation, out, BOOLEAN(matches));
}

enum status fn_treat(struct builtin_call *call, struct items *out)
{
    const struct items *value = &call->operands[0];
    bool matches;
    TRY(eval_matches(call->evaluation, value, call->expr->type, &matches));
    if (matches)
        return items_append(call->evaluation, out, value->at, value->count);
    return call->expr->function == FN_TREAT
               ? fail_query("XPDY0050", "a value does not have the type that it is treated as")
               : fail_query("XPTY0004", "a variable's value does not have its declared type");
}

enum status fn_case(struct builtin_call *call, struct items *out)
{
    const struct items *value = &call->operands[0], *label = &call->operands[1];
    bool same = value->count == label->count;
    if (same && value->count)
        TRY(atomic_same(call->evaluation->dialect, value->at, label->at, &same));
    return yield(call->evaluation, out, BOOLEAN(same));
}

enum status fn_dynamic_call(struct builtin_call *call, struct items *out)
{
    struct items *values;
    TRY(eval_arguments(call->evaluation, call->expr->operands, call->expr->count, call->focus,
                       &values));
    if (values->count != 1 || !(TYPE(values->at->type) & FUNCTION_TYPES))
        return fail_query("XPTY0004", "what is called is not one function");
    return eval_apply(call->evaluation, values->at, values + 1, call->expr->count - 1, out);
}

enum status fn_error(struct builtin_call *call, struct items *out)
{
    (void)out;
    for (size_t i = call->expr->count; i < function_table[FN_ERROR].most; i++)
        call->operands[i] = (struct items){0};
    return eval_raise(call->evaluation, call->operands[0].count ? call->operands[0].at->name : NULL,
                      &call->operands[1], call->operands[2]);
}
