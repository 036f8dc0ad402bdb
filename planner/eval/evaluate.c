#include "planner/eval/construct.h"
#include "planner/eval/hoist.h"

static enum status eval_connective(struct evaluation *evaluation, const struct expr *expr,
                                   const struct focus *focus, bool *out)
{
    bool undecided = expr->kind == EXPR_AND;
    if (is_guarded(evaluation, expr, GUARD_BOUND))
        TRY(guard_bounds(evaluation, expr, focus));
    *out = undecided;
    for (size_t i = 0; i < expr->count && *out == undecided; i++)
        TRY(eval_truth(evaluation, expr->operands[i], focus, out));
    return OK;
}

enum status eval_truth(struct evaluation *evaluation, const struct expr *expr,
                       const struct focus *focus, bool *out)
{
    *out = true;
    if (has_flag(evaluation, expr, FLAG_PUSHED_DOWN))
        return OK;
    bool direct = !planned(evaluation, expr)->hoisted;
    if (direct && (expr->kind == EXPR_AND || expr->kind == EXPR_OR))
        return eval_connective(evaluation, expr, focus, out);
    bool counts = direct && !expr->guards && (is_call(expr, FN_EXISTS) || is_call(expr, FN_EMPTY));
    struct eval_mark mark = eval_mark(evaluation);
    LOCAL_ITEMS(value);
    TRY(eval_expr(evaluation, counts ? expr->operands[0] : expr, focus, &value));
    if (counts)
        *out = (value.count > 0) == (expr->function == FN_EXISTS);
    else
        TRY(items_truth(&value, out));
    eval_rewind(evaluation, mark);
    return OK;
}

enum status eval_onto(struct evaluation *evaluation, const struct expr *expr,
                      const struct focus *focus, struct items *items)
{
    LOCAL_ITEMS(value);
    TRY(eval_expr(evaluation, expr, focus, &value));
    return items_append(evaluation, items, value.at, value.count);
}

static enum status eval_arithmetic(struct evaluation *evaluation, const struct expr *expr,
                                   const struct focus *focus, struct items *out)
{
    LOCAL_ITEMS(left);
    LOCAL_ITEMS(right);
    TRY(eval_operand(evaluation, expr, 0, focus, &left));
    if (expr->kind == EXPR_ARITHMETIC)
        TRY(eval_operand(evaluation, expr, 1, focus, &right));
    if (!left.count || (expr->kind == EXPR_ARITHMETIC && !right.count))
        return OK;
    if (expr->kind == EXPR_ARITHMETIC && evaluation->dialect.basex)
        TRY(guard_neutral(expr, left.at, right.at));
    struct item result = *left.at;
    if (expr->kind == EXPR_ARITHMETIC)
        TRY(atomic_apply(evaluation->dialect, expr->arithmetic, &result, right.at));
    else if (expr->arithmetic == SUBTRACT)
        number_negate(&result);
    else
        result.subtype = 0;
    return yield(evaluation, out, result);
}

static inline enum status eval_by_kind(struct evaluation *evaluation, const struct expr *expr,
                                       const struct focus *focus, struct items *out)
{
    bool truth;
    switch (expr->kind) {
    case EXPR_LITERAL:
        *out = items_borrow(&expr->literal, 1);
        return OK;
    case EXPR_VARIABLE:
        if (!evaluation->versions[expr->variable])
            TRY(eval_declared(evaluation, expr->variable));
        *out = evaluation->variables[expr->variable];
        return OK;
    case EXPR_CONTEXT:
        return focus ? yield(evaluation, out, *focus->item) : fail_without_focus();
    case EXPR_SEQUENCE:
        for (size_t i = 0; i < expr->count; i++)
            TRY(eval_onto(evaluation, expr->operands[i], focus, out));
        return OK;
    case EXPR_DOCUMENTS:
        return eval_documents(evaluation, expr, focus, out);
    case EXPR_PATH:
    case EXPR_FILTER:
        return eval_path(evaluation, expr, focus, out);
    case EXPR_OR:
    case EXPR_AND:
        TRY(eval_connective(evaluation, expr, focus, &truth));
        return yield(evaluation, out, BOOLEAN(truth));
    case EXPR_GENERAL_COMPARISON:
    case EXPR_VALUE_COMPARISON:
    case EXPR_NODE_COMPARISON:
        return eval_comparison(evaluation, expr, focus, out);
    case EXPR_ARITHMETIC:
    case EXPR_SIGN:
        return eval_arithmetic(evaluation, expr, focus, out);
    case EXPR_UNION:
    case EXPR_INTERSECT:
    case EXPR_EXCEPT:
        return eval_set_operation(evaluation, expr, focus, out);
    case EXPR_IF:
        TRY(eval_truth(evaluation, expr->operands[0], focus, &truth));
        return eval_expr(evaluation, expr->operands[truth ? 1 : 2], focus, out);
    case EXPR_CALL:
        return eval_call(evaluation, expr, focus, out);
    case EXPR_SIMPLE_MAP:
        return eval_simple_map(evaluation, expr, focus, out);
    case EXPR_CONSTRUCTOR:
        return eval_constructor(evaluation, expr, focus, out);
    case EXPR_USER_CALL:
        return eval_user_call(evaluation, expr, focus, out);
    case EXPR_FUNCTION:
        return eval_inline_function(evaluation, expr, out);
    case EXPR_TRY:
        return eval_try(evaluation, expr, focus, out);
    case EXPR_FLWOR:
        return eval_flwor(evaluation, expr, focus, out);
    default:
        return fail(ERR_INVALID, "a step or a clause has no value of its own");
    }
}

static enum status eval_hoisted(struct evaluation *evaluation, const struct expr *expr,
                                const struct focus *focus, struct items *out)
{
    struct hoist hoist = {.inputs = planned(evaluation, expr)->hoisted, focus};
    TRY(hoist_find(evaluation, &hoist));
    if (hoist.kept) {
        *out = hoist.kept->value;
        return OK;
    }
    TRY(eval_by_kind(evaluation, expr, focus, out));
    return hoist_keep(evaluation, &hoist, out);
}

enum status eval_expr(struct evaluation *evaluation, const struct expr *expr,
                      const struct focus *focus, struct items *out)
{
    TRY(spend(evaluation, 1));
    return planned(evaluation, expr)->hoisted ? eval_hoisted(evaluation, expr, focus, out)
                                              : eval_by_kind(evaluation, expr, focus, out);
}

enum status evaluation_run(struct evaluation *evaluation, const struct expr *expr,
                           struct items *out)
{
    *out = (struct items){0};
    TRY(construct_begin(evaluation));
    if (expr == evaluation->xpath->body)
        TRY(guard_merge_hazards(evaluation));
    TRY(eval_expr(evaluation, expr, NULL, out));
    if (expr == evaluation->xpath->body && evaluation->needs_match)
        return fail_empty_lookup();
    return items_own(evaluation, out);
}
