/* Evaluates a call: converts its operands, and runs the function's implementation. */
#include "planner/eval/fn/builtin.h"

static builtin *const builtins[] = {
#define X(id, name, run, ...) run,
    FUNCTIONS(X)
#undef X
};

enum status eval_call(struct evaluation *evaluation, const struct expr *expr,
                      const struct focus *focus, struct items *out)
{
    struct inline_items rooms[MOST_PARAMETERS];
    struct builtin_call call;
    call.evaluation = evaluation;
    call.expr = expr;
    call.focus = focus;
    for (size_t i = 0; i < expr->count && function_table[expr->function].most != MANY_OPERANDS;
         i++) {
        call.operands[i] = (struct items){rooms[i].at, 0, INLINE_ITEMS};
        TRY(eval_operand(evaluation, expr, i, focus, &call.operands[i]));
    }
    return builtins[expr->function](&call, out);
}
