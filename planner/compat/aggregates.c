/* Finds the quirks of distinct-values(), sum(), avg(), min() and max(). If the operand becomes a
 * path from the documents with no predicates, BaseX may answer them from its statistics. */
#include "planner/compat/checks.h"

/* Whether the predicate is sure to stay. The statistics can reduce `a[@x > 0]` to `a[@x]`, which is
 * dropped if the `next` step is @x too. */
static bool stays(const struct expr *predicate, const struct expr *next)
{
    bool searches = is_call(predicate, FN_CONTAINS) || is_call(predicate, FN_STARTS_WITH);
    for (int side = 0; side < 2 && (searches || compares_values(predicate)); side++) {
        const struct expr *path = predicate->operands[side];
        if (path->kind == EXPR_PATH && path->operands[0]->kind == EXPR_STEP &&
            (!next || !exprs_are_alike(path->operands[0], next) ||
             is_literal(predicate->operands[!side], ITEM_STRING)))
            return !searches || !predicate->operands[1]->constant ||
                   (is_literal(predicate->operands[1], ITEM_STRING) &&
                    predicate->operands[1]->literal.text.size);
    }
    return false;
}

/* Whether a predicate keeps the statistics from standing in. */
static bool is_filtered(struct quirk_search *search, const struct expr *expr)
{
    const struct expr *next = NULL;
    for (expr = expr_inlined(search, expr); expr->kind == EXPR_PATH;
         expr = expr_inlined(search, expr->operands[0])) {
        for (size_t i = expr->count; i-- > 0 && expr->operands[i]->kind == EXPR_STEP;) {
            const struct expr *step = expr->operands[i];
            for (size_t k = 0; k < step->count; k++)
                if (stays(step->operands[k], next))
                    return true;
            next = step;
        }
    }
    return false;
}

/* Records which documents an aggregate starts from, and returns whether it starts from any. */
static bool record_documents(struct quirk_search *search, const struct expr *operand, origin focus)
{
    const struct expr *source = expr_source(search, operand);
    if (source->kind == EXPR_DOCUMENTS) {
        search->quirks->aggregates_open |= source->documents.form == DOCUMENTS_OPEN;
        search->quirks->aggregates_some |= source->documents.path.size || source->count;
        return true;
    }
    bool rooted = is_documents(source) || is_documents(expr_start(search, source, focus));
    search->quirks->aggregates_some |= rooted;
    return rooted;
}

/* Looks through a conversion that the aggregate would make anyway. */
static const struct expr *unconverted(struct quirk_search *search, const struct expr *expr,
                                      bool sums)
{
    while (is_call(expr, FN_DATA) ||
           (sums && (is_call(expr, FN_NUMBER) || is_cast(expr, XS_DOUBLE))))
        expr = expr->operands[0];
    return is_call(expr, FN_STRING) ? expr : expr_inlined(search, expr);
}

/* What yields an operand's values. For a sum this looks through loops, whose order is checked in
 * another way. */
static const struct expr *terms_of(struct quirk_search *search, const struct expr *expr, bool sums)
{
    while (may_work(search)) {
        const struct expr *inner = unconverted(search, expr, sums);
        if (inner != expr) {
            expr = inner;
        } else if (expr->kind == EXPR_PATH) {
            size_t last = expr->count - 1;
            while (last && unconverted(search, expr->operands[last], sums)->kind == EXPR_CONTEXT)
                last--;
            expr = expr->operands[last];
        } else if (expr->kind == EXPR_FILTER) {
            expr = expr->operands[0];
        } else if (sums && expr->kind == EXPR_FLWOR) {
            expr = expr->operands[expr->count - 1];
        } else if (sums && clause_of(search, expr)) {
            expr = clause_of(search, expr)->operands[0];
        } else {
            break;
        }
    }
    return expr;
}

static enum status add_aggregate(struct quirk_search *search, const struct expr *operand,
                                 struct aggregate aggregate, origin focus)
{
    origin start =
        record_documents(search, operand, focus) ? NULL : expr_start(search, operand, focus);
    /* The optimizer knows nothing of the database that a parameter or a group is in. */
    if (start && (start->kind == EXPR_VARIABLE || start->kind == EXPR_CONSTRUCTOR))
        return OK;
    struct aggregate *added = ARENA_NEW(search->arena, struct aggregate);
    if (!added)
        return arena_failure(search->arena);
    *added =
        (struct aggregate){as_written(search, aggregate.step),
                           start && start->kind == EXPR_STEP ? as_written(search, start) : NULL,
                           aggregate.kind, search->quirks->aggregates};
    search->quirks->aggregates = added;
    return OK;
}

/* Whether it is a value that is computed for each item, and so neither nodes nor one constant. */
static bool is_computed(const struct quirk_search *search, const struct expr *expr)
{
    if (expr->kind == EXPR_VARIABLE)
        return is_bound_variable(search, expr) && !clause_of(search, expr);
    return !expr->constant && (expr->kind == EXPR_ARITHMETIC || expr->kind == EXPR_CONSTRUCTOR ||
                               expr->kind == EXPR_USER_CALL ||
                               (expr->kind == EXPR_CALL && !passes_items(expr) &&
                                expr->function != FN_DISTINCT_VALUES));
}

/* The store may simplify what yields the operand of distinct-values() as if order did not matter:
 * it sorts a list of constants, and drops a reversal. Up to 11, a descending order is one, and
 * from 11 on the last few items are the reversed first of a reversal. */
static void check_order(struct quirk_search *search, struct expr *call, const struct expr *expr)
{
    expr = expr_inlined(search, expr);
    if (expr->constant)
        call->guards |= GUARD_INTEGERS;
    if (expr->constant || !expr->count || !may_work(search))
        return;
    for (size_t i = 0; i < expr->count && expr->kind == EXPR_FLWOR; i++) {
        const struct expr *clause = expr->operands[i];
        if (clause->kind == EXPR_ORDER_BY && clause->operands[0]->order.descending &&
            clause->operands[0]->operands[0]->kind == EXPR_VARIABLE)
            quirks_forward(search, BASEX_UP_TO_11, "the order of these distinct values");
    }
    for (size_t i = 1; i < expr->count && expr->kind == EXPR_FILTER; i++)
        if (compares_values(expr->operands[i]) && expr_has_call(expr->operands[i], FN_LAST))
            quirks_forward(search, BASEX_FROM_11, "the order of these distinct values");
    if (expr->kind == EXPR_PATH || expr->kind == EXPR_FLWOR)
        check_order(search, call, expr->operands[expr->count - 1]);
    else if (expr->kind == EXPR_FILTER || is_call(expr, FN_REVERSE))
        check_order(search, call, expr->operands[0]);
    else if (expr->kind == EXPR_IF || expr->kind == EXPR_SEQUENCE)
        for (size_t i = expr->kind == EXPR_IF; i < expr->count; i++)
            check_order(search, call, expr->operands[i]);
}

/* Whether it is a step whose path the store reads as we do. `*[name() = 'a']` becomes `a`. */
static bool is_final_step(const struct quirk_search *search, const struct expr *terms)
{
    return terms->kind == EXPR_STEP && !search->quirks->name_comparisons;
}

static bool is_mapped(struct quirk_search *search, const struct expr *expr)
{
    return as_written(search, expr_inlined(search, expr))->kind == EXPR_SIMPLE_MAP;
}

/* For an operand that is no path, but may become one. */
static void check_distinct(struct quirk_search *search, struct expr *call, struct usage usage)
{
    const struct expr *operand = expr_inlined(search, call->operands[0]);
    call->guards |= GUARD_STATISTICS;
    if (usage.unordered)
        return;
    call->guards |= GUARD_ORDER;
    const struct expr *result =
        operand->kind == EXPR_FLWOR ? operand->operands[operand->count - 1] : operand;
    if (is_call(operand, FN_REVERSE) || is_call(operand, FN_DISTINCT_VALUES) ||
        is_call(last_of(result), FN_DATA) || is_call(call->operands[0], FN_DATA))
        quirks_forward(search, ANY_BASEX, "the order of these distinct values");
}

enum status quirks_in_aggregate(struct quirk_search *search, struct expr *call, struct usage usage)
{
    const struct expr *operand = call->operands[0];
    bool distinct = call->function == FN_DISTINCT_VALUES;
    bool sums = call->function == FN_SUM || call->function == FN_AVG;
    if (distinct && !usage.unordered)
        check_order(search, call, operand);
    if (call->constant)
        return OK;
    const struct expr *terms = terms_of(search, operand, !distinct);
    if (call->function == FN_AVG && terms->kind != EXPR_STEP)
        call->guards |= GUARD_INTEGERS;
    if (is_computed(search, terms))
        return OK;
    if (!distinct && !sums && expr_kinds(search, terms) & STRING_KINDS)
        quirks_forward(search, ANY_BASEX, "min() or max() of comments or instructions");
    if (distinct && (is_mapped(search, operand) || !is_final_step(search, terms)))
        check_distinct(search, call, usage);
    else if (sums && !is_final_step(search, terms))
        call->guards |= GUARD_STATISTICS;
    if (is_filtered(search, operand))
        return OK;
    if (terms->kind != EXPR_STEP || (!distinct && !sums)) {
        record_documents(search, operand, usage.focus);
        return OK;
    }
    struct aggregate aggregate = {terms, .kind = sums              ? AGGREGATE_SUM
                                                 : usage.unordered ? AGGREGATE_SET
                                                                   : AGGREGATE_LIST};
    return add_aggregate(search, operand, aggregate, usage.focus);
}

/* `for $a in a group by $k := $a` becomes `for $k in distinct-values(a)`. */
enum status quirks_in_grouping(struct quirk_search *search, const struct expr *clause, origin focus)
{
    const struct expr *key = expr_inlined(search, clause->operands[0]->operands[0]);
    if (clause->count == 1)
        clause->operands[0]->guards |= GUARD_EMPTY;
    /* If it finds such a key to be empty, it may drop the group, or throw an exception. */
    if (!expr_reads_bound_variable(search, key) && key->kind != EXPR_LITERAL)
        quirks_forward(search, ANY_BASEX, "a key that is the same for all items");
    const struct expr *loop = clause_of(search, key);
    if (!loop || is_filtered(search, loop->operands[0]))
        return OK;
    const struct expr *terms = terms_of(search, loop->operands[0], false);
    if (clause->count == 1 && !is_computed(search, terms) &&
        (is_mapped(search, loop->operands[0]) || !is_final_step(search, terms)))
        quirks_forward(search, ANY_BASEX, "the order of these groups");
    return terms->kind == EXPR_STEP
               ? add_aggregate(search, loop->operands[0],
                               (struct aggregate){terms, .kind = AGGREGATE_LIST}, focus)
               : OK;
}
