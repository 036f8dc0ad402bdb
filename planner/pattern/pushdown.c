/* Translates conditions, and pushes down to the join those that it can decide. */
#include "planner/pattern/builder.h"

/* Calls that are cheap, and that applications use to make a key from a parameter. */
static bool makes_key(const struct expr *expr)
{
    return is_call(expr, FN_CONCAT) || is_call(expr, FN_STRING) || is_call(expr, FN_CAST) ||
           is_call(expr, FN_TYPED) || is_call(expr, FN_NORMALIZE_SPACE) ||
           is_call(expr, FN_LOWER_CASE) || is_call(expr, FN_UPPER_CASE);
}

/* A copy of the expression with operands of its own, or NULL. */
static struct expr *copy_of(const struct pattern_builder *b, const struct expr *expr)
{
    struct expr *copy = ARENA_NEW(b->arena, struct expr);
    struct expr **operands = ARENA_ARRAY(b->arena, struct expr *, expr->count);
    if (!copy || !operands)
        return NULL;
    *copy = *expr;
    copy->operands = memcpy(operands, expr->operands, expr->count * sizeof *operands);
    return copy;
}

const struct expr *pattern_constant(const struct pattern_builder *b, const struct expr *expr)
{
    if (expr->kind == EXPR_VARIABLE)
        return is_external(b->xpath, expr) ? expr : b->variables[expr->variable].constant;
    if (expr->kind != EXPR_LITERAL && expr->kind != EXPR_SEQUENCE && expr->kind != EXPR_SIGN &&
        !makes_key(expr))
        return NULL;
    struct expr *copy = NULL;
    for (size_t i = 0; i < expr->count; i++) {
        const struct expr *operand = pattern_constant(b, expr->operands[i]);
        if (operand == expr->operands[i])
            continue;
        /* Variables could chain copies without end, so only small ones are made. */
        if (!operand || operand->height > 2 || (!copy && !(copy = copy_of(b, expr))))
            return NULL;
        copy->operands[i] = (struct expr *)operand;
        if (copy->height <= operand->height)
            copy->height = operand->height + 1;
    }
    return copy ? copy : expr;
}

/* Whether it is `.` or a variable, or child steps with no predicates from one of those. */
static bool is_child_path(const struct expr *expr)
{
    if (expr->kind != EXPR_PATH)
        return expr->kind == EXPR_CONTEXT || expr->kind == EXPR_VARIABLE;
    const struct expr *head = expr->operands[0];
    for (size_t i = head->kind == EXPR_CONTEXT || head->kind == EXPR_VARIABLE; i < expr->count;
         i++) {
        const struct expr *step = expr->operands[i];
        if (step->kind != EXPR_STEP || step->step.axis != AXIS_CHILD || step->count)
            return false;
    }
    return true;
}

/* Of some child steps, those that could select two nodes. */
static node_set repeatable(const struct pattern *pattern, node_set steps)
{
    FOR_EACH_BIT(step, steps) {
        const struct node_test *test = &pattern->nodes[step].test;
        if (test->kinds == KIND(NODE_ATTRIBUTE) && test->has_uri && test->has_local)
            steps &= ~BIT(step);
    }
    return steps;
}

/* A comparison is false if either side is empty, so both sides are required. */
static enum status compare(struct pattern_builder *b, const struct expr *expr, node_set focus,
                           node_set open, bool *pushed_down)
{
    bool general = expr->kind == EXPR_GENERAL_COMPARISON;
    for (int side = 0; side < 2; side++) {
        node_set before = b->pattern->all;
        struct origin origin;
        TRY(pattern_translate(b, expr->operands[side], focus, open, &origin));
        node_set single = general ? 0 : repeatable(b->pattern, b->pattern->all & ~before);
        b->pattern->compared |= origin.nodes;
        const struct expr *other = origin.exact ? pattern_constant(b, expr->operands[!side]) : NULL;
        if (b->level >= (single ? PUSHDOWN_SPECULATIVE : PUSHDOWN_COMPARISONS) && other &&
            (general || is_child_path(expr->operands[side]))) {
            struct value_test test = {comparison_seen_from(expr, side), MATCH_WHOLE, other,
                                      .one_string = !general};
            TRY(pattern_add_value_test(b->arena, b->pattern, origin.nodes, test));
            b->pattern->single |= single;
            *pushed_down = true;
        } else {
            b->pattern->atomized |= origin.nodes;
        }
    }
    return OK;
}

/* Pushes the expression down if it is contains(), starts-with() or ends-with() of one node and a
 * constant. */
static enum status push_down_search(struct pattern_builder *b, const struct expr *expr,
                                    node_set focus, node_set open, bool *pushed_down)
{
    /* A compressed pattern would not have the same nodes at each level. */
    if (b->level < PUSHDOWN_SPECULATIVE || b->compression || string_match_of(expr) == MATCH_WHOLE ||
        expr->count != 2)
        return OK;
    const struct expr *text = expr->operands[0], *needle = pattern_constant(b, expr->operands[1]);
    if (!needle || !is_child_path(text))
        return OK;
    const struct expr *start = text->kind == EXPR_PATH ? text->operands[0] : text;
    struct origin origin = origin_among(focus, open);
    if (start->kind != EXPR_STEP)
        TRY(pattern_translate(b, start, focus, open, &origin));
    if (!origin.exact)
        return OK;
    node_set before = b->pattern->all;
    TRY(pattern_translate(b, text, focus, open, &origin));
    b->pattern->single |= repeatable(b->pattern, b->pattern->all & ~before);
    *pushed_down = true;
    return pattern_add_value_test(
        b->arena, b->pattern, origin.nodes,
        (struct value_test){EQUAL, string_match_of(expr), needle, .one_string = true});
}

/* A value without which the condition is false. */
static const struct expr *tested_by(const struct expr *condition)
{
    if (is_call(condition, FN_NOT) && is_call(condition->operands[0], FN_EMPTY))
        return condition->operands[0]->operands[0];
    bool wrapped = is_call(condition, FN_EXISTS) || is_call(condition, FN_BOOLEAN);
    return wrapped ? condition->operands[0] : condition;
}

enum status pattern_condition(struct pattern_builder *b, const struct expr *expr, node_set focus,
                              node_set open, bool *pushed_down)
{
    node_set before = b->pattern->all;
    *pushed_down = false;
    TRY(push_down_search(b, expr, focus, open, pushed_down));
    if (expr->kind == EXPR_AND) {
        *pushed_down = true;
        for (size_t i = 0; i < expr->count; i++) {
            bool operand_pushed_down;
            TRY(pattern_condition(b, expr->operands[i], focus, open, &operand_pushed_down));
            *pushed_down &= operand_pushed_down;
        }
    } else if (compares_values(expr)) {
        TRY(compare(b, expr, focus, open, pushed_down));
    } else if (!*pushed_down) {
        struct origin origin;
        TRY(pattern_translate(b, tested_by(expr), focus, open, &origin));
        *pushed_down = origin.exact;
    }
    if (*pushed_down) {
        b->pattern->expr_flags[expr->id] |= FLAG_PUSHED_DOWN;
        b->pattern->visited &= before;
    }
    return OK;
}
