/* The functions on sequences, and those that take functions. functions.h explains the rows. */
#pragma once

#define SEQUENCE_FUNCTIONS(X)                                                                      \
    X(FN_COUNT, "count", fn_count, YIELDS_NUMBER, 1, 1, TAKES_ITEMS | NEED_NODES)                  \
    X(FN_DATA, "data", fn_slice, YIELDS_OPERAND, 0, 1, TAKES_ATOMICS)                              \
    X(FN_EMPTY, "empty", fn_count, YIELDS_BOOLEAN, 1, 1, TAKES_ITEMS | NEED_EXISTENCE)             \
    X(FN_EXACTLY_ONE, "exactly-one", fn_slice, YIELDS_OPERAND, 1, 1, TAKES_ITEMS | NEED_AS_RESULT) \
    X(FN_EXISTS, "exists", fn_count, YIELDS_BOOLEAN, 1, 1, TAKES_ITEMS | NEED_EXISTENCE)           \
    X(FN_HEAD, "head", fn_slice, YIELDS_OPERAND, 1, 1, TAKES_ITEMS | NEED_AS_RESULT)               \
    X(FN_ONE_OR_MORE, "one-or-more", fn_slice, YIELDS_OPERAND, 1, 1, TAKES_ITEMS | NEED_AS_RESULT) \
    X(FN_REVERSE, "reverse", fn_reverse, YIELDS_OPERAND, 1, 1, TAKES_ITEMS | NEED_AS_RESULT)       \
    X(FN_SUBSEQUENCE, "subsequence", fn_subsequence, YIELDS_OPERAND, 2, 3,                         \
      TAKES_ITEMS | NEED_AS_RESULT, TAKES_DOUBLE, TAKES_DOUBLE)                                    \
    X(FN_TAIL, "tail", fn_slice, YIELDS_OPERAND, 1, 1, TAKES_ITEMS | NEED_AS_RESULT)               \
    X(FN_ZERO_OR_ONE, "zero-or-one", fn_slice, YIELDS_OPERAND, 1, 1, TAKES_ITEMS | NEED_AS_RESULT) \
    X(FN_RANGE, "op:to", fn_range, YIELDS_NUMBER, 2, 2, TAKES_OPTIONAL_INTEGER,                    \
      TAKES_OPTIONAL_INTEGER)
