/* Parses numbers as XML Schema writes them, with no white space around them. */
#pragma once

#include "planner/xdm/item.h"

/* Sets the value of `number`, whose type says what to read. A double or a float is correctly
 * rounded, whatever its length, and may be INF or NaN. Text of another form is ERR_INVALID, and an
 * integer or a decimal that does not fit is ERR_LIMIT; neither leaves a message. */
MUST_USE enum status numeral_parse(struct span text, struct item *number);
