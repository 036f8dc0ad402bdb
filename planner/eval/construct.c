#include "planner/eval/construct.h"

enum status construct_begin(struct evaluation *evaluation)
{
    (void)evaluation;
    return OK;
}

enum status eval_constructor(struct evaluation *evaluation, const struct expr *expr,
                             const struct focus *focus, struct items *out)
{
    (void)evaluation, (void)expr, (void)focus, (void)out;
    return fail(ERR_UNSUPPORTED, "a node constructor is not supported");
}
