/* Finds the positions that an optimizer may move a condition across. It merges two predicates even
 * if a position stands between them, so that `p[@i > 1][1][@i > 2]` is read as `p[@i > 2][1]`. It
 * merges two ranges of one operand, two comparisons of one single value, and any two calls of
 * empty(). The later condition may also come from a filter, a `where` or an `if`, all of which can
 * become predicates. */
#include "planner/compat/checks.h"

/* A union or an `if` may be simplified to any of its operands. */
static bool may_be_same_nodes(origin earlier, origin later)
{
    return earlier == later || (later && later->kind != EXPR_STEP && later->kind != EXPR_DOCUMENTS);
}

/* The optimizers that may merge the two. */
static unsigned optimizers_merging_predicates(const struct mergeable *a, const struct mergeable *b)
{
    if (a->absence && b->absence)
        return ANY_BASEX;
    if (!a->subject || !b->subject || !exprs_are_alike(a->subject, b->subject) ||
        (a->form == FORM_EQUATION && b->form == FORM_EQUATION))
        return 0;
    if (a->form == FORM_INEQUATION || b->form == FORM_INEQUATION)
        return 0;
    return a->form == FORM_EQUATION || b->form == FORM_EQUATION ? BASEX_10_7 | BASEX_FROM_11
                                                                : ANY_BASEX;
}

/* Puts a guard on each position that comes after the mergeable at `index`. */
static void guard_positions(struct quirk_search *search, size_t index, unsigned optimizers)
{
    for (const struct positional_predicate *p = search->positions; p && may_work(search);
         p = p->previous)
        if (p->mergeables_before > index &&
            may_be_same_nodes(search->mergeables[index].origin, p->nodes))
            p->predicate->guards |= optimizers == ANY_BASEX ? GUARD_POSITION : GUARD_POSITION_10_7;
}

static enum status add_mergeable(struct quirk_search *search, struct mergeable added)
{
    for (size_t i = 0; i < search->mergeable_count && search->positions && may_work(search); i++) {
        const struct mergeable *earlier = &search->mergeables[i];
        bool across = earlier->position == POSITION_FOLLOWS &&
                      may_be_same_nodes(earlier->origin, added.origin);
        unsigned optimizers = across ? optimizers_merging_predicates(earlier, &added) : 0;
        if (optimizers)
            guard_positions(search, i, optimizers);
    }
    TRY(ARENA_RESERVE(search->arena, search->mergeables, search->mergeable_capacity,
                      search->mergeable_count + 1));
    search->mergeables[search->mergeable_count++] = added;
    return OK;
}

/* Whether the comparison may become a call of empty(), as `count(a) = 0` and `string() = ''` do. */
static bool may_ask_for_absence(const struct expr *subject, const struct expr *other)
{
    return is_call(subject, FN_COUNT) || is_call(subject, FN_STRING_LENGTH) ||
           is_call(other, FN_TRUE) || is_call(other, FN_FALSE) ||
           (is_literal(other, ITEM_STRING) && !other->literal.text.size);
}

/* Only a range is merged with another comparison of nodes that may be missing or several. */
static enum comparison_form form_of(const struct expr *comparison, const struct expr *operand,
                                    const struct expr *other, struct usage usage)
{
    const struct expr *last = last_of(operand);
    if (last->kind != EXPR_STEP || last->step.axis != AXIS_CHILD || other->kind != EXPR_LITERAL ||
        expr_may_equal_range(other, usage))
        return FORM_ANY;
    return comparison->comparison == EQUAL       ? FORM_EQUATION
           : comparison->comparison == NOT_EQUAL ? FORM_INEQUATION
                                                 : FORM_ANY;
}

static enum status add_mergeable_comparison(struct quirk_search *search, const struct expr *expr,
                                            int side, struct usage usage)
{
    const struct expr *operand = expr_inlined(search, expr->operands[side]);
    const struct expr *other = expr_inlined(search, expr->operands[!side]);
    const struct expr *solved = expr_solved(search, operand);
    if (operand->constant || is_call(operand, FN_POSITION))
        return OK;
    return add_mergeable(search, (struct mergeable){expr_start(search, solved, usage.focus),
                                                    expr_subject(search, solved),
                                                    form_of(expr, operand, other, usage),
                                                    .absence = may_ask_for_absence(solved, other)});
}

enum status quirks_in_merging(struct quirk_search *search, const struct expr *expr,
                              struct usage usage)
{
    for (int side = 0; side < 2 && compares_values(expr); side++)
        TRY(add_mergeable_comparison(search, expr, side, usage));
    if (expr->constant || !(is_call(expr, FN_NOT) || is_call(expr, FN_EMPTY)))
        return OK;
    const struct expr *operand = expr_inlined(search, expr->operands[0]);
    bool searches = is_call(operand, FN_CONTAINS) || is_call(operand, FN_STARTS_WITH) ||
                    is_call(operand, FN_ENDS_WITH);
    if (is_call(expr, FN_NOT) && (compares_values(operand) || searches))
        return OK;
    return add_mergeable(
        search, (struct mergeable){expr_start(search, operand, usage.focus), .absence = true});
}

enum status quirks_in_position(struct quirk_search *search, struct expr *predicate, origin nodes,
                               size_t count)
{
    struct positional_predicate *added = ARENA_NEW(search->arena, struct positional_predicate);
    if (!added)
        return arena_failure(search->arena);
    *added = (struct positional_predicate){predicate, nodes, count, search->positions};
    search->positions = added;
    for (struct mergeable *m = search->mergeables; count-- && may_work(search); m++)
        if (m->position == POSITION_MAY_FOLLOW && may_be_same_nodes(m->origin, nodes))
            m->position = POSITION_FOLLOWS;
    return OK;
}

enum status quirks_in_step_end(struct quirk_search *search, origin step, origin outer)
{
    for (size_t i = 0, count = search->mergeable_count; i < count && may_work(search); i++) {
        struct mergeable inner = search->mergeables[i];
        if (inner.origin != step || inner.position != POSITION_MAY_FOLLOW)
            continue;
        /* `(p[a])[1]` keeps the position out of the step. */
        search->mergeables[i].position = NO_POSITION_FOLLOWS;
        /* `[b[. = 'x']]` becomes `[b = 'x']`. */
        if (outer && inner.subject)
            TRY(add_mergeable(search,
                              (struct mergeable){
                                  outer, inner.subject->kind == EXPR_CONTEXT ? step : inner.subject,
                                  .form = inner.form}));
    }
    return OK;
}
