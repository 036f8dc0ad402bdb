/* Evaluates comparisons. Both sides are first cast to one family of types, so that an error does
 * not depend on the order of the items. Sides that mix families are compared family by family. Long
 * sides are sorted, or indexed if they are hoisted, so no comparison is quadratic. */
#include "planner/eval/compare.h"

#include "base/number.h"
#include "planner/eval/hoist.h"
#include "planner/eval/key_index.h"

/* Up to this many items on one side, trying every pair is faster than sorting. */
enum { FEW_TO_SCAN = 8, WORTH_AN_INDEX = 16 };

static bool is_inexact_fraction(const struct item *item)
{
    if (item->type != ITEM_DECIMAL)
        return false;
    struct decimal decimal = item->decimal;
    for (; decimal.scale && decimal.digits % 5 == 0; decimal.scale--)
        decimal.digits /= 5;
    return decimal.scale;
}

uint32_t comparand_traits(struct dialect dialect, const struct item *item)
{
    uint32_t traits = TYPE(item->type);
    if (has_text(item))
        return traits | (item->text.size ? 0 : TRAIT_EMPTY) |
               (item->text.size > dialect.longest_indexed ? TRAIT_UNINDEXED : 0) |
               (dialect.basex == 10 && number_has_exponent(item->text) ? TRAIT_EXPONENT : 0);
    if (is_floating(item))
        return traits | (isnan(item->real) ? TRAIT_NAN : isinf(item->real) ? TRAIT_INFINITE : 0);
    if (!is_number(item))
        return traits;
    return traits | (item->type == ITEM_INTEGER && !item->integer ? TRAIT_ZERO : 0) |
           (is_inexact_fraction(item) ? TRAIT_FRACTION : 0) |
           (number_is_plain(item) ? 0 : TRAIT_DIGITS);
}

/* Stores differ in whether they compare numbers of two types as doubles or exactly. Either gives
 * the same order to those of at most 15 digits. */
static enum status check_digits(const struct item *first, size_t count, size_t stride)
{
    for (size_t i = 0; i < count; i++) {
        const struct item *item = &first[i * stride];
        if ((item->type == ITEM_INTEGER || item->type == ITEM_DECIMAL) && !number_is_plain(item))
            return fail(ERR_UNSURE, "the store may round a number of more than 15 digits");
    }
    return OK;
}

enum status eval_check_sortable(struct dialect dialect, const struct item *first, size_t count,
                                size_t stride)
{
    struct comparands all = {0};
    for (size_t i = 0; i < count; i++)
        if (first[i * stride].type != ITEM_NODE)
            comparands_add(&all, &first[i * stride]);
    TRY(comparands_check(dialect, &all, true));
    return dialect.basex && all.types & NUMBER_TYPES ? check_digits(first, count, stride) : OK;
}

static bool holds(const struct item *a, enum comparison comparison, const struct item *b)
{
    if (has_text(a) && (comparison == EQUAL || comparison == NOT_EQUAL))
        return span_equal(a->text, b->text) == (comparison == EQUAL);
    enum order order = atomic_order(a, b);
    return order == UNORDERED ? comparison == NOT_EQUAL : comparison_holds(comparison, order);
}

static bool any_pair_holds(const struct items *left, enum comparison comparison,
                           const struct items *right)
{
    for (size_t i = 0; i < left->count; i++)
        for (size_t j = 0; j < right->count; j++)
            if (holds(&left->at[i], comparison, &right->at[j]))
                return true;
    return false;
}

static int by_value(const void *a, const void *b, void *unused)
{
    (void)unused;
    return atomic_order(a, b);
}

/* Leaves out NaN, and says whether there was one. */
static enum status sort_values(struct evaluation *evaluation, struct items *values, bool *had_nan)
{
    TRY(items_own(evaluation, values));
    size_t kept = 0;
    for (size_t i = 0; i < values->count; i++)
        if (!is_nan(&values->at[i]))
            values->at[kept++] = values->at[i];
    *had_nan |= kept < values->count;
    values->count = kept;
    return eval_sort(evaluation, values->at, kept, sizeof *values->at, by_value, NULL);
}

static bool any_sorted_pair_holds(const struct items *left, enum comparison comparison,
                                  const struct items *right)
{
    if (!left->count || !right->count)
        return false;
    if (comparison != EQUAL)
        return holds(left->at, comparison, &right->at[right->count - 1]) ||
               holds(&left->at[left->count - 1], comparison, right->at);
    for (size_t i = 0, j = 0; i < left->count && j < right->count;) {
        enum order order = atomic_order(&left->at[i], &right->at[j]);
        if (order == SAME)
            return true;
        i += order == BEFORE;
        j += order == AFTER;
    }
    return false;
}

/* BaseX may answer a range from an index, which lacks the longer values. */
static enum status check_indexed(struct dialect dialect, const struct items *values)
{
    for (size_t i = 0; i < values->count; i++)
        if (values->at[i].type == ITEM_UNTYPED && values->at[i].text.size > dialect.longest_indexed)
            return fail(ERR_UNSURE, "the store's index may miss a value of more than %u bytes",
                        dialect.longest_indexed);
    return OK;
}

static bool has_double(const struct items *items, double value)
{
    for (size_t i = 0; i < items->count; i++)
        if (items->at[i].type == ITEM_DOUBLE && items->at[i].real == value)
            return true;
    return false;
}

/* BaseX may compare a decimal with a double exactly, so that 0.1 is not 0.1e0. With a constant, it
 * does so only from version 10 on, and not for an untyped value. */
static enum status check_fractions(const struct items *decimals, const struct items *others,
                                   unsigned other_types, bool constant)
{
    unsigned inexact = TYPE(ITEM_DOUBLE) | (constant ? 0 : TYPE(ITEM_UNTYPED));
    for (size_t i = 0; i < decimals->count && other_types & inexact; i++) {
        if (!is_inexact_fraction(&decimals->at[i]))
            continue;
        /* Only the nearest double can be ordered in two ways. Long lists are not searched. */
        if (!constant || decimals->count > FEW_TO_SCAN ||
            has_double(others, number_as_double(&decimals->at[i])))
            return fail(ERR_UNSURE, "the store may compare a double with a decimal exactly");
    }
    return OK;
}

/* Version 10 casts an untyped value to the decimal that it is compared with, which 1e3 is not. */
static enum status check_exponents(const struct items *values)
{
    for (size_t i = 0; i < values->count; i++)
        if (values->at[i].type == ITEM_UNTYPED && number_has_exponent(values->at[i].text))
            return fail(ERR_UNSURE, "the store may refuse to compare a number with an exponent");
    return OK;
}

static enum status check_side(struct dialect dialect, const struct expr *expr, size_t index,
                              const struct items *side, const struct items *other,
                              unsigned other_types)
{
    enum comparison comparison = expr->comparison;
    bool constant = expr->operands[index]->constant;
    if (other_types & NUMBER_TYPES || (comparison != EQUAL && comparison != NOT_EQUAL))
        TRY(check_indexed(dialect, side));
    if (dialect.basex == 10 && other_types & TYPE(ITEM_DECIMAL))
        TRY(check_exponents(side));
    if (dialect.basex >= 10 || !constant)
        TRY(check_fractions(side, other, other_types, constant));
    return check_digits(side->at, side->count, 1);
}

/* An untyped value takes the type of what it is compared with. */
static enum status adapt_untyped(struct evaluation *evaluation, struct items *side,
                                 const struct item *other)
{
    TRY(items_own(evaluation, side));
    for (size_t i = 0; i < side->count; i++)
        if (side->at[i].type == ITEM_UNTYPED)
            TRY(atomic_cast_like(evaluation->dialect, &side->at[i], other));
    return OK;
}

static enum status check_comparable(struct dialect dialect, enum comparison comparison,
                                    const struct items *left, const struct items *right)
{
    struct comparands all = {0};
    for (size_t i = 0; i < left->count; i++)
        comparands_add(&all, &left->at[i]);
    for (size_t i = 0; i < right->count; i++)
        comparands_add(&all, &right->at[i]);
    return comparands_check(dialect, &all, comparison > NOT_EQUAL);
}

/* Neither side is empty. */
static enum status compare_values(struct evaluation *evaluation, const struct expr *expr,
                                  const struct focus *focus, struct items *left,
                                  struct items *right, bool *out)
{
    unsigned left_types = items_types(left), right_types = items_types(right);
    if (evaluation->dialect.basex) {
        TRY(check_side(evaluation->dialect, expr, 0, left, right, right_types));
        TRY(check_side(evaluation->dialect, expr, 1, right, left, left_types));
    }
    if ((left_types | right_types) & ~STRING_TYPES) {
        bool general = expr->kind == EXPR_GENERAL_COMPARISON;
        if (general && left_types & TYPE(ITEM_UNTYPED) && !(right_types & STRING_TYPES))
            TRY(adapt_untyped(evaluation, left, right->at));
        if (general && right_types & TYPE(ITEM_UNTYPED) && !(left_types & STRING_TYPES))
            TRY(adapt_untyped(evaluation, right, left->at));
        TRY(check_comparable(evaluation->dialect, expr->comparison, left, right));
    }
    if (evaluation->dialect.basex)
        TRY(guard_comparison(evaluation, expr, focus, left, right));
    if (left->count <= FEW_TO_SCAN || right->count <= FEW_TO_SCAN) {
        *out = any_pair_holds(left, expr->comparison, right);
        return OK;
    }
    bool had_nan = false;
    TRY(sort_values(evaluation, left, &had_nan));
    TRY(sort_values(evaluation, right, &had_nan));
    *out = (had_nan && expr->comparison == NOT_EQUAL) ||
           any_sorted_pair_holds(left, expr->comparison, right);
    return OK;
}

/* The first family among some types. Untyped values are one of their own here. */
static unsigned first_family(unsigned types)
{
    enum item_type type = (enum item_type)__builtin_ctz(types);
    return type == ITEM_UNTYPED ? TYPE(type) : atomic_family(type) & ~TYPE(ITEM_UNTYPED);
}

static bool mixes_families(const struct items *values)
{
    unsigned types = values->count > 1 ? items_types(values) : 0;
    return types && types & ~first_family(types);
}

static enum status select_family(struct evaluation *evaluation, const struct items *values,
                                 unsigned family, struct items *out)
{
    for (size_t i = 0; i < values->count; i++)
        if (TYPE(values->at[i].type) & family)
            TRY(items_append(evaluation, out, &values->at[i], 1));
    return OK;
}

/* An untyped value takes another type for each family that it meets: `@k = ('1', 2)` compares it as
 * a string and as a number. A pair of families that fails is an error only if no other holds. */
static enum status compare_mixtures(struct evaluation *evaluation, const struct expr *expr,
                                    const struct focus *focus, const struct items *left,
                                    const struct items *right, bool *out)
{
    enum status failure = OK;
    for (unsigned one = items_types(left); one; one &= ~first_family(one)) {
        for (unsigned other = items_types(right); other && !*out; other &= ~first_family(other)) {
            LOCAL_ITEMS(some);
            LOCAL_ITEMS(others);
            TRY(select_family(evaluation, left, first_family(one), &some));
            TRY(select_family(evaluation, right, first_family(other), &others));
            enum status status = compare_values(evaluation, expr, focus, &some, &others, out);
            if (status == ERR_QUERY)
                failure = status;
            else
                TRY(status);
        }
    }
    return *out ? OK : failure;
}

/* `*kept` is set if the side was kept from before. */
static enum status eval_side(struct evaluation *evaluation, const struct expr *expr, size_t side,
                             const struct focus *focus, struct items *out, struct kept **kept)
{
    struct hoist hoist = {.inputs = planned(evaluation, expr->operands[side])->hoisted_operand,
                          focus};
    *kept = NULL;
    if (!hoist.inputs)
        return eval_operand(evaluation, expr, side, focus, out);
    TRY(hoist_find(evaluation, &hoist));
    if ((*kept = hoist.kept)) {
        *out = hoist.kept->value;
        return OK;
    }
    TRY(eval_operand(evaluation, expr, side, focus, out));
    return hoist_keep(evaluation, &hoist, out);
}

static enum status sample_side(struct evaluation *evaluation, const struct expr *expr, int side,
                               struct kept *kept, const struct items *other, struct items *out)
{
    if (!kept->derived) {
        struct key_index *index;
        TRY(key_index_new(evaluation, expr, side, false, &index));
        for (uint32_t i = 0; i < kept->value.count; i++)
            TRY(key_index_add(evaluation, index, i, &(struct items){&kept->value.at[i], 1, 0}));
        kept->derived = index;
        eval_pin(evaluation);
    }
    return key_index_sample(evaluation, kept->derived, *other, out);
}

/* Replaces a long side that was kept by the few of its values that matter to the other. */
static enum status shorten_side(struct evaluation *evaluation, const struct expr *expr, int side,
                                struct kept *kept, struct items *values, const struct items *other)
{
    if (!kept || !other->count || values->count < WORTH_AN_INDEX * other->count)
        return OK;
    struct items sample = {0};
    bool done;
    TRY(ARENA_RESERVE(evaluation->arena, sample.at, sample.capacity, FEW_TO_SCAN));
    TRY(eval_attempt(evaluation, sample_side(evaluation, expr, side, kept, other, &sample), &done));
    if (done)
        *values = sample;
    return OK;
}

enum status eval_comparison(struct evaluation *evaluation, const struct expr *expr,
                            const struct focus *focus, struct items *out)
{
    LOCAL_ITEMS(left);
    LOCAL_ITEMS(right);
    struct kept *kept[2];
    TRY(eval_side(evaluation, expr, 0, focus, &left, &kept[0]));
    TRY(eval_side(evaluation, expr, 1, focus, &right, &kept[1]));
    if (kept[0] || kept[1]) {
        int side = right.count > left.count;
        TRY(shorten_side(evaluation, expr, side, kept[side], side ? &right : &left,
                         side ? &left : &right));
        if (left.count && right.count) /* a side that was kept has not been counted */
            TRY(spend(evaluation, (left.count + right.count) / 2));
    }
    bool truth = false;
    if (!left.count || !right.count) {
        if (expr->kind != EXPR_GENERAL_COMPARISON)
            return OK;
    } else if (expr->kind == EXPR_NODE_COMPARISON) {
        if (expr->comparison != EQUAL)
            TRY(tree_check_order(evaluation, (struct item[]){*left.at, *right.at}, 2));
        uint64_t a = node_rank(left.at), b = node_rank(right.at);
        truth = comparison_holds(expr->comparison, (a > b) - (a < b));
    } else if (!evaluation->dialect.basex && (mixes_families(&left) || mixes_families(&right))) {
        /* In BaseX, whether such a comparison fails depends on the order in which it tries. */
        TRY(compare_mixtures(evaluation, expr, focus, &left, &right, &truth));
    } else {
        TRY(compare_values(evaluation, expr, focus, &left, &right, &truth));
    }
    if (expr->guards & GUARD_ASSUMED_MATCH && truth == (expr->comparison == EQUAL))
        evaluation->needs_match = false;
    return yield(evaluation, out, BOOLEAN(truth));
}
