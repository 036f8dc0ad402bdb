/* Numbers in text, whatever the locale. */
#pragma once

#include "base/span.h"

/* Reads a plain number: an xs:double in digits, of which at most 15 are significant, with optional
 * white space around it. Every store gives such a number the same value, and compares it alike as
 * a double or as a decimal. */
bool number_parse_plain(struct span text, double *value);
/* Whether the text is a plain number followed by an exponent of any size, as 1e3 is. */
bool number_has_exponent(struct span text);
