/* The functions on numbers, dates and names, casts, and aggregates. functions.h explains the rows.
 */
#pragma once

#define ATOMIC_FUNCTIONS(X) \
    VALUE_FUNCTIONS(X) MATH_FUNCTIONS(X) DATE_FUNCTIONS(X) FORMAT_FUNCTIONS(X)

#define VALUE_FUNCTIONS(X)                                                                       \
    X(FN_ABS, "abs", fn_abs, YIELDS_NUMBER, 1, 1, TAKES_OPTIONAL_NUMBER)                         \
    X(FN_AVG, "avg", fn_sum, YIELDS_NUMBER, 1, 1, TAKES_TERMS)                                   \
    X(FN_BOOLEAN, "boolean", fn_truth, YIELDS_BOOLEAN, 1, 1, TAKES_TRUTH | NEED_EXISTENCE)       \
    X(FN_CEILING, "ceiling", fn_round, YIELDS_NUMBER, 1, 1, TAKES_OPTIONAL_NUMBER)               \
    X(FN_DISTINCT_VALUES, "distinct-values", fn_distinct_values, YIELDS_OPERAND, 1, 2,           \
      TAKES_ATOMICS, TAKES_COLLATION)                                                            \
    X(FN_FALSE, "false", fn_truth, YIELDS_BOOLEAN, 0, 0, TAKES_NOTHING)                          \
    X(FN_FLOOR, "floor", fn_round, YIELDS_NUMBER, 1, 1, TAKES_OPTIONAL_NUMBER)                   \
    X(FN_MAX, "max", fn_extreme, YIELDS_OPERAND, 1, 2, TAKES_ATOMICS, TAKES_COLLATION)           \
    X(FN_MIN, "min", fn_extreme, YIELDS_OPERAND, 1, 2, TAKES_ATOMICS, TAKES_COLLATION)           \
    X(FN_NOT, "not", fn_truth, YIELDS_BOOLEAN, 1, 1, TAKES_TRUTH | NEED_EXISTENCE)               \
    X(FN_NUMBER, "number", fn_number, YIELDS_NUMBER, 0, 1, TAKES_OPTIONAL_ATOMIC)                \
    X(FN_ROUND, "round", fn_round, YIELDS_NUMBER, 1, 2, TAKES_OPTIONAL_NUMBER, TAKES_INTEGER)    \
    X(FN_ROUND_HALF_TO_EVEN, "round-half-to-even", fn_round, YIELDS_NUMBER, 1, 2,                \
      TAKES_OPTIONAL_NUMBER, TAKES_INTEGER)                                                      \
    X(FN_STRING, "string", fn_string, YIELDS_TEXT, 0, 1, TAKES_OPTIONAL_ATOMIC)                  \
    X(FN_SUM, "sum", fn_sum, YIELDS_NUMBER, 1, 2, TAKES_TERMS, TAKES_OPTIONAL_ATOMIC)            \
    X(FN_TRUE, "true", fn_truth, YIELDS_BOOLEAN, 0, 0, TAKES_NOTHING)                            \
    X(FN_CAST, "op:cast", fn_cast, YIELDS_TYPE, 1, 1, TAKES_OPTIONAL_ATOMIC)                     \
    X(FN_CASTABLE, "op:castable", fn_castable, YIELDS_BOOLEAN, 1, 1, TAKES_ATOMICS)              \
    X(FN_QNAME, "QName", fn_qname, TYPE(ITEM_QNAME), 2, 2, TAKES_STRING_OR_EMPTY, TAKES_STRING)  \
    X(FN_LOCAL_NAME_FROM_QNAME, "local-name-from-QName", fn_qname_part, YIELDS_TEXT, 1, 1,       \
      TAKES_OPTIONAL_QNAME)                                                                      \
    X(FN_NAMESPACE_URI_FROM_QNAME, "namespace-uri-from-QName", fn_qname_part, YIELDS_TEXT, 1, 1, \
      TAKES_OPTIONAL_QNAME)                                                                      \
    X(FN_PREFIX_FROM_QNAME, "prefix-from-QName", fn_qname_part, YIELDS_TEXT, 1, 1,               \
      TAKES_OPTIONAL_QNAME)

#define MATH_FUNCTIONS(X)                                                                    \
    X(FN_MATH_PI, "math:pi", fn_math, YIELDS_NUMBER, 0, 0, TAKES_NOTHING)                    \
    X(FN_MATH_ACOS, "math:acos", fn_math, YIELDS_NUMBER, 1, 1, TAKES_OPTIONAL_NUMBER)        \
    X(FN_MATH_ASIN, "math:asin", fn_math, YIELDS_NUMBER, 1, 1, TAKES_OPTIONAL_NUMBER)        \
    X(FN_MATH_ATAN, "math:atan", fn_math, YIELDS_NUMBER, 1, 1, TAKES_OPTIONAL_NUMBER)        \
    X(FN_MATH_COS, "math:cos", fn_math, YIELDS_NUMBER, 1, 1, TAKES_OPTIONAL_NUMBER)          \
    X(FN_MATH_EXP, "math:exp", fn_math, YIELDS_NUMBER, 1, 1, TAKES_OPTIONAL_NUMBER)          \
    X(FN_MATH_EXP10, "math:exp10", fn_math, YIELDS_NUMBER, 1, 1, TAKES_OPTIONAL_NUMBER)      \
    X(FN_MATH_LOG, "math:log", fn_math, YIELDS_NUMBER, 1, 1, TAKES_OPTIONAL_NUMBER)          \
    X(FN_MATH_LOG10, "math:log10", fn_math, YIELDS_NUMBER, 1, 1, TAKES_OPTIONAL_NUMBER)      \
    X(FN_MATH_SIN, "math:sin", fn_math, YIELDS_NUMBER, 1, 1, TAKES_OPTIONAL_NUMBER)          \
    X(FN_MATH_SQRT, "math:sqrt", fn_math, YIELDS_NUMBER, 1, 1, TAKES_OPTIONAL_NUMBER)        \
    X(FN_MATH_TAN, "math:tan", fn_math, YIELDS_NUMBER, 1, 1, TAKES_OPTIONAL_NUMBER)          \
    X(FN_MATH_ATAN2, "math:atan2", fn_math, YIELDS_NUMBER, 2, 2, TAKES_DOUBLE, TAKES_DOUBLE) \
    X(FN_MATH_POW, "math:pow", fn_math, YIELDS_NUMBER, 2, 2, TAKES_OPTIONAL_NUMBER, TAKES_DOUBLE)

#define DATE_FUNCTIONS(X)                                                                        \
    X(FN_DATE_TIME, "dateTime", fn_date_time, TYPE(ITEM_DATE_TIME), 2, 2, TAKES_OPTIONAL_DATE,   \
      TAKES_OPTIONAL_TIME)                                                                       \
    X(FN_YEAR_FROM_DATE_TIME, "year-from-dateTime", fn_year, YIELDS_NUMBER, 1, 1,                \
      TAKES_OPTIONAL_DATE_TIME)                                                                  \
    X(FN_MONTH_FROM_DATE_TIME, "month-from-dateTime", fn_month, YIELDS_NUMBER, 1, 1,             \
      TAKES_OPTIONAL_DATE_TIME)                                                                  \
    X(FN_DAY_FROM_DATE_TIME, "day-from-dateTime", fn_day, YIELDS_NUMBER, 1, 1,                   \
      TAKES_OPTIONAL_DATE_TIME)                                                                  \
    X(FN_HOURS_FROM_DATE_TIME, "hours-from-dateTime", fn_hours, YIELDS_NUMBER, 1, 1,             \
      TAKES_OPTIONAL_DATE_TIME)                                                                  \
    X(FN_MINUTES_FROM_DATE_TIME, "minutes-from-dateTime", fn_minutes, YIELDS_NUMBER, 1, 1,       \
      TAKES_OPTIONAL_DATE_TIME)                                                                  \
    X(FN_SECONDS_FROM_DATE_TIME, "seconds-from-dateTime", fn_seconds, YIELDS_NUMBER, 1, 1,       \
      TAKES_OPTIONAL_DATE_TIME)                                                                  \
    X(FN_TIMEZONE_FROM_DATE_TIME, "timezone-from-dateTime", fn_timezone, TYPE(ITEM_DURATION), 1, \
      1, TAKES_OPTIONAL_DATE_TIME)                                                               \
    X(FN_ADJUST_DATE_TIME, "adjust-dateTime-to-timezone", fn_adjust_timezone,                    \
      TYPE(ITEM_DATE_TIME), 1, 2, TAKES_OPTIONAL_DATE_TIME, TAKES_OPTIONAL_DURATION)             \
    X(FN_YEAR_FROM_DATE, "year-from-date", fn_year, YIELDS_NUMBER, 1, 1, TAKES_OPTIONAL_DATE)    \
    X(FN_MONTH_FROM_DATE, "month-from-date", fn_month, YIELDS_NUMBER, 1, 1, TAKES_OPTIONAL_DATE) \
    X(FN_DAY_FROM_DATE, "day-from-date", fn_day, YIELDS_NUMBER, 1, 1, TAKES_OPTIONAL_DATE)       \
    X(FN_TIMEZONE_FROM_DATE, "timezone-from-date", fn_timezone, TYPE(ITEM_DURATION), 1, 1,       \
      TAKES_OPTIONAL_DATE)                                                                       \
    X(FN_ADJUST_DATE, "adjust-date-to-timezone", fn_adjust_timezone, TYPE(ITEM_DATE), 1, 2,      \
      TAKES_OPTIONAL_DATE, TAKES_OPTIONAL_DURATION)                                              \
    X(FN_HOURS_FROM_TIME, "hours-from-time", fn_hours, YIELDS_NUMBER, 1, 1, TAKES_OPTIONAL_TIME) \
    X(FN_MINUTES_FROM_TIME, "minutes-from-time", fn_minutes, YIELDS_NUMBER, 1, 1,                \
      TAKES_OPTIONAL_TIME)                                                                       \
    X(FN_SECONDS_FROM_TIME, "seconds-from-time", fn_seconds, YIELDS_NUMBER, 1, 1,                \
      TAKES_OPTIONAL_TIME)                                                                       \
    X(FN_TIMEZONE_FROM_TIME, "timezone-from-time", fn_timezone, TYPE(ITEM_DURATION), 1, 1,       \
      TAKES_OPTIONAL_TIME)                                                                       \
    X(FN_ADJUST_TIME, "adjust-time-to-timezone", fn_adjust_timezone, TYPE(ITEM_TIME), 1, 2,      \
      TAKES_OPTIONAL_TIME, TAKES_OPTIONAL_DURATION)                                              \
    X(FN_YEARS_FROM_DURATION, "years-from-duration", fn_year, YIELDS_NUMBER, 1, 1,               \
      TAKES_OPTIONAL_DURATION)                                                                   \
    X(FN_MONTHS_FROM_DURATION, "months-from-duration", fn_month, YIELDS_NUMBER, 1, 1,            \
      TAKES_OPTIONAL_DURATION)                                                                   \
    X(FN_DAYS_FROM_DURATION, "days-from-duration", fn_day, YIELDS_NUMBER, 1, 1,                  \
      TAKES_OPTIONAL_DURATION)                                                                   \
    X(FN_HOURS_FROM_DURATION, "hours-from-duration", fn_hours, YIELDS_NUMBER, 1, 1,              \
      TAKES_OPTIONAL_DURATION)                                                                   \
    X(FN_MINUTES_FROM_DURATION, "minutes-from-duration", fn_minutes, YIELDS_NUMBER, 1, 1,        \
      TAKES_OPTIONAL_DURATION)                                                                   \
    X(FN_SECONDS_FROM_DURATION, "seconds-from-duration", fn_seconds, YIELDS_NUMBER, 1, 1,        \
      TAKES_OPTIONAL_DURATION)

#define FORMAT_FUNCTIONS(X)                                                                  \
    X(FN_FORMAT_NUMBER, "format-number", fn_format_number, YIELDS_TEXT, 2, 2,                \
      TAKES_OPTIONAL_NUMBER, TAKES_STRING)                                                   \
    X(FN_FORMAT_INTEGER, "format-integer", fn_format_integer, YIELDS_TEXT, 2, 3,             \
      TAKES_OPTIONAL_INTEGER, TAKES_STRING, TAKES_OPTIONAL_STRING)                           \
    X(FN_FORMAT_DATE_TIME, "format-dateTime", fn_format_date, YIELDS_TEXT, 2, 5,             \
      TAKES_OPTIONAL_DATE_TIME, TAKES_STRING, TAKES_OPTIONAL_STRING, TAKES_OPTIONAL_STRING,  \
      TAKES_OPTIONAL_STRING)                                                                 \
    X(FN_FORMAT_DATE, "format-date", fn_format_date, YIELDS_TEXT, 2, 5, TAKES_OPTIONAL_DATE, \
      TAKES_STRING, TAKES_OPTIONAL_STRING, TAKES_OPTIONAL_STRING, TAKES_OPTIONAL_STRING)     \
    X(FN_FORMAT_TIME, "format-time", fn_format_date, YIELDS_TEXT, 2, 5, TAKES_OPTIONAL_TIME, \
      TAKES_STRING, TAKES_OPTIONAL_STRING, TAKES_OPTIONAL_STRING, TAKES_OPTIONAL_STRING)
