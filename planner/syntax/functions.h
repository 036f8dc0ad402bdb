/* The table of the query language's functions. The parser, the pattern builder and the evaluator
 * all go by it.
 *
 * To add a function:
 * 1. Add a row to FUNCTIONS below.
 * 2. Define its `run` function in the file of its family in planner/eval/fn/. builtin.h there says
 *    what it is given, and declares it.
 * 3. List it in docs/queries.md, and test it in tests/unit/test_evaluator.c.
 * 4. A hit must equal what BaseX sends. Have tests/blackbox/harness/generate.py use the function,
 *    and run test_differential.py. Only if that shows BaseX's optimizer changing a result does the
 *    function need a rule in planner/compat/calls.c. */
#pragma once

#include "planner/xdm/item.h"

enum yield {
    YIELDS_ANYTHING, /* of the types that its first operand has */
    /* The rest are sets of item types. */
    YIELDS_BOOLEAN = TYPE(ITEM_BOOLEAN),
    YIELDS_NUMBER = NUMBER_TYPES,
    YIELDS_TEXT = TEXT_TYPES,
};

/* What the views must hold of the nodes in an operand. */
enum need {
    NEED_CONTENT,   /* their string values */
    NEED_NODES,     /* the nodes, to count or name them */
    NEED_EXISTENCE, /* only whether there are any */
    NEED_AS_RESULT, /* the result is some of them: all the nodes, and what the caller needs */
};

/* What an operator or a function takes as an operand. Each has a row in planner/eval/operand.c. */
enum parameter {
    TAKES_NOTHING,
    TAKES_ITEMS,
    TAKES_NODES,
    TAKES_OPTIONAL_NODE,
    TAKES_TRUTH, /* its effective boolean value */
    /* The rest are atomized, and an untyped value is cast to the type that is wanted. */
    TAKES_ATOMICS,
    TAKES_NUMBERS,
    TAKES_OPTIONAL_ATOMIC,
    TAKES_OPTIONAL_NUMBER,
    TAKES_OPTIONAL_INTEGER,
    TAKES_DOUBLE,
    TAKES_STRING,
    TAKES_STRING_OR_EMPTY, /* the empty sequence becomes the empty string */
};

enum { MOST_PARAMETERS = 3, MANY_OPERANDS = 1 << 20 };

/* X(id, name, run, yield, need, fewest, most, parameters...)
 *
 * run           Its implementation. Several rows may share one, which then looks at the id.
 * yield         The type of its result.
 * need          For the first operand. Any other has NEED_CONTENT.
 * fewest, most  How many operands it takes. With 0 and 1, the operand defaults to `.`.
 * parameters    What each operand is converted to. With MANY_OPERANDS, one stands for all. */
#define FUNCTIONS(X)                                                                               \
    X(FN_ABS, "abs", fn_round, YIELDS_NUMBER, NEED_CONTENT, 1, 1, TAKES_OPTIONAL_NUMBER)           \
    X(FN_AVG, "avg", fn_sum, YIELDS_NUMBER, NEED_CONTENT, 1, 1, TAKES_NUMBERS)                     \
    X(FN_BOOLEAN, "boolean", fn_truth, YIELDS_BOOLEAN, NEED_EXISTENCE, 1, 1, TAKES_TRUTH)          \
    X(FN_CEILING, "ceiling", fn_round, YIELDS_NUMBER, NEED_CONTENT, 1, 1, TAKES_OPTIONAL_NUMBER)   \
    X(FN_CONCAT, "concat", fn_concat, YIELDS_TEXT, NEED_CONTENT, 2, MANY_OPERANDS,                 \
      TAKES_OPTIONAL_ATOMIC)                                                                       \
    X(FN_CONTAINS, "contains", fn_search, YIELDS_BOOLEAN, NEED_CONTENT, 2, 2,                      \
      TAKES_STRING_OR_EMPTY, TAKES_STRING_OR_EMPTY)                                                \
    X(FN_COUNT, "count", fn_count, YIELDS_NUMBER, NEED_NODES, 1, 1, TAKES_ITEMS)                   \
    X(FN_DATA, "data", fn_slice, YIELDS_ANYTHING, NEED_CONTENT, 0, 1, TAKES_ATOMICS)               \
    X(FN_DISTINCT_VALUES, "distinct-values", fn_distinct_values, YIELDS_ANYTHING, NEED_CONTENT, 1, \
      1, TAKES_ATOMICS)                                                                            \
    X(FN_EMPTY, "empty", fn_count, YIELDS_BOOLEAN, NEED_EXISTENCE, 1, 1, TAKES_ITEMS)              \
    X(FN_ENDS_WITH, "ends-with", fn_search, YIELDS_BOOLEAN, NEED_CONTENT, 2, 2,                    \
      TAKES_STRING_OR_EMPTY, TAKES_STRING_OR_EMPTY)                                                \
    X(FN_EXACTLY_ONE, "exactly-one", fn_slice, YIELDS_ANYTHING, NEED_AS_RESULT, 1, 1, TAKES_ITEMS) \
    X(FN_EXISTS, "exists", fn_count, YIELDS_BOOLEAN, NEED_EXISTENCE, 1, 1, TAKES_ITEMS)            \
    X(FN_FALSE, "false", fn_truth, YIELDS_BOOLEAN, NEED_CONTENT, 0, 0, TAKES_NOTHING)              \
    X(FN_FLOOR, "floor", fn_round, YIELDS_NUMBER, NEED_CONTENT, 1, 1, TAKES_OPTIONAL_NUMBER)       \
    X(FN_HEAD, "head", fn_slice, YIELDS_ANYTHING, NEED_AS_RESULT, 1, 1, TAKES_ITEMS)               \
    X(FN_LANG, "lang", fn_lang, YIELDS_BOOLEAN, NEED_CONTENT, 2, 2, TAKES_STRING_OR_EMPTY,         \
      TAKES_ATOMICS)                                                                               \
    X(FN_LAST, "last", fn_focus, YIELDS_NUMBER, NEED_CONTENT, 0, 0, TAKES_NOTHING)                 \
    X(FN_LOCAL_NAME, "local-name", fn_name, YIELDS_TEXT, NEED_NODES, 0, 1, TAKES_OPTIONAL_NODE)    \
    X(FN_LOWER_CASE, "lower-case", fn_change_case, YIELDS_TEXT, NEED_CONTENT, 1, 1,                \
      TAKES_STRING_OR_EMPTY)                                                                       \
    X(FN_MAX, "max", fn_extreme, YIELDS_ANYTHING, NEED_CONTENT, 1, 1, TAKES_ATOMICS)               \
    X(FN_MIN, "min", fn_extreme, YIELDS_ANYTHING, NEED_CONTENT, 1, 1, TAKES_ATOMICS)               \
    X(FN_NAME, "name", fn_name, YIELDS_TEXT, NEED_NODES, 0, 1, TAKES_OPTIONAL_NODE)                \
    X(FN_NAMESPACE_URI, "namespace-uri", fn_name, YIELDS_TEXT, NEED_NODES, 0, 1,                   \
      TAKES_OPTIONAL_NODE)                                                                         \
    X(FN_NORMALIZE_SPACE, "normalize-space", fn_normalize_space, YIELDS_TEXT, NEED_CONTENT, 0, 1,  \
      TAKES_STRING_OR_EMPTY)                                                                       \
    X(FN_NOT, "not", fn_truth, YIELDS_BOOLEAN, NEED_EXISTENCE, 1, 1, TAKES_TRUTH)                  \
    X(FN_NUMBER, "number", fn_number, YIELDS_NUMBER, NEED_CONTENT, 0, 1, TAKES_OPTIONAL_ATOMIC)    \
    X(FN_ONE_OR_MORE, "one-or-more", fn_slice, YIELDS_ANYTHING, NEED_AS_RESULT, 1, 1, TAKES_ITEMS) \
    X(FN_POSITION, "position", fn_focus, YIELDS_NUMBER, NEED_CONTENT, 0, 0, TAKES_NOTHING)         \
    X(FN_REVERSE, "reverse", fn_reverse, YIELDS_ANYTHING, NEED_AS_RESULT, 1, 1, TAKES_ITEMS)       \
    X(FN_ROUND, "round", fn_round, YIELDS_NUMBER, NEED_CONTENT, 1, 1, TAKES_OPTIONAL_NUMBER)       \
    X(FN_STARTS_WITH, "starts-with", fn_search, YIELDS_BOOLEAN, NEED_CONTENT, 2, 2,                \
      TAKES_STRING_OR_EMPTY, TAKES_STRING_OR_EMPTY)                                                \
    X(FN_STRING, "string", fn_string, YIELDS_TEXT, NEED_CONTENT, 0, 1, TAKES_OPTIONAL_ATOMIC)      \
    X(FN_STRING_JOIN, "string-join", fn_string_join, YIELDS_TEXT, NEED_CONTENT, 1, 2,              \
      TAKES_ATOMICS, TAKES_STRING)                                                                 \
    X(FN_STRING_LENGTH, "string-length", fn_string_length, YIELDS_NUMBER, NEED_CONTENT, 0, 1,      \
      TAKES_STRING_OR_EMPTY)                                                                       \
    X(FN_SUBSEQUENCE, "subsequence", fn_subsequence, YIELDS_ANYTHING, NEED_AS_RESULT, 2, 3,        \
      TAKES_ITEMS, TAKES_DOUBLE, TAKES_DOUBLE)                                                     \
    X(FN_SUBSTRING, "substring", fn_substring, YIELDS_TEXT, NEED_CONTENT, 2, 3,                    \
      TAKES_STRING_OR_EMPTY, TAKES_DOUBLE, TAKES_DOUBLE)                                           \
    X(FN_SUBSTRING_AFTER, "substring-after", fn_split, YIELDS_TEXT, NEED_CONTENT, 2, 2,            \
      TAKES_STRING_OR_EMPTY, TAKES_STRING_OR_EMPTY)                                                \
    X(FN_SUBSTRING_BEFORE, "substring-before", fn_split, YIELDS_TEXT, NEED_CONTENT, 2, 2,          \
      TAKES_STRING_OR_EMPTY, TAKES_STRING_OR_EMPTY)                                                \
    X(FN_SUM, "sum", fn_sum, YIELDS_NUMBER, NEED_CONTENT, 1, 1, TAKES_NUMBERS)                     \
    X(FN_TAIL, "tail", fn_slice, YIELDS_ANYTHING, NEED_AS_RESULT, 1, 1, TAKES_ITEMS)               \
    X(FN_TRANSLATE, "translate", fn_translate, YIELDS_TEXT, NEED_CONTENT, 3, 3,                    \
      TAKES_STRING_OR_EMPTY, TAKES_STRING, TAKES_STRING)                                           \
    X(FN_TRUE, "true", fn_truth, YIELDS_BOOLEAN, NEED_CONTENT, 0, 0, TAKES_NOTHING)                \
    X(FN_UPPER_CASE, "upper-case", fn_change_case, YIELDS_TEXT, NEED_CONTENT, 1, 1,                \
      TAKES_STRING_OR_EMPTY)                                                                       \
    X(FN_ZERO_OR_ONE, "zero-or-one", fn_slice, YIELDS_ANYTHING, NEED_AS_RESULT, 1, 1, TAKES_ITEMS) \
    X(FN_XS_BOOLEAN, "xs:boolean", fn_cast, YIELDS_BOOLEAN, NEED_CONTENT, 1, 1,                    \
      TAKES_OPTIONAL_ATOMIC)                                                                       \
    X(FN_XS_DECIMAL, "xs:decimal", fn_cast, YIELDS_NUMBER, NEED_CONTENT, 1, 1,                     \
      TAKES_OPTIONAL_ATOMIC)                                                                       \
    X(FN_XS_DOUBLE, "xs:double", fn_cast, YIELDS_NUMBER, NEED_CONTENT, 1, 1,                       \
      TAKES_OPTIONAL_ATOMIC)                                                                       \
    X(FN_XS_INTEGER, "xs:integer", fn_cast, YIELDS_NUMBER, NEED_CONTENT, 1, 1,                     \
      TAKES_OPTIONAL_ATOMIC)                                                                       \
    X(FN_XS_STRING, "xs:string", fn_string, YIELDS_TEXT, NEED_CONTENT, 1, 1,                       \
      TAKES_OPTIONAL_ATOMIC)                                                                       \
    X(FN_RANGE, "op:to", fn_range, YIELDS_NUMBER, NEED_CONTENT, 2, 2, TAKES_OPTIONAL_INTEGER,      \
      TAKES_OPTIONAL_INTEGER)

enum function {
#define X(id, ...) id,
    FUNCTIONS(X)
#undef X
};

extern const struct function_info {
    const char *name;
    size_t name_size, fewest, most;
    enum need need;
    enum yield yield;
    enum parameter parameters[MOST_PARAMETERS];
} function_table[];

bool function_takes(enum function function, size_t count);
enum parameter function_parameter(enum function function, size_t index);
/* `prefix` is as in the table: "" or "xs:". */
bool function_find(struct span prefix, struct span local, enum function *out);
