/* The functions on maps. */
#include "planner/eval/fn/builtin.h"

enum status fn_map(struct builtin_call *call, struct items *out)
{
    (void)call, (void)out;
    return fail(ERR_UNSUPPORTED, "maps and arrays are not supported");
}

enum status fn_array(struct builtin_call *call, struct items *out)
{
    (void)call, (void)out;
    return fail(ERR_UNSUPPORTED, "maps and arrays are not supported");
}

enum status fn_lookup(struct builtin_call *call, struct items *out)
{
    (void)call, (void)out;
    return fail(ERR_UNSUPPORTED, "maps and arrays are not supported");
}
