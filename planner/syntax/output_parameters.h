/* The serialization parameters that we follow, wherever they are set. */
#pragma once

#include "base/span.h"
#include "base/status.h"

/* Zeroed, it says nothing. */
struct output_parameters {
    enum indent { INDENT_UNSAID, INDENT_YES, INDENT_NO } indent;
};

/* Fails with ERR_UNSUPPORTED for a name or a value that we do not follow, and with ERR_SYNTAX if
 * the parameter is set already. `value` must outlast the parameters. */
MUST_USE enum status output_parameters_set(struct output_parameters *parameters, struct span name,
                                           struct span value);
