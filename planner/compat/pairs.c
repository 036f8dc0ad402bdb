/* Finds pairs of conditions or steps that an optimizer may merge unsoundly. */
#include "planner/compat/checks.h"

static enum status add_merge_hazard(struct quirk_search *search, struct merge_hazard hazard)
{
    if (++search->hazard_count > MOST_HAZARDS) {
        quirks_forward(search, hazard.optimizers, "so many like conditions");
        return OK;
    }
    struct merge_hazard *added = ARENA_NEW(search->arena, struct merge_hazard);
    if (!added)
        return arena_failure(search->arena);
    *added = hazard;
    added->one = as_written(search, hazard.one);
    added->other = as_written(search, hazard.other);
    added->next = search->quirks->merge_hazards;
    search->quirks->merge_hazards = added;
    return OK;
}

/* 1 for a lower bound, -1 for an upper one, and otherwise 0. */
static int bound_of(const struct fact *fact)
{
    return fact->relation >= GREATER ? 1 : fact->relation >= LESS ? -1 : 0;
}

static bool may_cover_all_numbers(const struct fact *a, const struct fact *b)
{
    if (!a->usage.alternative || !b->usage.alternative || !bound_of(a) || !bound_of(b))
        return false;
    if (a->solved || b->solved)
        return true;
    double x, y;
    return bound_of(a) != bound_of(b) &&
           (!expr_number(a->constant, &x) || !expr_number(b->constant, &y) ||
            (x - y) * bound_of(a) <= 0);
}

static bool is_strict(const struct fact *fact)
{
    return fact->relation == LESS || fact->relation == GREATER;
}

static bool is_known_when_bound(const struct quirk_search *search, const struct expr *expr)
{
    return expr->kind == EXPR_LITERAL || is_variable_of(search, expr, VARIABLE_EXTERNAL);
}

/* Up to 10.7, it may find something between 'a' inclusive and 'a' exclusive. Every version makes
 * `. = 'a'` of the range from 'a' to 'a', and may misjudge the size of that lookup. */
static enum status pair_bounds(struct quirk_search *search, const struct fact *a,
                               const struct fact *b)
{
    bool half_open = is_strict(a) != is_strict(b);
    bool own = a->subject->kind == EXPR_CONTEXT || a->subject->kind == EXPR_VARIABLE;
    unsigned optimizers = half_open ? BASEX_9 | BASEX_10 : own && !is_strict(a) ? ANY_BASEX : 0;
    if (!optimizers)
        return OK;
    if (is_known_when_bound(search, a->constant) && is_known_when_bound(search, b->constant))
        return add_merge_hazard(
            search, (struct merge_hazard){a->constant, b->constant, .optimizers = optimizers});
    quirks_forward(search, optimizers, "a range with computed bounds");
    return OK;
}

static bool is_one_attribute(const struct expr *path)
{
    const struct step *step = &last_of(path)->step;
    return path->kind == EXPR_PATH && path->count == 1 && step->axis == AXIS_CHILD &&
           step->test.kinds == KIND(NODE_ATTRIBUTE) && step->test.has_uri && step->test.has_local;
}

/* Two equations may be merged as ranges of integers. That is sound for the operands of one `or`. */
static bool are_joint_equations(const struct fact *a, const struct fact *b)
{
    return a->relation == EQUAL && b->relation == EQUAL &&
           !(a->usage.among && a->usage.among == b->usage.among);
}

/* The optimizers that may merge two comparisons of one operand. */
static unsigned optimizers_merging_ranges(const struct fact *a, const struct fact *b)
{
    int ranges = (bound_of(a) != 0) + (bound_of(b) != 0);
    if (are_joint_equations(a, b))
        ranges = expr_may_equal_range(a->constant, a->usage) +
                 expr_may_equal_range(b->constant, b->usage);
    return ranges == 2 ? ANY_BASEX : ranges ? BASEX_10_7 | BASEX_FROM_11 : 0;
}

static bool has_written_constant(const struct fact *fact)
{
    struct expr *const *operands = fact->comparison->operands;
    bool direct = operands[0]->kind != EXPR_VARIABLE && operands[1]->kind != EXPR_VARIABLE;
    return direct && (operands[0]->kind == EXPR_LITERAL || operands[1]->kind == EXPR_LITERAL);
}

/* Two equations with external variables may be merged as ranges, depending on the bound values. */
static enum status pair_equations(struct quirk_search *search, const struct fact *a,
                                  const struct fact *b)
{
    if (!are_joint_equations(a, b) || last_of(a->subject)->kind != EXPR_STEP ||
        (is_one_attribute(a->subject) && is_one_attribute(b->subject)) ||
        !is_known_when_bound(search, a->constant) || !is_known_when_bound(search, b->constant) ||
        (a->constant->kind == EXPR_LITERAL && b->constant->kind == EXPR_LITERAL))
        return OK;
    return add_merge_hazard(
        search,
        (struct merge_hazard){a->constant, b->constant, .optimizers = ANY_BASEX, .equated = true,
                              .among_others = a->usage.among || b->usage.among});
}

/* BaseX reads `[b > 1][b < 5]` as one b within the range, although two b's could each meet a
 * bound. */
static enum status pair_comparisons(struct quirk_search *search, const struct fact *a,
                                    const struct fact *b)
{
    const struct expr *x = last_of(a->subject), *y = last_of(b->subject);
    if (!exprs_are_alike(x, y) || is_call(x, FN_POSITION) ||
        (a->lifted_from && a->lifted_from == b->lifted_from))
        return OK;
    unsigned optimizers = optimizers_merging_ranges(a, b);
    if (!optimizers)
        return pair_equations(search, a, b);
    if (a->lifted_from || b->lifted_from) {
        /* Before version 12, a comparison with a literal is a range too early to be lifted. */
        bool early = has_written_constant(a) && has_written_constant(b) && optimizers == ANY_BASEX;
        quirks_forward(search, early ? BASEX_FROM_11 : optimizers,
                       "two ranges in nested predicates");
        return OK;
    }
    double number;
    bool counts_late = is_call(x, FN_COUNT) && !has_written_constant(a);
    if (bound_of(a) * bound_of(b) > 0 && (!expr_number(a->constant, &number) || counts_late))
        quirks_forward(search, ANY_BASEX, "two bounds on the same side of a value");
    if (bound_of(a) * bound_of(b) < 0 && !expr_number(a->constant, &number))
        TRY(pair_bounds(search, a, b));
    if (may_cover_all_numbers(a, b))
        quirks_forward(search, ANY_BASEX, "alternative ranges that overlap");
    a->comparison->guards |= GUARD_MERGING;
    b->comparison->guards |= GUARD_MERGING;
    if (x->kind != EXPR_STEP || x == y ||
        (is_one_attribute(a->subject) && is_one_attribute(b->subject)))
        return OK;
    TRY(add_merge_hazard(search, (struct merge_hazard){x, y, .optimizers = optimizers}));
    return add_merge_hazard(search, (struct merge_hazard){y, x, .optimizers = optimizers});
}

/* The kinds that are tested by the descendant-or-self step with which the store begins this one. */
static unsigned or_self_kinds(const struct expr *expr)
{
    if (is_step_on(expr, AXIS_DESCENDANT_OR_SELF))
        return expr->step.test.kinds;
    if (!is_step_on(expr, AXIS_DESCENDANT))
        return 0;
    if (expr->step.test.kinds == KIND(NODE_ATTRIBUTE))
        return KIND(NODE_ELEMENT);
    return expr->step.per_parent && counts_positions(expr) ? ANY_KIND : 0;
}

/* Up to 10.5, it reads `a[b/c]/b` as `a/b[c]`, and so `a[.//@x]//@y` as `a//.[@x]/@y`. */
static enum status pair_paths(struct quirk_search *search, const struct fact *test,
                              const struct fact *onward)
{
    if (!test->usage.condition || test->usage.negated || onward->usage.in_condition)
        return OK;
    unsigned optimizers = BASEX_9 | BASEX_10_5;
    struct expr *const *x = test->steps, *const *y = onward->steps;
    for (; x < test->end && y < onward->end && (*x)->kind == EXPR_STEP && exprs_are_alike(*x, *y);
         x++, y++)
        if (x + 1 < test->end || (*x)->count)
            TRY(add_merge_hazard(search, (struct merge_hazard){*y, *x, test->usage.condition,
                                                               .optimizers = optimizers}));
    if (x < test->end && y < onward->end && or_self_kinds(*x) &&
        or_self_kinds(*x) == or_self_kinds(*y))
        quirks_forward(search, optimizers, "a // that a predicate and the next step share");
    return OK;
}

/* `node()[1]/@a` is read as `*[1]/@a`. */
static bool narrows_counted_nodes(const struct fact *fact)
{
    const struct expr *from = fact->origin;
    return !fact->comparison && (*fact->steps)->step.test.kinds == KIND(NODE_ATTRIBUTE) && from &&
           from->kind == EXPR_STEP && from->step.test.kinds != KIND(NODE_ELEMENT) &&
           counts_positions(from);
}

enum status quirks_add_fact(struct quirk_search *search, struct fact fact)
{
    if (narrows_counted_nodes(&fact))
        quirks_forward(search, ANY_BASEX, "an attribute of a node() at a position");
    for (size_t i = 0; i < search->fact_count && may_work(search); i++) {
        const struct fact *earlier = &search->facts[i];
        if (earlier->origin != fact.origin)
            continue;
        if (earlier->comparison && fact.comparison)
            TRY(pair_comparisons(search, earlier, &fact));
        TRY(pair_paths(search, earlier, &fact));
        TRY(pair_paths(search, &fact, earlier));
    }
    TRY(ARENA_RESERVE(search->arena, search->facts, search->fact_capacity, search->fact_count + 1));
    search->facts[search->fact_count++] = fact;
    return OK;
}

/* `[b[. > 2]]` and `[some $b in b satisfies $b > 2]` become `[b > 2]`. */
enum status quirks_in_lifting(struct quirk_search *search, origin step, origin outer)
{
    size_t count = outer && outer != step ? search->fact_count : 0;
    for (size_t i = 0; i < count && may_work(search); i++) {
        struct fact fact = search->facts[i];
        if (fact.origin != step || !fact.comparison)
            continue;
        fact.origin = outer;
        fact.lifted_from = step;
        if (fact.subject->kind == EXPR_CONTEXT || fact.subject->kind == EXPR_VARIABLE)
            fact.subject = step;
        /* A union around the step may become an `or`. */
        fact.usage.among = fact.usage.among ? fact.usage.among : search->choice;
        TRY(quirks_add_fact(search, fact));
    }
    return OK;
}

void quirks_in_set_operation(struct quirk_search *search, const struct expr *expr,
                             const origin *origins)
{
    const struct expr *x = last_of(expr_inlined(search, expr->operands[0]));
    const struct expr *y = last_of(expr_inlined(search, expr->operands[1]));
    bool parallel = x->kind == EXPR_STEP && is_step_on(y, x->step.axis);
    /* A self step is merged into the step before it. */
    parallel |= is_step_on(x, AXIS_SELF) || is_step_on(y, AXIS_SELF);
    if (expr->kind == EXPR_INTERSECT && parallel &&
        (!exprs_are_alike(x, y) || !x->step.test.has_local))
        quirks_forward(search, BASEX_FROM_11,
                       "an intersection of steps that differ in their tests, or name nothing");
    for (int side = 0; side < 2 && expr->kind != EXPR_UNION; side++)
        quirks_in_narrowing(search, origins[side]);
    /* Their predicates may be joined into one. */
    for (size_t i = 0; i < search->fact_count && may_work(search); i++) {
        struct fact a = search->facts[i];
        for (size_t k = 0; k < i && a.comparison && a.origin == origins[1] && may_work(search);
             k++) {
            const struct fact *b = &search->facts[k];
            if (b->comparison && b->origin == origins[0] && optimizers_merging_ranges(&a, b) &&
                exprs_are_alike(last_of(a.subject), last_of(b->subject)))
                quirks_forward(search, ANY_BASEX, "a set operation on two ranges");
        }
    }
}
