/* The functions on one number. */
#include "planner/eval/fn/builtin.h"

enum status fn_round(struct builtin_call *call, struct items *out)
{
    enum function function = call->expr->function;
    if (!call->operands[0].count)
        return OK;
    struct item number = *call->operands[0].at;
    if (function != FN_ABS)
        number_round(&number, function == FN_FLOOR     ? ROUND_DOWN
                              : function == FN_CEILING ? ROUND_UP
                                                       : ROUND_NEAREST);
    else if (signbit(number_as_double(&number)))
        number_negate(&number);
    return yield(call->evaluation, out, number);
}
