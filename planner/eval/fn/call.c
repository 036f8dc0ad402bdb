/* Evaluates a call: converts its operands, and runs the function's implementation. */
#include "planner/eval/fn/builtin.h"

static const struct {
    builtin *run;
    size_t most;
} builtins[] = {
#define X(id, name, run, yield, need, fewest, most, ...) {run, most},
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
    for (size_t i = 0; i < expr->count && builtins[expr->function].most != MANY_OPERANDS; i++) {
        call.operands[i] = (struct items){rooms[i].at, 0, INLINE_ITEMS};
        TRY(eval_operand(evaluation, expr, i, focus, &call.operands[i]));
    }
    return builtins[expr->function].run(&call, out);
}
