/* Parses numbers as XML Schema writes them, with no white space around them. Text of another form
 * is ERR_INVALID, and a number that does not fit is ERR_LIMIT; neither leaves a message. */
#pragma once

#include "planner/xdm/item.h"

/* A decimal has at most this scale, and no trailing zero after its point. */
enum { DECIMAL_MAX_SCALE = 18 };

MUST_USE enum status numeral_integer(struct span text, int64_t *out);
MUST_USE enum status numeral_decimal(struct span text, struct decimal *out);
/* Correctly rounded, whatever its length. Also reads INF and NaN. */
MUST_USE enum status numeral_double(struct span text, double *out);
