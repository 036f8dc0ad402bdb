/* Finds the quirks of *cuts*: filters and calls that select some positions of a sequence. */
#include "planner/compat/checks.h"

bool path_maps_positions(const struct expr *path)
{
    for (size_t i = 1; i < path->count && path->kind == EXPR_PATH; i++)
        if (expr_has_call(path->operands[i], FN_POSITION) ||
            expr_has_call(path->operands[i], FN_LAST))
            return true;
    return false;
}

static bool has_mapped_positions(struct quirk_search *search, const struct expr *expr)
{
    expr = expr_inlined(search, expr);
    if (!may_work(search) || path_maps_positions(expr))
        return true;
    for (size_t i = 0; i < expr->count && expr->kind != EXPR_STEP; i++)
        if (has_mapped_positions(search, expr->operands[i]))
            return true;
    return false;
}

/* Up to 10.7, BaseX may pick the nodes instead of their values. Version 9 turns `tail(a ! b)` into
 * `tail(a) ! b` even if b reads its position. */
void quirks_in_picking(struct quirk_search *search, const struct expr *from)
{
    if (search->maps_positions && has_mapped_positions(search, from))
        quirks_forward(search, BASEX_9, "a position in what position() or last() has given");
    if (is_call(last_of(from), FN_DATA))
        quirks_forward(search, BASEX_9 | BASEX_10, "a position in data()");
}

static bool picks_range(const struct quirk_search *search, const struct expr *predicate)
{
    return predicate->positional && (predicate->count || is_bound_variable(search, predicate));
}

/* Whether it has one value for all the items that a predicate is asked about. */
static bool is_bound(const struct expr *expr)
{
    if (expr->kind == EXPR_ARITHMETIC || is_call(expr, FN_RANGE))
        return is_bound(expr->operands[0]) && is_bound(expr->operands[1]);
    if (is_call(expr, FN_CAST) || is_call(expr, FN_COUNT))
        return is_bound(expr->operands[0]);
    return expr->constant || expr->kind == EXPR_VARIABLE || is_call(expr, FN_LAST);
}

/* Whether the predicate only gives position() bounds, so that guard_position() can find them. */
static bool is_plain_range(const struct expr *predicate)
{
    if (predicate->kind == EXPR_AND)
        return predicate->count == 2 && is_plain_range(predicate->operands[0]) &&
               is_plain_range(predicate->operands[1]);
    if (!compares_values(predicate) || predicate->comparison == NOT_EQUAL)
        return false;
    int side = is_call(predicate->operands[1], FN_POSITION);
    const struct expr *bound = predicate->operands[!side];
    return is_call(predicate->operands[side], FN_POSITION) && is_bound(bound) &&
           (predicate->comparison == EQUAL) == is_call(bound, FN_RANGE);
}

/* What has been done to a sequence before it is cut. */
struct earlier_cuts {
    bool position; /* any positional predicate, or a call that may become one */
    bool range;
    bool trunk; /* a range that may be "all but the last", however many items there are */
    bool list;  /* it is a list that is not constant */
};

static void add_predicate(const struct quirk_search *search, struct earlier_cuts *cuts,
                          const struct expr *predicate)
{
    cuts->position |= predicate->positional;
    cuts->range |= picks_range(search, predicate);
    cuts->trunk |= picks_range(search, predicate) &&
                   (!is_plain_range(predicate) || expr_has_call(predicate, FN_LAST));
}

static struct earlier_cuts cuts_of(struct quirk_search *search, const struct expr *from)
{
    struct earlier_cuts cuts = {0};
    for (;; from = from->operands[0]) {
        from = expr_inlined(search, from);
        bool bounded = is_call(from, FN_SUBSEQUENCE) && from->count == 3;
        cuts.position |= passes_items(from);
        cuts.trunk |= (bounded && !expr_inlined(search, from->operands[2])->constant) ||
                      (is_call(from, FN_TAIL) &&
                       is_call(expr_inlined(search, from->operands[0]), FN_REVERSE));
        cuts.range |=
            cuts.trunk || is_call(from, FN_SUBSEQUENCE) ||
            (is_call(from, FN_TAIL) && is_call(expr_inlined(search, from->operands[0]), FN_TAIL));
        for (size_t i = 1; i < from->count && from->kind == EXPR_FILTER; i++)
            add_predicate(search, &cuts, from->operands[i]);
        if (from->kind != EXPR_FILTER && !is_call(from, FN_TAIL) && !is_call(from, FN_REVERSE))
            break;
    }
    cuts.list = from->kind == EXPR_SEQUENCE && !from->constant;
    return cuts;
}

/* A range that drops only the last item of another range is miscounted. Version 9 also takes a
 * position in "all but the last" from all of the items. */
static void check_range(struct quirk_search *search, struct expr *range, struct earlier_cuts cuts)
{
    if (cuts.range)
        range->guards |= GUARD_LAST_ITEM;
    if (cuts.trunk)
        quirks_forward(search, BASEX_9, "positions within a range of positions");
    if (cuts.list)
        quirks_forward(search, BASEX_10 | BASEX_FROM_11, "a range of positions in a list");
}

void quirks_in_cutting(struct quirk_search *search, struct expr *call)
{
    if (call->function == FN_SUBSEQUENCE)
        check_range(search, call, cuts_of(search, call->operands[0]));
    if (call->function == FN_TAIL && cuts_of(search, call->operands[0]).range)
        quirks_forward(search, BASEX_9 | BASEX_10, "positions within a range of positions");
}

static bool picks_end(const struct expr *predicate)
{
    double number;
    return is_call(predicate, FN_LAST) || (expr_number(predicate, &number) && number == 1);
}

/* Version 12 counts one item less for `[position() != 5]`, even if there is no fifth. */
static bool drops_inner_position(const struct expr *predicate)
{
    bool negated = is_call(predicate, FN_NOT);
    const struct expr *test = negated ? predicate->operands[0] : predicate;
    if (!compares_values(test) || test->comparison != (negated ? EQUAL : NOT_EQUAL))
        return false;
    int side = is_call(test->operands[1], FN_POSITION);
    return is_call(test->operands[side], FN_POSITION) && !picks_end(test->operands[!side]);
}

static void check_predicate(struct quirk_search *search, struct expr *predicate,
                            struct earlier_cuts cuts)
{
    if (drops_inner_position(predicate))
        quirks_forward(search, BASEX_FROM_11, "all items but one");
    if (!predicate->positional || picks_end(predicate))
        return;
    if (is_plain_range(predicate)) {
        check_range(search, predicate, cuts);
        return;
    }
    if (predicate->count && !is_bound(predicate) && cuts.position)
        quirks_forward(search, ANY_BASEX, "a range of positions within another");
    if (cuts.trunk || (cuts.range && predicate->kind != EXPR_LITERAL))
        quirks_forward(search, BASEX_9, "positions within a range of positions");
    if (cuts.list && picks_range(search, predicate))
        quirks_forward(search, BASEX_10 | BASEX_FROM_11, "a range of positions in a list");
}

void quirks_in_filter(struct quirk_search *search, const struct expr *filter)
{
    struct earlier_cuts cuts = cuts_of(search, filter->operands[0]);
    quirks_in_picking(search, filter->operands[0]);
    for (size_t i = 1; i < filter->count; i++) {
        check_predicate(search, filter->operands[i], cuts);
        add_predicate(search, &cuts, filter->operands[i]);
    }
}
