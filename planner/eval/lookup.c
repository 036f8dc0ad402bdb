/* Looks a key up in a map or an array. */
#include "planner/eval/evaluator.h"

enum status eval_lookup(struct evaluation *evaluation, const struct item *container,
                        const struct item *key, struct items *out)
{
    (void)evaluation, (void)container, (void)key, (void)out;
    return fail(ERR_UNSUPPORTED, "a lookup is not supported");
}
