/* Run-time checks for the data on which BaseX's unsound rewrites go wrong. planner/compat/quirks.h
 * describes the rewrites, and marks the expressions to check. */
#include <math.h>

#include "planner/eval/evaluator.h"

enum status guard_constructs(const struct evaluation *evaluation)
{
    const char *const *always_forward = evaluation->xpath->quirks->always_forward;
    for (int i = 0; i < OPTIMIZERS; i++)
        if (always_forward[i] && optimizers_of(evaluation->dialect) & 1u << i)
            return fail_rewriting("%s", always_forward[i]);
    return OK;
}

static enum status check_constants(struct evaluation *evaluation, const struct merge_hazard *hazard)
{
    LOCAL_ITEMS(one);
    LOCAL_ITEMS(other);
    TRY(eval_expr(evaluation, hazard->one, NULL, &one));
    TRY(eval_expr(evaluation, hazard->other, NULL, &other));
    if (hazard->equated)
        return one.count && other.count && one.count + other.count + hazard->among_others > 2 &&
                       one.at->type == ITEM_INTEGER && other.at->type == ITEM_INTEGER
                   ? fail_rewriting("two equations with several integers")
                   : OK;
    if (one.count && other.count && has_text(one.at) && has_text(other.at) &&
        span_equal(one.at->text, other.at->text))
        return fail_rewriting("a range whose bounds are equal");
    return OK;
}

static enum status check_steps(struct evaluation *evaluation, const struct merge_hazard *hazard)
{
    struct navigator *navigator = evaluation->navigator;
    struct items some = {0}, all = {0};
    if (hazard->pushed_down && !has_flag(evaluation, hazard->pushed_down, FLAG_PUSHED_DOWN))
        return fail_rewriting("a step that repeats the start of a predicate");
    TRY(navigator->candidates(navigator, hazard->one, evaluation->arena, &some));
    TRY(navigator->candidates(navigator, hazard->other, evaluation->arena, &all));
    for (size_t i = 0, k = 0; i < some.count; i++) {
        while (k < all.count && node_rank(&all.at[k]) < node_rank(&some.at[i]))
            k++;
        if (k == all.count || node_rank(&all.at[k]) != node_rank(&some.at[i]))
            return fail_rewriting("two like steps that reach different nodes");
    }
    return OK;
}

enum status guard_merge_hazards(struct evaluation *evaluation)
{
    struct eval_mark mark = eval_mark(evaluation);
    for (const struct merge_hazard *hazard = evaluation->xpath->quirks->merge_hazards; hazard;
         hazard = hazard->next) {
        if (hazard->optimizers & optimizers_of(evaluation->dialect))
            TRY((hazard->one->kind == EXPR_STEP ? check_steps : check_constants)(evaluation,
                                                                                 hazard));
        eval_rewind(evaluation, mark);
    }
    return OK;
}

enum status guard_nesting(const struct evaluation *evaluation, const struct items *bound)
{
    for (size_t i = 1; i < bound->count; i++) {
        const struct item *outer = &bound->at[i - 1], *inner = &bound->at[i];
        if (outer->type == ITEM_NODE && inner->type == ITEM_NODE &&
            outer->node.segment == inner->node.segment && outer->node.begin < inner->node.begin &&
            inner->node.begin < describe_node(evaluation, outer).end)
            return fail_rewriting("the order of a loop over nested nodes");
    }
    return OK;
}

/* BaseX may read distinct values from its statistics. Those list the values of each path in turn,
 * and have the empty string wherever an element lacks text. */
enum status guard_distinct(const struct evaluation *evaluation, const struct expr *call,
                           const struct items *items)
{
    uint32_t path_class = 0;
    for (size_t i = 0; i < items->count; i++) {
        const struct item *item = &items->at[i];
        if (item->type != ITEM_NODE)
            continue;
        struct node_facts facts = describe_node(evaluation, item);
        if (facts.kind == NODE_TEXT)
            return fail_rewriting("the distinct values of text nodes");
        if (i && call->guards & GUARD_ORDER &&
            (item[-1].type != ITEM_NODE || item[-1].node.segment != item->node.segment ||
             item[-1].node.begin > item->node.begin || path_class != facts.path_class))
            return fail_rewriting("the order of the distinct values of several paths");
        path_class = facts.path_class;
    }
    return OK;
}

/* The statistics list the value of empty elements last. */
enum status guard_empty_values(const struct items *values)
{
    for (size_t i = 1; i < values->count; i++)
        if (has_text(&values->at[i - 1]) && !values->at[i - 1].text.size &&
            has_text(&values->at[i]) && values->at[i].text.size)
            return fail_rewriting("the place of '' among distinct values");
    return OK;
}

static enum status check_integers(const struct evaluation *evaluation, const struct expr *call,
                                  const struct items *items)
{
    bool all_equal = items->count && items->at->type == ITEM_INTEGER;
    for (size_t i = 1; i < items->count; i++) {
        const struct item *a = &items->at[i - 1], *b = &items->at[i];
        all_equal = all_equal && b->type == ITEM_INTEGER && a->integer == b->integer;
        if (call->function != FN_AVG && evaluation->dialect.basex < 12 && a->type == b->type &&
            (a->type == ITEM_BOOLEAN || (a->type == ITEM_INTEGER && a->integer > b->integer)))
            return fail_rewriting("the order of these distinct values");
    }
    return call->function == FN_AVG && all_equal
               ? fail_rewriting("the type of an average of equal integers")
               : OK;
}

static enum status check_last_item(double first, double last, size_t size)
{
    return first <= 1 && size > 1 && floor(last) == (double)size - 1
               ? fail_rewriting("all but the last of a range of positions")
               : OK;
}

static enum status check_subsequence(struct evaluation *evaluation, const struct expr *call,
                                     const struct focus *focus, size_t size)
{
    LOCAL_ITEMS(start);
    LOCAL_ITEMS(length);
    if (call->count < 3)
        return OK;
    TRY(eval_operand(evaluation, call, 1, focus, &start));
    TRY(eval_operand(evaluation, call, 2, focus, &length));
    double first = number_as_double(start.at);
    return check_last_item(first, first + number_as_double(length.at) - 1, size);
}

static enum status check_empty(const struct evaluation *evaluation, const struct expr *expr)
{
    unsigned optimizers = optimizers_of(evaluation->dialect);
    if (expr->kind == EXPR_FOR)
        return optimizers & (BASEX_9 | BASEX_10) ? fail_rewriting("'every' of no items") : OK;
    if (expr->kind == EXPR_GROUP_KEY)
        return optimizers & BASEX_9 ? fail_rewriting("a group without a key") : OK;
    if (expr->function == FN_SUM)
        return optimizers & BASEX_FROM_11 ? fail_rewriting("the type of an empty sum") : OK;
    return fail_rewriting("the type of an empty sequence");
}

static bool is_negative_zero(const struct item *item)
{
    return is_floating(item) && item->real == 0 && signbit(item->real);
}

/* Up to 10.7, it merges constants that compare as equal. */
enum status guard_constant(const struct evaluation *evaluation, const struct items *value)
{
    return value->count == 1 && is_negative_zero(value->at) &&
                   optimizers_of(evaluation->dialect) & (BASEX_9 | BASEX_10)
               ? fail_rewriting("the sign of a constant zero")
               : OK;
}

/* It knows these nodes while it compiles. It takes their reversal to be in document order, and
 * their repetition for one node. */
enum status guard_known_nodes(const struct items *nodes)
{
    bool descend = nodes->count > 1, repeat = false;
    for (size_t i = 1; i < nodes->count; i++) {
        descend &= node_rank(&nodes->at[i]) < node_rank(&nodes->at[i - 1]);
        repeat |= node_rank(&nodes->at[i]) == node_rank(nodes->at);
    }
    return descend || repeat ? fail_rewriting("constant nodes that are reversed or repeated") : OK;
}

static enum status check_raw_sort(const struct expr *expr, const struct items *items)
{
    for (const struct item *item = items->at; item < items->at + items->count; item++) {
        if (item->type == ITEM_NODE && expr->kind == EXPR_CALL && items->count > 1)
            return fail_rewriting("nodes that are sorted by their own value");
        if (is_nan(item) || is_negative_zero(item))
            return fail_rewriting("the place of NaN or -0 in a sort");
    }
    return OK;
}

enum status guard_operand(struct evaluation *evaluation, const struct expr *call,
                          const struct focus *focus, const struct items *items)
{
    if (call->guards & GUARD_EMPTY && !items->count)
        return check_empty(evaluation, call);
    if (call->guards & GUARD_RAW_SORT && optimizers_of(evaluation->dialect) & BASEX_12)
        TRY(check_raw_sort(call, items));
    if (call->kind != EXPR_CALL)
        return OK;
    if (call->function == FN_FOR_EACH && call->guards & GUARD_NESTING)
        TRY(guard_nesting(evaluation, items));
    if (call->function == FN_SUBSEQUENCE && call->guards & GUARD_LAST_ITEM)
        TRY(check_subsequence(evaluation, call, focus, items->count));
    if (call->guards & GUARD_INTEGERS)
        TRY(check_integers(evaluation, call, items));
    return OK;
}

/* Narrows the range of positions to those that the operand of an `and` allows. */
static enum status narrow_range(struct evaluation *evaluation, const struct expr *expr,
                                const struct focus *focus, double *first, double *last)
{
    for (size_t i = 0; i < expr->count && expr->kind == EXPR_AND; i++)
        TRY(narrow_range(evaluation, expr->operands[i], focus, first, last));
    if (!compares_values(expr))
        return OK;
    int side = is_call(expr->operands[1], FN_POSITION);
    bool is_range = expr->comparison == EQUAL && is_call(expr->operands[!side], FN_RANGE);
    if (!is_call(expr->operands[side], FN_POSITION) || (expr->comparison <= NOT_EQUAL && !is_range))
        return OK;
    LOCAL_ITEMS(bound);
    TRY(eval_operand(evaluation, expr, !side, focus, &bound));
    if (is_range && bound.count) {
        *first = fmax(*first, number_as_double(bound.at));
        *last = fmin(*last, number_as_double(&bound.at[bound.count - 1]));
        return OK;
    }
    if (bound.count != 1 || !is_number(bound.at))
        return bound.count ? fail_rewriting("a range of positions whose bound is no number") : OK;
    double value = number_as_double(bound.at);
    enum comparison relation = comparison_seen_from(expr, side);
    if (relation >= GREATER)
        *first = fmax(*first, relation == GREATER ? floor(value) + 1 : value);
    else if (relation >= LESS)
        *last = fmin(*last, relation == LESS ? ceil(value) - 1 : value);
    return OK;
}

enum status guard_position(struct evaluation *evaluation, const struct expr *predicate, size_t size)
{
    unsigned optimizers = predicate->guards & GUARD_POSITION        ? ANY_BASEX
                          : predicate->guards & GUARD_POSITION_10_7 ? BASEX_10_7 | BASEX_FROM_11
                                                                    : 0;
    if (size > 1 && optimizers & optimizers_of(evaluation->dialect))
        return fail_rewriting("like conditions before and after a position");
    if (size < 2 || !(predicate->guards & GUARD_LAST_ITEM))
        return OK;
    double first = 1, last = INFINITY;
    TRY(narrow_range(evaluation, predicate, &(struct focus){NULL, 1, size}, &first, &last));
    return check_last_item(first, last, size);
}

/* Up to 10.7, the upper bound of a range of positions passes even if the lower one is above it. */
enum status guard_bounds(struct evaluation *evaluation, const struct expr *conjunction,
                         const struct focus *focus)
{
    if (!focus || focus->position != 1 ||
        !(optimizers_of(evaluation->dialect) & (BASEX_9 | BASEX_10)))
        return OK;
    double first = 1, last = INFINITY;
    TRY(narrow_range(evaluation, conjunction, focus, &first, &last));
    return first > last && last >= 1 ? fail_rewriting("an empty range of positions") : OK;
}

/* From 11 on, `position() >= $n` holds nowhere if $n is computed and below 1, and
 * `position() = $s` stops at the last item of $s. */
static enum status check_positions(const struct evaluation *evaluation, const struct expr *expr,
                                   const struct items *left, const struct items *right)
{
    int side = is_call(expr->operands[1], FN_POSITION);
    const struct items *bound = side ? left : right;
    enum comparison relation = comparison_seen_from(expr, side);
    bool includes_bound = relation == GREATER_EQUAL || relation == LESS;
    if (!(optimizers_of(evaluation->dialect) & BASEX_FROM_11) || !is_number(bound->at))
        return OK;
    for (size_t i = 1; i < bound->count; i++)
        if (number_order(&bound->at[i - 1], &bound->at[i]) != BEFORE)
            return fail_rewriting("positions that are out of order");
    if (relation == EQUAL || is_external(evaluation->xpath, expr->operands[!side]))
        return OK;
    double value = number_as_double(bound->at);
    return value < 0 || (value == 0 && includes_bound)
               ? fail_rewriting("a range of positions that starts below 1")
               : OK;
}

static enum status check_count(const struct evaluation *evaluation, const struct expr *expr,
                               const struct items *left, const struct items *right)
{
    int side = expr->comparison == GREATER_EQUAL || expr->comparison == LESS;
    const struct items *count = side ? right : left, *bound = side ? left : right;
    if (count->at->type != ITEM_INTEGER || count->at->integer || bound->at->type != ITEM_INTEGER ||
        (bound->count == 1 && is_external(evaluation->xpath, expr->operands[!side])))
        return OK;
    return fail_rewriting("a count of 0 against a computed bound");
}

enum status guard_sum(const struct items *numbers)
{
    for (size_t i = 0; i < numbers->count && numbers->count > 2; i++)
        if (numbers->at[i].type == ITEM_DOUBLE &&
            !is_round_number(number_as_double(&numbers->at[i])))
            return fail_rewriting("a sum that depends on the order of its terms");
    return OK;
}

/* `$zero - x` becomes -x, which may be -0, and `x div $one` keeps the type of x. */
enum status guard_neutral(const struct expr *expr, const struct item *left,
                          const struct item *right)
{
    bool negates = expr->arithmetic == SUBTRACT && expr->operands[0]->constant &&
                   left->type == ITEM_INTEGER && !left->integer && right->type == ITEM_DOUBLE &&
                   right->real == 0;
    bool keeps = expr->arithmetic == DIVIDE && expr->operands[1]->constant &&
                 left->type == ITEM_INTEGER && right->type == ITEM_INTEGER && right->integer == 1;
    return !expr->constant && (negates || keeps)
               ? fail_rewriting("arithmetic with a neutral number")
               : OK;
}

static enum status check_exact(struct evaluation *evaluation, const struct expr *expr,
                               const struct focus *focus)
{
    if (expr->kind == EXPR_VARIABLE && !expr->constant)
        return fail_rewriting("a tie after arithmetic");
    for (size_t i = 0; i < expr->count && expr->kind == EXPR_ARITHMETIC; i++) {
        LOCAL_ITEMS(value);
        TRY(eval_operand(evaluation, expr, i, focus, &value));
        if (value.count && !is_round_number(number_as_double(value.at)))
            return fail_rewriting("a tie after arithmetic that rounds");
        if (expr->operands[i]->kind == EXPR_ARITHMETIC)
            TRY(check_exact(evaluation, expr->operands[i], focus));
    }
    return OK;
}

static bool is_close(double a, double b)
{
    return fabs(a - b) <= 1e-9 * fmax(1, fabs(a));
}

static bool has_nan(const struct items *items)
{
    for (size_t i = 0; i < items->count; i++)
        if (is_nan(&items->at[i]))
            return true;
    return false;
}

static bool has_empty_text(const struct items *items)
{
    for (size_t i = 0; i < items->count; i++)
        if (has_text(&items->at[i]) && !items->at[i].text.size)
            return true;
    return false;
}

enum status guard_comparison(struct evaluation *evaluation, const struct expr *expr,
                             const struct focus *focus, const struct items *left,
                             const struct items *right)
{
    const struct expr *first = expr->operands[0], *second = expr->operands[1];
    bool orders = expr->comparison != EQUAL && expr->comparison != NOT_EQUAL;
    bool is_range =
        !(expr->guards & (GUARD_MERGING | GUARD_INVERSION)) && left->count + right->count == 2;
    if (expr->guards & GUARD_MERGING &&
        ((!first->constant && left->count > 1) || (!second->constant && right->count > 1)))
        return fail_rewriting("two comparisons of the same several nodes");
    /* It takes `not(a < b)` for `a >= b`, unless it has made a range of the comparison. */
    if (orders && !is_range && (has_nan(left) || has_nan(right)))
        return fail_rewriting("an order with NaN");
    if (expr->guards & (GUARD_LOOKUP | GUARD_MERGING) && has_empty_text(left) &&
        has_empty_text(right))
        return fail_rewriting("a lookup of the empty string");
    if (expr->guards & GUARD_BOUND)
        TRY(check_positions(evaluation, expr, left, right));
    if (expr->guards & GUARD_COUNT)
        TRY(check_count(evaluation, expr, left, right));
    if (!(expr->guards & GUARD_ROUNDING) || !is_number(left->at) || !is_number(right->at) ||
        (left->count == 1 && right->count == 1 &&
         !is_close(number_as_double(left->at), number_as_double(right->at))))
        return OK;
    TRY(check_exact(evaluation, first, focus));
    return check_exact(evaluation, second, focus);
}
