/* The functions of the query language, and what each needs of the nodes that it is given. */
#pragma once

#include "base/span.h"

enum need {
    NEED_CONTENT,   /* their string values */
    NEED_NODES,     /* the nodes, to count or name them */
    NEED_EXISTENCE, /* only whether there are any */
    NEED_AS_RESULT, /* it returns some of them, so whatever its caller needs */
};

enum yield { YIELDS_BOOLEAN, YIELDS_NUMBER, YIELDS_TEXT, YIELDS_ANYTHING };

enum { MANY_OPERANDS = 1 << 20 };

/* enum name, name, fewest and most operands, need of the first operand, result.
 * Every operand after the first is atomized. A function that returns some of its nodes picks them
 * by position or by their number, so it must be given all of them. */
#define FUNCTIONS(X)                                                              \
    X(FN_ABS, "abs", 1, 1, NEED_CONTENT, YIELDS_NUMBER)                           \
    X(FN_AVG, "avg", 1, 1, NEED_CONTENT, YIELDS_NUMBER)                           \
    X(FN_BOOLEAN, "boolean", 1, 1, NEED_EXISTENCE, YIELDS_BOOLEAN)                \
    X(FN_CEILING, "ceiling", 1, 1, NEED_CONTENT, YIELDS_NUMBER)                   \
    X(FN_CONCAT, "concat", 2, MANY_OPERANDS, NEED_CONTENT, YIELDS_TEXT)           \
    X(FN_CONTAINS, "contains", 2, 2, NEED_CONTENT, YIELDS_BOOLEAN)                \
    X(FN_COUNT, "count", 1, 1, NEED_NODES, YIELDS_NUMBER)                         \
    X(FN_DATA, "data", 1, 1, NEED_CONTENT, YIELDS_ANYTHING)                       \
    X(FN_DISTINCT_VALUES, "distinct-values", 1, 1, NEED_CONTENT, YIELDS_ANYTHING) \
    X(FN_EMPTY, "empty", 1, 1, NEED_EXISTENCE, YIELDS_BOOLEAN)                    \
    X(FN_ENDS_WITH, "ends-with", 2, 2, NEED_CONTENT, YIELDS_BOOLEAN)              \
    X(FN_EXACTLY_ONE, "exactly-one", 1, 1, NEED_AS_RESULT, YIELDS_ANYTHING)       \
    X(FN_EXISTS, "exists", 1, 1, NEED_EXISTENCE, YIELDS_BOOLEAN)                  \
    X(FN_FALSE, "false", 0, 0, NEED_CONTENT, YIELDS_BOOLEAN)                      \
    X(FN_FLOOR, "floor", 1, 1, NEED_CONTENT, YIELDS_NUMBER)                       \
    X(FN_HEAD, "head", 1, 1, NEED_AS_RESULT, YIELDS_ANYTHING)                     \
    X(FN_LANG, "lang", 2, 2, NEED_CONTENT, YIELDS_BOOLEAN)                        \
    X(FN_LAST, "last", 0, 0, NEED_CONTENT, YIELDS_NUMBER)                         \
    X(FN_LOCAL_NAME, "local-name", 1, 1, NEED_NODES, YIELDS_TEXT)                 \
    X(FN_LOWER_CASE, "lower-case", 1, 1, NEED_CONTENT, YIELDS_TEXT)               \
    X(FN_MAX, "max", 1, 1, NEED_CONTENT, YIELDS_ANYTHING)                         \
    X(FN_MIN, "min", 1, 1, NEED_CONTENT, YIELDS_ANYTHING)                         \
    X(FN_NAME, "name", 1, 1, NEED_NODES, YIELDS_TEXT)                             \
    X(FN_NAMESPACE_URI, "namespace-uri", 1, 1, NEED_NODES, YIELDS_TEXT)           \
    X(FN_NORMALIZE_SPACE, "normalize-space", 1, 1, NEED_CONTENT, YIELDS_TEXT)     \
    X(FN_NOT, "not", 1, 1, NEED_EXISTENCE, YIELDS_BOOLEAN)                        \
    X(FN_NUMBER, "number", 1, 1, NEED_CONTENT, YIELDS_NUMBER)                     \
    X(FN_ONE_OR_MORE, "one-or-more", 1, 1, NEED_AS_RESULT, YIELDS_ANYTHING)       \
    X(FN_POSITION, "position", 0, 0, NEED_CONTENT, YIELDS_NUMBER)                 \
    X(FN_REVERSE, "reverse", 1, 1, NEED_AS_RESULT, YIELDS_ANYTHING)               \
    X(FN_ROUND, "round", 1, 1, NEED_CONTENT, YIELDS_NUMBER)                       \
    X(FN_STARTS_WITH, "starts-with", 2, 2, NEED_CONTENT, YIELDS_BOOLEAN)          \
    X(FN_STRING, "string", 1, 1, NEED_CONTENT, YIELDS_TEXT)                       \
    X(FN_STRING_JOIN, "string-join", 1, 2, NEED_CONTENT, YIELDS_TEXT)             \
    X(FN_STRING_LENGTH, "string-length", 1, 1, NEED_CONTENT, YIELDS_NUMBER)       \
    X(FN_SUBSEQUENCE, "subsequence", 2, 3, NEED_AS_RESULT, YIELDS_ANYTHING)       \
    X(FN_SUBSTRING, "substring", 2, 3, NEED_CONTENT, YIELDS_TEXT)                 \
    X(FN_SUBSTRING_AFTER, "substring-after", 2, 2, NEED_CONTENT, YIELDS_TEXT)     \
    X(FN_SUBSTRING_BEFORE, "substring-before", 2, 2, NEED_CONTENT, YIELDS_TEXT)   \
    X(FN_SUM, "sum", 1, 1, NEED_CONTENT, YIELDS_NUMBER)                           \
    X(FN_TAIL, "tail", 1, 1, NEED_AS_RESULT, YIELDS_ANYTHING)                     \
    X(FN_TRANSLATE, "translate", 3, 3, NEED_CONTENT, YIELDS_TEXT)                 \
    X(FN_TRUE, "true", 0, 0, NEED_CONTENT, YIELDS_BOOLEAN)                        \
    X(FN_UPPER_CASE, "upper-case", 1, 1, NEED_CONTENT, YIELDS_TEXT)               \
    X(FN_ZERO_OR_ONE, "zero-or-one", 1, 1, NEED_AS_RESULT, YIELDS_ANYTHING)       \
    X(FN_XS_BOOLEAN, "xs:boolean", 1, 1, NEED_CONTENT, YIELDS_BOOLEAN)            \
    X(FN_XS_DECIMAL, "xs:decimal", 1, 1, NEED_CONTENT, YIELDS_NUMBER)             \
    X(FN_XS_DOUBLE, "xs:double", 1, 1, NEED_CONTENT, YIELDS_NUMBER)               \
    X(FN_XS_INTEGER, "xs:integer", 1, 1, NEED_CONTENT, YIELDS_NUMBER)             \
    X(FN_XS_STRING, "xs:string", 1, 1, NEED_CONTENT, YIELDS_TEXT)                 \
    X(FN_RANGE, "op:to", 2, 2, NEED_CONTENT, YIELDS_NUMBER)

enum function {
#define X(id, name, fewest, most, need, yield) id,
    FUNCTIONS(X)
#undef X
};

enum need function_need(enum function function);
enum yield function_yield(enum function function);
const char *function_name(enum function function);
bool function_takes(enum function function, size_t operand_count);
/* `prefix` is as in the table: "" or "xs:". */
bool function_find(struct span prefix, struct span local, enum function *out);
