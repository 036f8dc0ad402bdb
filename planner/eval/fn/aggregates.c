/* The functions that aggregate a sequence of values. */
#include "planner/eval/fn/builtin.h"

/* The terms are all numbers, or all of one of the two durations that can be added. */
static enum status check_terms(const struct builtin_call *call)
{
    const struct items *terms = &call->operands[0];
    for (size_t i = 0; i < terms->count; i++) {
        const struct item *term = &terms->at[i];
        if (is_number(terms->at) ? !is_number(term)
                                 : !term->subtype || term->subtype != terms->at->subtype)
            return fail_query("FORG0006", "%s() cannot add this %s",
                              function_table[call->expr->function].name, type_name(term->type));
    }
    return OK;
}

enum status fn_sum(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    struct dialect dialect = evaluation->dialect;
    const struct items *terms = &call->operands[0], *zero = &call->operands[1];
    bool average = call->expr->function == FN_AVG;
    if (!terms->count && call->expr->count == 2)
        return items_append(evaluation, out, zero->at, zero->count);
    if (!terms->count)
        return average ? OK : yield(evaluation, out, INTEGER(0));
    TRY(check_terms(call));
    if (is_guarded(evaluation, call->expr, GUARD_STATISTICS))
        TRY(guard_sum(terms));
    struct item sum = *terms->at;
    for (size_t i = 1; i < terms->count; i++)
        TRY(atomic_apply(dialect, ADD, &sum, &terms->at[i]));
    if (average)
        TRY(atomic_apply(dialect, DIVIDE, &sum, &INTEGER(terms->count)));
    return yield(evaluation, out, sum);
}

static enum status fail_picking(const struct builtin_call *call)
{
    return fail(ERR_UNSURE, "the store may treat mixed types in %s() another way",
                function_table[call->expr->function].name);
}

/* Whether nothing tells two equal values apart. */
static bool is_identical(const struct item *a, const struct item *b)
{
    return a->type == b->type && a->subtype == b->subtype &&
           (!is_floating(a) || signbit(a->real) == signbit(b->real)) &&
           (!(TYPE(a->type) & MOMENT_TYPES) || a->moment.zone == b->moment.zone);
}

/* Versions of BaseX pick differently among equal values, and differ in promoting the result. */
static enum status check_extreme(const struct builtin_call *call, const struct item *best,
                                 enum item_type promoted)
{
    const struct items *values = &call->operands[0];
    bool sure = best->type == promoted;
    for (size_t i = 0; i < values->count && sure; i++)
        sure = is_identical(&values->at[i], best) || atomic_order(&values->at[i], best) != SAME;
    return sure ? OK : fail_picking(call);
}

enum status fn_extreme(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    struct items *values = &call->operands[0];
    if (!values->count)
        return OK;
    TRY(items_own(evaluation, values));
    struct comparands seen = {0};
    for (size_t i = 0; i < values->count; i++) {
        if (values->at[i].type == ITEM_UNTYPED)
            TRY(atomic_cast(evaluation->dialect, &values->at[i], ITEM_DOUBLE));
        comparands_add(&seen, &values->at[i]);
    }
    enum status status = comparands_check(evaluation->dialect, &seen, true);
    if (status == ERR_QUERY)
        return fail_query("FORG0006", "%s() cannot order its values",
                          function_table[call->expr->function].name);
    TRY(status);
    enum order better = call->expr->function == FN_MIN ? BEFORE : AFTER;
    struct item best = *values->at;
    for (size_t i = 1; i < values->count; i++)
        if (is_nan(&values->at[i]) || atomic_order(&values->at[i], &best) == better)
            best = values->at[i];
    enum item_type promoted = seen.types & TYPE(ITEM_DOUBLE)   ? ITEM_DOUBLE
                              : seen.types & TYPE(ITEM_FLOAT)  ? ITEM_FLOAT
                              : seen.types & TYPE(ITEM_STRING) ? ITEM_STRING
                                                               : best.type;
    if (evaluation->dialect.basex)
        TRY(check_extreme(call, &best, promoted));
    if (best.type != promoted)
        TRY(atomic_cast(evaluation->dialect, &best, promoted));
    return yield(evaluation, out, best);
}

/* A table of the values kept so far, with open addressing. */
struct kept_values {
    struct items *values;
    unsigned types;
    size_t mask;
    uint32_t *slots; /* a value's index plus one */
};

static enum status keep_if_new(struct evaluation *evaluation, struct kept_values *kept,
                               const struct item *value)
{
    TRY(spend(evaluation, text_work(value)));
    size_t slot = atomic_hash_among(value, kept->types) & kept->mask;
    for (; kept->slots[slot]; slot = (slot + 1) & kept->mask) {
        bool same;
        TRY(spend(evaluation, 1));
        TRY(atomic_same(evaluation->dialect, &kept->values->at[kept->slots[slot] - 1], value,
                        &same));
        if (same)
            return OK;
    }
    kept->slots[slot] = (uint32_t)kept->values->count + 1;
    return items_add(evaluation->arena, kept->values, *value);
}

enum status fn_distinct_values(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    const struct items *values = &call->operands[0];
    struct comparands seen = {0};
    for (size_t i = 0; i < values->count; i++)
        comparands_add(&seen, &values->at[i]);
    if (evaluation->dialect.basex && seen.types & (seen.types - 1))
        return fail_picking(call);
    TRY(comparands_check_same(evaluation->dialect, &seen));
    if (values->count >= UINT32_MAX)
        return fail(ERR_LIMIT, "distinct-values() has too many values");
    size_t size = 2;
    while (size < 2 * values->count)
        size *= 2;
    struct kept_values kept = {out, seen.types, size - 1,
                               ARENA_ARRAY(evaluation->arena, uint32_t, size)};
    if (!kept.slots)
        return arena_failure(evaluation->arena);
    for (size_t i = 0; i < values->count; i++)
        TRY(keep_if_new(evaluation, &kept, &values->at[i]));
    return OK;
}
