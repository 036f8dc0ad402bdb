/* Walks a query, and offers each expression to the checks, with how it is used. */
#include "planner/compat/checks.h"

static enum status walk(struct quirk_search *search, struct expr *expr, struct usage usage,
                        origin *out);

static enum status walk_condition(struct quirk_search *search, struct expr *expr, origin focus,
                                  bool alternative)
{
    origin ignored;
    return walk(search, expr,
                (struct usage){focus, expr, .alternative = alternative, .in_condition = true},
                &ignored);
}

/* `alternative` is for a filter on the item itself, since `.[a] or b` becomes `a or b`. */
static enum status walk_predicates(struct quirk_search *search, const struct expr *expr,
                                   origin focus, bool alternative)
{
    for (size_t i = expr->kind == EXPR_FILTER; i < expr->count; i++) {
        size_t earlier = search->mergeable_count;
        TRY(walk_condition(search, expr->operands[i], focus, alternative));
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
    TRY(quirks_in_path(search, path, usage));
    search->maps_positions |= path_maps_positions(path);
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
        TRY(quirks_in_step(search, &operand->step, *out));
        if (operand->step.axis == AXIS_SELF) {
            quirks_in_narrowing(search, *out);
        } else {
            *out = operand;
            usage = (struct usage){0};
        }
        TRY(walk_predicates(search, operand, *out, usage.alternative));
        if (operand->step.axis != AXIS_SELF)
            TRY(quirks_in_step_end(search, operand, outer));
        TRY(quirks_in_lifting(search, *out, outer));
    }
    return OK;
}

/* Whether the first clause is a loop that is sorted by its own variable before its order shows. */
static bool sorts_first_loop(const struct expr *flwor)
{
    const struct expr *loop = flwor->operands[0];
    if (loop->kind != EXPR_FOR || loop->position != NO_VARIABLE)
        return false;
    for (size_t i = 1; i + 1 < flwor->count; i++) {
        const struct expr *clause = flwor->operands[i];
        if (clause->kind == EXPR_COUNT || clause->kind == EXPR_GROUP_BY)
            break;
        if (clause->kind == EXPR_ORDER_BY) {
            const struct expr *key = clause->operands[0]->operands[0];
            return key->kind == EXPR_VARIABLE && key->variable == loop->variable;
        }
    }
    return false;
}

static enum status walk_binding(struct quirk_search *search, struct expr *clause,
                                struct usage usage)
{
    struct expr *operand = clause->operands[0];
    usage.extensible = usage.bound = true;
    TRY(walk(search, operand, usage, &search->binders[clause->variable].origin));
    if (clause->kind == EXPR_FOR || operand->kind == EXPR_IF)
        quirks_in_mapping(search, operand);
    /* A condition on its position may become a predicate. */
    if (clause->kind == EXPR_FOR && clause->position != NO_VARIABLE)
        quirks_in_picking(search, operand);
    return OK;
}

static enum status walk_flwor(struct quirk_search *search, struct expr *flwor, struct usage outer,
                              origin *out)
{
    struct usage usage = {.focus = outer.focus};
    bool only_lets = true;
    for (size_t i = 0; i + 1 < flwor->count; i++) {
        struct expr *clause = flwor->operands[i];
        only_lets &= clause->kind == EXPR_LET;
        if (clause->kind == EXPR_WHERE) {
            TRY(walk_condition(search, clause->operands[0], outer.focus, false));
            if (flwor->operands[flwor->count - 1]->kind == EXPR_LITERAL &&
                is_call(clause->operands[0], FN_NOT))
                quirks_in_every(search, flwor);
        } else if (clause->kind == EXPR_FOR || clause->kind == EXPR_LET) {
            TRY(walk_binding(
                search, clause,
                (struct usage){outer.focus, .unordered = !i && sorts_first_loop(flwor)}));
        } else {
            TRY(walk(search, clause, usage, out));
        }
        if (clause->kind == EXPR_ORDER_BY)
            quirks_in_order_by(search, flwor, clause);
        if (clause->kind == EXPR_GROUP_BY)
            TRY(quirks_in_grouping(search, clause, outer.focus));
    }
    /* Once the variables are inlined, the result is used as the whole was. */
    if (only_lets)
        usage = outer;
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

/* Whether the optimizer may find that it is empty, from the statistics if need be. */
static bool may_be_known_empty(const struct expr *expr)
{
    if (expr->kind == EXPR_FLWOR && expr->operands[0]->kind == EXPR_LET)
        return may_be_known_empty(expr->operands[expr->count - 1]);
    return expr->kind == EXPR_PATH || expr->kind == EXPR_FILTER || expr->kind == EXPR_FLWOR ||
           (expr->kind == EXPR_SEQUENCE && !expr->count) || passes_items(expr);
}

/* The usage of an operand that has the same focus as `expr`. */
static struct usage operand_usage(const struct expr *expr, size_t index, struct usage outer)
{
    if (expr->kind >= EXPR_CONSTRUCTOR || expr->kind == EXPR_DOCUMENTS)
        return (struct usage){.focus = expr->kind == EXPR_FUNCTION ? NULL : outer.focus};
    if (is_call(expr, FN_TYPED) || is_call(expr, FN_TREAT))
        return outer;
    struct usage usage = outer;
    bool negates = is_call(expr, FN_NOT) || is_call(expr, FN_EMPTY);
    bool asks = expr->kind == EXPR_CALL && function_need(expr->function, 0) == NEED_EXISTENCE;
    bool compares = compares_values(expr);
    usage.compared =
        compares || (outer.compared && expr->kind != EXPR_CALL) || is_call(expr, FN_DATA);
    usage.extensible =
        expr->kind == EXPR_CALL
            ? outer.extensible && function_need(expr->function, index) == NEED_AS_RESULT
            : !compares;
    /* `if (c) then x else ()` may become a `where`, and that a predicate. */
    if (expr->kind == EXPR_IF && !index)
        usage.in_condition |=
            may_be_known_empty(expr->operands[1]) || may_be_known_empty(expr->operands[2]);
    usage.among = expr->kind == EXPR_OR ? expr : NULL;
    usage.negated ^= negates;
    usage.alternative |= negates || expr->kind == EXPR_OR || expr->kind == EXPR_IF;
    usage.unordered = asks || is_call(expr, FN_COUNT) || expr->kind == EXPR_GENERAL_COMPARISON ||
                      (is_call(expr, FN_SORT) && expr->count == 1 &&
                       is_call(expr->operands[0], FN_DISTINCT_VALUES));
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
    for (size_t i = 0; i < expr->count; i++) {
        TRY(walk(search, expr->operands[i], operand_usage(expr, i, usage), &origins[i % 2]));
        if (is_call(expr->operands[i], FN_SUM) && is_numeric_operation(expr))
            expr->operands[i]->guards |= GUARD_EMPTY;
        if (expr->kind == EXPR_AND)
            expr->guards |= expr->operands[i]->guards & GUARD_BOUND;
    }
    if (is_call(expr, FN_TYPED) || is_call(expr, FN_TREAT))
        *out = origins[0];
    search->choice = choice;
    search->may_negate = may_negate;
    for (int side = 0; side < 2 && compares_values(expr); side++) {
        TRY(quirks_in_comparison(search, expr, side, usage));
        TRY(quirks_in_lookup(search, expr, side, usage));
    }
    if (compares_values(expr))
        quirks_in_order(search, expr);
    TRY(quirks_in_merging(search, expr, usage));
    if (expr->kind == EXPR_ARITHMETIC)
        quirks_in_arithmetic(search, expr);
    if (expr->kind == EXPR_CALL)
        TRY(quirks_in_call(search, expr, usage));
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
        return walk_operands(search, expr, usage, out);
    case EXPR_LITERAL:
        *out = expr;
        return OK;
    case EXPR_VARIABLE:
        *out = search->binders[expr->variable].origin;
        return OK;
    case EXPR_PATH:
        return walk_path(search, expr, usage, out);
    case EXPR_FILTER:
        usage.extensible = true;
        TRY(walk(search, expr->operands[0], usage, out));
        quirks_in_filter(search, expr);
        TRY(walk_predicates(search, expr, *out, usage.alternative && !expr->operands[0]->count));
        return quirks_in_lifting(search, *out,
                                 usage.in_condition ? expr_start(search, expr, usage.focus) : NULL);
    case EXPR_CONSTRUCTOR:
        search->constructed_kinds |= KIND(expr->constructor->kind);
        return walk_operands(search, expr, usage, out);
    case EXPR_FLWOR:
        return walk_flwor(search, expr, usage, out);
    default:
        return walk_operands(search, expr, usage, out);
    }
}

static enum status walk_roots(struct quirk_search *search)
{
    for (size_t i = 0; i < search->root_count; i++) {
        struct expr *root = search->roots[i];
        origin ignored;
        TRY(root->kind == EXPR_LET ? walk_binding(search, root, (struct usage){0})
                                   : walk(search, root, (struct usage){0}, &ignored));
    }
    for (size_t i = 0; i < search->mapped_count; i++)
        quirks_in_simple_map(search, search->mapped[i]);
    for (const struct untyped_step *step = search->quirks->untyped_steps; step; step = step->next)
        if (step->test.kinds & search->constructed_kinds)
            quirks_forward(search, BASEX_12, "a name test on items of unknown type");
    return OK;
}

enum status quirks_find(struct arena *arena, struct xpath *xpath)
{
    struct quirk_search search = {arena, xpath, .quirks = ARENA_NEW(arena, struct quirks)};
    if (!(xpath->quirks = search.quirks))
        return arena_failure(arena);
    TRY(quirks_find_roots(&search));
    TRY(quirks_bind(&search));
    if (search.expandable) {
        TRY(quirks_expand(&search));
        TRY(quirks_bind(&search));
    }
    TRY(walk_roots(&search));
    for (size_t i = 0; i < search.copy_count; i++)
        search.originals[search.copies[i]->id]->guards |= search.copies[i]->guards;
    if (search.work > MOST_WORK)
        quirks_forward(&search, ANY_BASEX, "so many conditions and uses of variables");
    return OK;
}

enum status quirks_parse_xpath(struct arena *arena, struct span text, struct xpath **out,
                               size_t *error_offset)
{
    TRY(xpath_parse(arena, text, out, error_offset));
    return quirks_find(arena, *out);
}
