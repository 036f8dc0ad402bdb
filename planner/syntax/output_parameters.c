#include "planner/syntax/output_parameters.h"

enum status output_parameters_set(struct output_parameters *parameters, struct span name,
                                  struct span value)
{
    if (!span_equal(name, SPAN("indent")))
        return fail(ERR_UNSUPPORTED, "the option output:%.*s is not supported", SPAN_ARG(name));
    if (parameters->indent != INDENT_UNSAID)
        return fail(ERR_SYNTAX, "the option output:%.*s is already declared", SPAN_ARG(name));
    parameters->indent = span_equal(value, SPAN("yes")) ? INDENT_YES : INDENT_NO;
    if (parameters->indent == INDENT_NO && !span_equal(value, SPAN("no")))
        return fail(ERR_UNSUPPORTED, "an indent other than \"yes\" or \"no\" is not supported");
    return OK;
}
