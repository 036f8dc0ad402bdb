/* What format-integer(), format-number() and format-date() share: patterns of digits such as
 * "#,##0", and the ways to write an integer. Digits are ASCII, and the language is English. */
#pragma once

#include "planner/eval/fn/builtin.h"

enum { MOST_SEPARATORS = 16, WIDEST_FIELD = 100 };

struct digit_pattern {
    size_t mandatory, signs; /* how many are digits, and how many digits or "#" */
    size_t separator_count;
    struct separator {
        size_t place; /* how many signs follow it */
        char character;
    } separators[MOST_SEPARATORS];
    size_t interval; /* if they are regular, and so go on to the left without end; or else 0 */
};

/* Reads "#" signs and then digits, with single separators between them. Anything else is
 * ERR_INVALID, with no message. */
MUST_USE enum status digit_pattern_parse(struct span text, struct digit_pattern *out);
/* Appends the digits, with leading zeros and separators. */
void digit_pattern_write(const struct digit_pattern *pattern, struct span digits,
                         struct buffer *out);

struct integer_format {
    char token; /* '1' for the pattern, or one of "aAiI" */
    struct digit_pattern pattern;
    bool ordinal;
};

/* Reads a format token without its modifier. An invalid pattern is ERR_INVALID, with no message. */
MUST_USE enum status integer_format_parse(struct dialect dialect, struct span token,
                                          struct integer_format *out);
MUST_USE enum status integer_format_write(struct dialect dialect,
                                          const struct integer_format *format, int64_t value,
                                          struct buffer *out);

/* Fails unless the call's operand at `index` is absent, empty or "en". */
MUST_USE enum status format_check_language(const struct builtin_call *call, size_t index);
/* Yields the text that `write` appends. */
MUST_USE enum status
format_yield(struct builtin_call *call,
             enum status (*write)(const struct builtin_call *, struct buffer *), struct items *out);

#define fail_unsure_picture() fail(ERR_UNSURE, "the store may read this picture another way")
