/* The functions on numbers, dates and names, casts, and aggregates. functions.h explains the rows.
 */
#pragma once

#define ATOMIC_FUNCTIONS(X)                                                                \
    X(FN_ABS, "abs", fn_round, YIELDS_NUMBER, 1, 1, TAKES_OPTIONAL_NUMBER)                 \
    X(FN_AVG, "avg", fn_sum, YIELDS_NUMBER, 1, 1, TAKES_NUMBERS)                           \
    X(FN_BOOLEAN, "boolean", fn_truth, YIELDS_BOOLEAN, 1, 1, TAKES_TRUTH | NEED_EXISTENCE) \
    X(FN_CEILING, "ceiling", fn_round, YIELDS_NUMBER, 1, 1, TAKES_OPTIONAL_NUMBER)         \
    X(FN_DISTINCT_VALUES, "distinct-values", fn_distinct_values, YIELDS_OPERAND, 1, 1,     \
      TAKES_ATOMICS)                                                                       \
    X(FN_FALSE, "false", fn_truth, YIELDS_BOOLEAN, 0, 0, TAKES_NOTHING)                    \
    X(FN_FLOOR, "floor", fn_round, YIELDS_NUMBER, 1, 1, TAKES_OPTIONAL_NUMBER)             \
    X(FN_MAX, "max", fn_extreme, YIELDS_OPERAND, 1, 1, TAKES_ATOMICS)                      \
    X(FN_MIN, "min", fn_extreme, YIELDS_OPERAND, 1, 1, TAKES_ATOMICS)                      \
    X(FN_NOT, "not", fn_truth, YIELDS_BOOLEAN, 1, 1, TAKES_TRUTH | NEED_EXISTENCE)         \
    X(FN_NUMBER, "number", fn_number, YIELDS_NUMBER, 0, 1, TAKES_OPTIONAL_ATOMIC)          \
    X(FN_ROUND, "round", fn_round, YIELDS_NUMBER, 1, 1, TAKES_OPTIONAL_NUMBER)             \
    X(FN_STRING, "string", fn_string, YIELDS_TEXT, 0, 1, TAKES_OPTIONAL_ATOMIC)            \
    X(FN_SUM, "sum", fn_sum, YIELDS_NUMBER, 1, 1, TAKES_NUMBERS)                           \
    X(FN_TRUE, "true", fn_truth, YIELDS_BOOLEAN, 0, 0, TAKES_NOTHING)                      \
    X(FN_CAST, "op:cast", fn_cast, YIELDS_TYPE, 1, 1, TAKES_OPTIONAL_ATOMIC)               \
    X(FN_CASTABLE, "op:castable", fn_castable, YIELDS_BOOLEAN, 1, 1, TAKES_ATOMICS)
