/* Finds the predicates whose positions can be told without trying each. */
#include "planner/plan/planner.h"

static bool is_uniform(const struct planner *planner, const struct expr *expr)
{
    return !(summary_of(planner, expr)->focus & (FOCUS_ITEM | FOCUS_POSITION));
}

static bool bounds_position(const struct planner *planner, const struct expr *expr)
{
    if (!compares_values(expr) || expr->comparison == NOT_EQUAL)
        return false;
    int side = is_call(expr->operands[1], FN_POSITION);
    return is_call(expr->operands[side], FN_POSITION) && is_uniform(planner, expr->operands[!side]);
}

enum status window_plan(struct planner *planner, struct expr *const *predicate,
                        const struct window **out)
{
    const struct expr *expr = *predicate;
    struct window window = {is_uniform(planner, expr),
                            summary_of(planner, expr)->focus & FOCUS_SIZE,
                            expr->kind == EXPR_AND ? expr->operands : predicate, 0};
    size_t most = expr->kind == EXPR_AND ? expr->count : 1;
    while (window.bound_count < most && bounds_position(planner, window.bounds[window.bound_count]))
        window.bound_count++;
    *out = NULL;
    if (!window.uniform && !window.bound_count)
        return OK;
    struct window *copy = ARENA_NEW(planner->arena, struct window);
    if (!(*out = copy))
        return arena_failure(planner->arena);
    *copy = window;
    return OK;
}

size_t literal_reach(const struct expr *predicate)
{
    const struct expr *bound = predicate;
    if (predicate->guards)
        return 0;
    if (compares_values(predicate)) {
        int side = is_call(predicate->operands[1], FN_POSITION);
        enum comparison relation = comparison_seen_from(predicate, side);
        if (!is_call(predicate->operands[side], FN_POSITION) ||
            (relation != EQUAL && relation != LESS && relation != LESS_EQUAL))
            return 0;
        bound = predicate->operands[!side];
    }
    return is_literal(bound, ITEM_INTEGER) && bound->literal.integer > 0
               ? (size_t)bound->literal.integer
               : 0;
}
