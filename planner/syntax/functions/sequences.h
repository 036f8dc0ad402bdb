/* The functions on sequences, and those that take functions. functions.h explains the rows. */
#pragma once

#define SEQUENCE_FUNCTIONS(X)                                                                      \
    X(FN_APPLY, "apply", fn_apply, YIELDS_ANYTHING, 2, 2, TAKES_FUNCTION, TAKES_ARRAY)             \
    X(FN_COUNT, "count", fn_count, YIELDS_NUMBER, 1, 1, TAKES_ITEMS | NEED_NODES)                  \
    X(FN_DATA, "data", fn_slice, YIELDS_OPERAND, 0, 1, TAKES_ATOMICS)                              \
    X(FN_EMPTY, "empty", fn_count, YIELDS_BOOLEAN, 1, 1, TAKES_ITEMS | NEED_EXISTENCE)             \
    X(FN_EXACTLY_ONE, "exactly-one", fn_slice, YIELDS_OPERAND, 1, 1, TAKES_ITEMS | NEED_AS_RESULT) \
    X(FN_EXISTS, "exists", fn_count, YIELDS_BOOLEAN, 1, 1, TAKES_ITEMS | NEED_EXISTENCE)           \
    X(FN_FILTER, "filter", fn_filter, YIELDS_OPERAND, 2, 2, TAKES_ITEMS, TAKES_FUNCTION)           \
    X(FN_FOLD_LEFT, "fold-left", fn_fold, YIELDS_ANYTHING, 3, 3, TAKES_ITEMS, TAKES_ITEMS,         \
      TAKES_FUNCTION)                                                                              \
    X(FN_FOLD_RIGHT, "fold-right", fn_fold, YIELDS_ANYTHING, 3, 3, TAKES_ITEMS, TAKES_ITEMS,       \
      TAKES_FUNCTION)                                                                              \
    X(FN_FOR_EACH, "for-each", fn_for_each, YIELDS_ANYTHING, 2, 2, TAKES_ITEMS, TAKES_FUNCTION)    \
    X(FN_FOR_EACH_PAIR, "for-each-pair", fn_for_each, YIELDS_ANYTHING, 3, 3, TAKES_ITEMS,          \
      TAKES_ITEMS, TAKES_FUNCTION)                                                                 \
    X(FN_FUNCTION_ARITY, "function-arity", fn_function_arity, YIELDS_NUMBER, 1, 1, TAKES_FUNCTION) \
    X(FN_HEAD, "head", fn_slice, YIELDS_OPERAND, 1, 1, TAKES_ITEMS | NEED_AS_RESULT)               \
    X(FN_INDEX_OF, "index-of", fn_index_of, YIELDS_NUMBER, 2, 3, TAKES_ATOMICS, TAKES_ATOMIC,      \
      TAKES_COLLATION)                                                                             \
    X(FN_INSERT_BEFORE, "insert-before", fn_insert_before, YIELDS_ANYTHING, 3, 3,                  \
      TAKES_ITEMS | NEED_AS_RESULT, TAKES_INTEGER, TAKES_ITEMS | NEED_AS_RESULT)                   \
    X(FN_ONE_OR_MORE, "one-or-more", fn_slice, YIELDS_OPERAND, 1, 1, TAKES_ITEMS | NEED_AS_RESULT) \
    X(FN_REMOVE, "remove", fn_remove, YIELDS_OPERAND, 2, 2, TAKES_ITEMS | NEED_AS_RESULT,          \
      TAKES_INTEGER)                                                                               \
    X(FN_REVERSE, "reverse", fn_reverse, YIELDS_OPERAND, 1, 1, TAKES_ITEMS | NEED_AS_RESULT)       \
    X(FN_SORT, "sort", fn_sort, YIELDS_OPERAND, 1, 3, TAKES_ITEMS, TAKES_COLLATION,                \
      TAKES_FUNCTION)                                                                              \
    X(FN_SUBSEQUENCE, "subsequence", fn_subsequence, YIELDS_OPERAND, 2, 3,                         \
      TAKES_ITEMS | NEED_AS_RESULT, TAKES_DOUBLE, TAKES_DOUBLE)                                    \
    X(FN_TAIL, "tail", fn_slice, YIELDS_OPERAND, 1, 1, TAKES_ITEMS | NEED_AS_RESULT)               \
    X(FN_UNORDERED, "unordered", fn_slice, YIELDS_OPERAND, 1, 1, TAKES_ITEMS | NEED_AS_RESULT)     \
    X(FN_ZERO_OR_ONE, "zero-or-one", fn_slice, YIELDS_OPERAND, 1, 1, TAKES_ITEMS | NEED_AS_RESULT) \
    X(FN_RANGE, "op:to", fn_range, YIELDS_NUMBER, 2, 2, TAKES_OPTIONAL_INTEGER,                    \
      TAKES_OPTIONAL_INTEGER)
