/* Walks a query, and offers each expression to the checks, with how it is used. */
#include "planner/compat/checks.h"

static enum status walk(struct quirk_search *search, struct expr *expr, struct usage usage,
                        origin *out);

static enum status walk_condition(struct quirk_search *search, struct expr *expr, origin focus)
{
    origin ignored;
    return walk(search, expr, (struct usage){focus, expr, .in_condition = true}, &ignored);
}

static enum status walk_predicates(struct quirk_search *search, const struct expr *expr,
                                   size_t first, origin focus)
{
    for (size_t i = first; i < expr->count; i++) {
        size_t earlier = search->mergeable_count;
        TRY(walk_condition(search, expr->operands[i], focus));
        if (expr->operands[i]->positional)
            TRY(quirks_in_position(search, expr->operands[i], focus, earlier));
    }
    return OK;
}

static enum status walk_path(struct quirk_search *search, struct expr *path, struct usage usage,
                             origin *out)
{
    struct expr *const *end = path->operands + path->count;
    bool compared = usage.compared;
    origin outer = usage.in_condition ? expr_start(search, path, usage.focus) : NULL;
    quirks_in_path(search, path, usage);
    *out = usage.focus;
    for (size_t i = 0; i < path->count; i++) {
        struct expr *operand = path->operands[i];
        if (operand->kind != EXPR_STEP) {
            TRY(walk(search, operand,
                     (struct usage){*out, .in_condition = !i && usage.in_condition,
                                    .compared = compared, .extensible = true},
                     out));
            continue;
        }
        TRY(quirks_add_fact(search,
                            (struct fact){*out, usage, .steps = path->operands + i, .end = end}));
        if (operand->step.axis == AXIS_SELF) {
            quirks_in_narrowing(search, *out);
        } else {
            *out = operand;
            usage = (struct usage){0};
        }
        TRY(walk_predicates(search, operand, 0, *out));
        if (operand->step.axis != AXIS_SELF)
            TRY(quirks_in_step_end(search, operand, outer));
        TRY(quirks_in_lifting(search, *out, outer));
    }
    return OK;
}

/* Whether the loop that is the first clause is sorted by its own variable. */
static bool sorts_first_loop(const struct expr *flwor)
{
    const struct expr *order_by = flwor->operands[flwor->count - 2];
    const struct expr *key = order_by->kind == EXPR_ORDER_BY ? order_by->operands[0] : NULL;
    return key && key->operands[0]->kind == EXPR_VARIABLE &&
           key->operands[0]->variable == flwor->operands[0]->variable &&
           flwor->operands[0]->kind == EXPR_FOR;
}

static enum status walk_flwor(struct quirk_search *search, struct expr *flwor, struct usage outer,
                              origin *out)
{
    struct usage usage = {.focus = outer.focus};
    for (size_t i = 0; i + 1 < flwor->count; i++) {
        struct expr *clause = flwor->operands[i], *operand = clause->operands[0];
        if (clause->kind == EXPR_WHERE) {
            TRY(walk_condition(search, operand, outer.focus));
            if (flwor->operands[flwor->count - 1]->kind == EXPR_LITERAL && is_call(operand, FN_NOT))
                quirks_forward(search, BASEX_9 | BASEX_10_5, "'every'");
        } else if (clause->kind == EXPR_ORDER_BY) {
            quirks_in_order_by(search, clause);
            TRY(walk(search, clause, usage, out));
        } else {
            struct binder *binder = &search->binders[clause->variable];
            TRY(walk(search, operand,
                     (struct usage){outer.focus, .extensible = true,
                                    .unordered = !i && sorts_first_loop(flwor)},
                     &binder->origin));
            binder->clause = clause;
            if (clause->kind == EXPR_FOR || operand->kind == EXPR_IF)
                quirks_in_mapping(search, operand);
        }
    }
    TRY(walk(search, flwor->operands[flwor->count - 1], usage, out));
    quirks_in_mapping(search, flwor->operands[flwor->count - 1]);
    for (size_t i = flwor->count - 1; i-- > 0 && outer.in_condition;) {
        const struct expr *clause = flwor->operands[i];
        if (clause->kind == EXPR_FOR)
            TRY(quirks_in_lifting(search, search->binders[clause->variable].origin,
                                  expr_start(search, clause->operands[0], outer.focus)));
    }
    return OK;
}

/* The usage of an operand that has the same focus as `expr`. */
static struct usage operand_usage(const struct expr *expr, size_t index, struct usage outer)
{
    struct usage usage = outer;
    bool negates = is_call(expr, FN_NOT) || is_call(expr, FN_EMPTY);
    bool asks = expr->kind == EXPR_CALL && function_need(expr->function, 0) == NEED_EXISTENCE;
    bool compares = compares_values(expr);
    usage.compared =
        compares || (outer.compared && expr->kind != EXPR_CALL) || is_call(expr, FN_DATA);
    usage.extensible = expr->kind != EXPR_CALL && !compares;
    usage.among = expr->kind == EXPR_OR ? expr : NULL;
    usage.negated ^= negates;
    usage.alternative |= negates || expr->kind == EXPR_OR || expr->kind == EXPR_IF;
    usage.unordered = asks || is_call(expr, FN_COUNT) || expr->kind == EXPR_GENERAL_COMPARISON;
    if (expr->kind == EXPR_AND && usage.condition == expr)
        usage.condition = expr->operands[index];
    else if (!asks && expr->kind != EXPR_AND && expr->kind != EXPR_OR && expr->kind != EXPR_IF &&
             !is_call(expr, FN_COUNT) && !(compares && is_call(expr->operands[index], FN_COUNT)))
        usage.condition = NULL;
    return usage;
}

static bool is_numeric_operation(const struct expr *expr)
{
    return expr->kind == EXPR_ARITHMETIC || expr->kind == EXPR_SIGN ||
           (expr->kind == EXPR_CALL && call_yield(expr) == YIELDS_NUMBER);
}

static enum status walk_operands(struct quirk_search *search, struct expr *expr, struct usage usage,
                                 origin *out)
{
    origin origins[2] = {0};
    const struct expr *choice = search->choice;
    if (!choice && expr_may_become_or(search, expr, usage))
        search->choice = expr;
    bool may_negate = search->may_negate;
    search->may_negate |= expr->kind == EXPR_EXCEPT || expr->kind == EXPR_IF ||
                          compares_values(expr) || is_call(expr, FN_NOT) || is_call(expr, FN_EMPTY);
    *out = expr;
    expr->constant = !is_call(expr, FN_POSITION) && !is_call(expr, FN_LAST);
    for (size_t i = 0; i < expr->count; i++) {
        TRY(walk(search, expr->operands[i], operand_usage(expr, i, usage), &origins[i % 2]));
        if (is_call(expr->operands[i], FN_SUM) && is_numeric_operation(expr))
            expr->operands[i]->guards |= GUARD_EMPTY;
        if (expr->kind == EXPR_AND)
            expr->guards |= expr->operands[i]->guards & GUARD_BOUND;
        expr->constant &= expr->operands[i]->constant;
    }
    search->choice = choice;
    search->may_negate = may_negate;
    for (int side = 0; side < 2 && compares_values(expr); side++) {
        TRY(quirks_in_comparison(search, expr, side, usage));
        TRY(quirks_in_lookup(search, expr, side, usage));
    }
    TRY(quirks_in_merging(search, expr, usage));
    if (expr->kind == EXPR_ARITHMETIC)
        quirks_in_arithmetic(search, expr);
    if (expr->kind == EXPR_CALL)
        quirks_in_call(search, expr, usage);
    if (expr->kind == EXPR_UNION || (expr->kind == EXPR_SEQUENCE &&
                                     (usage.extensible || usage.in_condition || usage.unordered)))
        quirks_in_mixture(search, expr);
    if (expr->kind == EXPR_UNION || expr->kind == EXPR_INTERSECT || expr->kind == EXPR_EXCEPT) {
        quirks_in_set_operation(search, expr, origins);
        quirks_in_set_order(search, expr);
    }
    return OK;
}

static enum status walk(struct quirk_search *search, struct expr *expr, struct usage usage,
                        origin *out)
{
    switch (expr->kind) {
    case EXPR_CONTEXT:
        *out = usage.focus;
        return OK;
    case EXPR_DOCUMENTS:
        /* 10.5 looks for the open database before it has one, and raises an error. */
        if (expr->documents.by_function)
            quirks_forward(search, BASEX_10_5, "collection() without a name");
        *out = expr;
        return OK;
    case EXPR_VARIABLE:
        *out = search->binders[expr->variable].origin;
        expr->constant = !search->binders[expr->variable].clause ||
                         search->binders[expr->variable].clause->operands[0]->constant;
        return OK;
    case EXPR_PATH:
        return walk_path(search, expr, usage, out);
    case EXPR_FILTER:
        usage.extensible = true;
        TRY(walk(search, expr->operands[0], usage, out));
        quirks_in_filter(search, expr);
        TRY(walk_predicates(search, expr, 1, *out));
        return quirks_in_lifting(search, *out,
                                 usage.in_condition ? expr_start(search, expr, usage.focus) : NULL);
    case EXPR_FLWOR:
        return walk_flwor(search, expr, usage, out);
    default:
        return walk_operands(search, expr, usage, out);
    }
}

enum status quirks_find(struct arena *arena, struct xpath *xpath)
{
    struct quirk_search search = {arena, ARENA_NEW(arena, struct quirks),
                                  .binders =
                                      ARENA_ARRAY(arena, struct binder, xpath->variable_count)};
    if (!search.quirks || !search.binders)
        return arena_failure(arena);
    xpath->quirks = search.quirks;
    origin ignored;
    TRY(walk(&search, xpath->body, (struct usage){0}, &ignored));
    if (search.inlinings > MOST_INLININGS)
        quirks_forward(&search, ANY_BASEX, "so many uses of variables");
    return OK;
}

enum status quirks_parse_xpath(struct arena *arena, struct span text, struct xpath **out,
                               size_t *error_offset)
{
    TRY(xpath_parse(arena, text, out, error_offset));
    return quirks_find(arena, *out);
}
