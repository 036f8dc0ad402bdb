/* Filters items by predicates. A window or a join first narrows the items that are tried. */
#include "planner/eval/path.h"
#include "planner/eval/value_join.h"

/* A bound this close to a whole number takes it in, so that the guards see the tie. */
#define SLACK 1e-6

/* Any sequence is shorter. */
#define UNBOUNDED ((size_t)1 << 52)

enum { WORTH_STOPPING = 8 };

/* None if `first` is past `last`. */
struct positions {
    size_t first, last;
    bool certain; /* the predicate holds at each */
};

static enum status passes(struct evaluation *evaluation, const struct expr *predicate,
                          const struct focus *focus, bool *out)
{
    if (!predicate->positional)
        return eval_truth(evaluation, predicate, focus, out);
    struct eval_mark mark = eval_mark(evaluation);
    LOCAL_ITEMS(value);
    TRY(eval_expr(evaluation, predicate, focus, &value));
    if (value.count == 1 && is_number(value.at))
        *out = number_order(value.at, &INTEGER(focus->position)) == SAME;
    else
        TRY(items_truth(&value, out));
    eval_rewind(evaluation, mark);
    return OK;
}

/* 0 for NaN, and one past the size for any more. */
static size_t clamp_position(double position, size_t size)
{
    return position > (double)size ? size + 1 : position >= 1 ? (size_t)position : 0;
}

static enum status select_uniformly(struct evaluation *evaluation, const struct expr *predicate,
                                    size_t size, struct positions *out)
{
    LOCAL_ITEMS(value);
    bool holds;
    TRY(eval_expr(evaluation, predicate, &(struct focus){NULL, 1, size}, &value));
    if (value.count != 1 || !is_number(value.at)) {
        TRY(items_truth(&value, &holds));
        *out = (struct positions){1, holds ? size : 0, true};
        return OK;
    }
    size_t at = clamp_position(number_as_double(value.at), size);
    holds = at && at <= size &&
            (value.at->type == ITEM_INTEGER || number_order(value.at, &INTEGER(at)) == SAME);
    *out = holds ? (struct positions){at, at, true} : (struct positions){1, 0, true};
    return OK;
}

/* Leaves `*out` as it is, and clears `*known`, unless the bound is numbers. */
static enum status apply_bound(struct evaluation *evaluation, const struct expr *comparison,
                               size_t size, struct positions *out, bool *known)
{
    int side = is_call(comparison->operands[1], FN_POSITION);
    LOCAL_ITEMS(values);
    TRY(eval_attempt(
        evaluation,
        eval_operand(evaluation, comparison, !side, &(struct focus){NULL, 1, size}, &values),
        known));
    double least = INFINITY, most = -INFINITY;
    for (size_t i = 0; *known && i < values.count; i++) {
        struct item value = values.at[i];
        if (value.type == ITEM_UNTYPED && comparison->kind == EXPR_GENERAL_COMPARISON)
            TRY(eval_attempt(evaluation, atomic_cast(evaluation->dialect, &value, ITEM_DOUBLE),
                             known));
        if ((*known = *known && is_number(&value))) {
            least = fmin(least, number_as_double(&value));
            most = fmax(most, number_as_double(&value));
        }
    }
    enum comparison relation = comparison_seen_from(comparison, side);
    size_t first = clamp_position(ceil(least - SLACK), size);
    size_t last = clamp_position(floor(most + SLACK), size);
    if (*known && !comparison_holds(relation, BEFORE) && first > out->first)
        out->first = first;
    if (*known && !comparison_holds(relation, AFTER) && last < out->last)
        out->last = last;
    return OK;
}

static enum status find_positions(struct evaluation *evaluation, const struct expr *predicate,
                                  size_t size, struct positions *out)
{
    const struct window *window = planned(evaluation, predicate)->window;
    *out = (struct positions){1, size, false};
    if (!window)
        return OK;
    if (window->uniform)
        return select_uniformly(evaluation, predicate, size, out);
    bool known = true;
    for (size_t i = 0; i < window->bound_count && known; i++)
        TRY(apply_bound(evaluation, window->bounds[i], size, out, &known));
    /* A later condition could fail at the first position that the lower bound lets through. */
    if (predicate->kind == EXPR_AND && out->last <= out->first)
        out->last = out->first < size ? out->first + 1 : size;
    return OK;
}

enum status predicate_reach(struct evaluation *evaluation, const struct expr *predicate,
                            struct reach *out)
{
    const struct window *window = planned(evaluation, predicate)->window;
    *out = (struct reach){0};
    if (!window || is_guarded(evaluation, predicate, GUARDS_ON_POSITION))
        return OK;
    if (window->needs_size) {
        *out = (struct reach){is_call(predicate, FN_LAST), true};
        return OK;
    }
    struct positions positions;
    bool known;
    TRY(eval_attempt(evaluation, find_positions(evaluation, predicate, UNBOUNDED, &positions),
                     &known));
    if (known && positions.last < UNBOUNDED)
        out->count = positions.last ? positions.last : 1;
    return OK;
}

bool predicates_may_skip(const struct evaluation *evaluation, struct predicates predicates)
{
    for (size_t i = 0; i < predicates.count; i++)
        if (!has_flag(evaluation, predicates.at[i], FLAG_PUSHED_DOWN) &&
            !may_skip(evaluation, predicates.at[i]))
            return false;
    return true;
}

enum status predicates_pass(struct evaluation *evaluation, struct predicates predicates,
                            const struct item *item, bool *out)
{
    *out = true;
    for (size_t i = 0; i < predicates.count && *out; i++)
        TRY(eval_truth(evaluation, predicates.at[i], &(struct focus){item, 1, 1}, out));
    return OK;
}

static void keep_slice(struct items *items, size_t first, size_t count)
{
    if (!items->capacity)
        items->at += first;
    else if (first)
        memmove(items->at, items->at + first, count * sizeof *items->at);
    items->count = count;
}

/* Stops once `limit` items have passed, unless that is 0. */
static enum status filter_by(struct evaluation *evaluation, const struct expr *predicate,
                             bool backwards, size_t limit, struct items *items)
{
    size_t size = items->count;
    struct positions range;
    bool keep;
    if (is_guarded(evaluation, predicate, GUARDS_ON_POSITION))
        TRY(guard_position(evaluation, predicate, size));
    TRY(find_positions(evaluation, predicate, size, &range));
    size_t count = range.last >= range.first ? range.last - range.first + 1 : 0;
    size_t first = !count ? 0 : backwards ? size - range.last : range.first - 1;
    if (range.certain) {
        keep_slice(items, first, count);
        return OK;
    }
    /* Some guards act only at the first position. */
    if (!count || range.first > 1)
        TRY(passes(evaluation, predicate,
                   &(struct focus){&items->at[backwards ? size - 1 : 0], 1, size}, &keep));
    struct items kept = {items->capacity ? items->at : NULL, 0, items->capacity};
    TRY(eval_prepare_loop(evaluation, count));
    for (size_t i = first; i < first + count && (!limit || kept.count < limit); i++) {
        struct focus focus = {&items->at[i], backwards ? size - i : i + 1, size};
        TRY(passes(evaluation, predicate, &focus, &keep));
        if (keep)
            TRY(items_add(evaluation->arena, &kept, items->at[i]));
    }
    *items = kept;
    return OK;
}

/* Sets `*decided` to how many of the predicates the items that are left have passed. */
static enum status join(struct evaluation *evaluation, struct predicates predicates,
                        struct demand demand, struct items *items, size_t *decided)
{
    const struct value_join *join = planned(evaluation, *predicates.at)->join;
    struct narrowed found;
    *decided = 0;
    /* The caller may stop short of predicates that the join has. */
    if (!join || join->extent > predicates.count)
        return OK;
    TRY(value_join_narrow(evaluation, join, items, NULL,
                          join->covers == predicates.count ? demand : (struct demand){0}, &found));
    *decided = found.decided ? join->covers : 0;
    struct items kept = items_borrow(items->at, found.rows.count);
    if (found.rows.at) {
        TRY(ARENA_RESERVE(evaluation->arena, kept.at, kept.capacity, kept.count));
        for (size_t i = 0; i < kept.count; i++)
            kept.at[i] = items->at[found.rows.at[i]];
    }
    *items = found.joined ? kept : *items;
    return OK;
}

/* How many items must pass the first predicate, for the rest and the demand; 0 for all. */
static enum status find_limit(struct evaluation *evaluation, struct predicates predicates,
                              struct demand demand, size_t *out)
{
    struct reach reach = {demand.limit, false};
    *out = 0;
    if (!may_skip(evaluation, *predicates.at))
        return OK;
    if (predicates.count > 1)
        TRY(predicate_reach(evaluation, predicates.at[1], &reach));
    *out = reach.far ? 0 : reach.count;
    return OK;
}

enum status predicates_filter(struct evaluation *evaluation, struct predicates predicates,
                              bool backwards, struct demand demand, struct items *items)
{
    while (predicates.count && items->count) {
        size_t done, limit = 0;
        TRY(join(evaluation, predicates, demand, items, &done));
        if (!done && items->count && !has_flag(evaluation, *predicates.at, FLAG_PUSHED_DOWN)) {
            if (!backwards && items->count >= WORTH_STOPPING)
                TRY(find_limit(evaluation, predicates, demand, &limit));
            TRY(filter_by(evaluation, *predicates.at, backwards, limit, items));
        }
        done += !done;
        predicates = predicates_after(predicates, done);
    }
    return OK;
}
