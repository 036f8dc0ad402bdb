/* The functions that aggregate a sequence of values. */
#include "base/dictionary.h"
#include "planner/eval/fn/builtin.h"

enum status fn_sum(struct builtin_call *call, struct items *out)
{
    struct dialect dialect = call->evaluation->dialect;
    const struct items *numbers = &call->operands[0];
    bool average = call->expr->function == FN_AVG;
    if (!numbers->count && is_guarded(call->evaluation, call->expr, GUARD_EMPTY) &&
        optimizers_of(dialect.basex) & BASEX_12)
        return fail_rewriting("the type of an empty sum");
    if (!numbers->count)
        return average ? OK : yield(call->evaluation, out, INTEGER(0));
    if (is_guarded(call->evaluation, call->expr, GUARD_STATISTICS))
        TRY(guard_sum(numbers));
    struct item sum = *numbers->at;
    for (size_t i = 1; i < numbers->count; i++)
        TRY(number_apply(dialect, ADD, &sum, &numbers->at[i]));
    if (average)
        TRY(number_apply(dialect, DIVIDE, &sum, &INTEGER(numbers->count)));
    return yield(call->evaluation, out, sum);
}

/* Among equal values of several types, versions of BaseX pick differently. */
static enum status check_one_type(const struct builtin_call *call)
{
    const struct items *values = &call->operands[0];
    if (call->evaluation->dialect.basex && values->count &&
        items_types(values) != TYPE(values->at->type))
        return fail(ERR_UNSURE, "the store may treat mixed types in %s() another way",
                    function_table[call->expr->function].name);
    return OK;
}

enum status fn_extreme(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    struct items *values = &call->operands[0];
    if (!values->count)
        return OK;
    TRY(items_own(evaluation, values));
    unsigned types = 0;
    for (size_t i = 0; i < values->count; i++) {
        if (values->at[i].type == ITEM_UNTYPED)
            TRY(atomic_cast(evaluation->dialect, &values->at[i], ITEM_DOUBLE));
        types |= TYPE(values->at[i].type);
    }
    TRY(eval_check_sortable(evaluation->dialect, values->at, values->count, 1));
    TRY(check_one_type(call));
    enum order better = call->expr->function == FN_MIN ? BEFORE : AFTER;
    struct item best = *values->at;
    for (size_t i = 1; i < values->count; i++)
        if (is_nan(&values->at[i]) || atomic_order(&values->at[i], &best) == better)
            best = values->at[i];
    if (types & TYPE(ITEM_DOUBLE) || types == TEXT_TYPES)
        TRY(atomic_cast(evaluation->dialect, &best,
                        types == TEXT_TYPES ? ITEM_STRING : ITEM_DOUBLE));
    return yield(evaluation, out, best);
}

/* A dictionary key for a number or a boolean. It has a zero byte, so it never equals a text. */
struct value_key {
    int64_t family; /* or, for an exact number, its scale */
    union {
        int64_t digits;
        double real;
    };
};

static struct value_key key_of(const struct item *value, bool as_double)
{
    enum { BOOLEANS = 100, DOUBLES, NOT_A_NUMBER };
    if (value->type == ITEM_BOOLEAN)
        return (struct value_key){BOOLEANS, .digits = value->boolean};
    if (is_nan(value))
        return (struct value_key){NOT_A_NUMBER, .digits = 0};
    if (as_double) /* adding 0 turns -0 into 0 */
        return (struct value_key){DOUBLES, .real = number_as_double(value) + 0.0};
    struct decimal decimal = number_as_decimal(value);
    return (struct value_key){decimal.scale, .digits = decimal.digits};
}

static enum status keep_first_of_each(struct evaluation *evaluation, const struct items *values,
                                      struct dictionary *seen, struct items *out)
{
    bool any_double = items_types(values) & TYPE(ITEM_DOUBLE);
    for (size_t i = 0; i < values->count; i++) {
        const struct item *value = &values->at[i];
        struct value_key key = has_text(value) ? (struct value_key){0} : key_of(value, any_double);
        struct span bytes = has_text(value) ? value->text : (struct span){(char *)&key, sizeof key};
        uint32_t id;
        TRY(spend(evaluation, 1 + bytes.size / BYTES_PER_WORK));
        TRY(dictionary_add(seen, bytes, &id));
        if (id == out->count)
            TRY(items_add(evaluation->arena, out, *value));
    }
    return OK;
}

enum status fn_distinct_values(struct builtin_call *call, struct items *out)
{
    TRY(check_one_type(call));
    struct dictionary seen = {0};
    enum status status = keep_first_of_each(call->evaluation, &call->operands[0], &seen, out);
    dictionary_free(&seen);
    return status;
}
