/* The functions of the language, as eval_call() sees them. */
#pragma once

#include "planner/eval/evaluator.h"

enum { MOST_PARAMETERS = 3 };

struct builtin_call {
    struct evaluation *evaluation;
    const struct expr *expr;
    const struct focus *focus;
    /* Converted to what the function takes. They may be changed, but do not outlast the call. */
    struct items operands[MOST_PARAMETERS];
};

typedef enum status builtin(struct builtin_call *call, struct items *out);

/* strings.c */
builtin fn_change_case, fn_concat, fn_lang, fn_normalize_space, fn_search, fn_split, fn_string_join,
    fn_string_length, fn_substring, fn_translate;

/* aggregate.c */
builtin fn_distinct_values, fn_extreme, fn_sum;

/* The indexes that the start and length of substring() or subsequence() select among `size`. */
MUST_USE enum status builtin_range(const struct builtin_call *call, size_t size, size_t *first,
                                   size_t *end);
