/* The functions of the query language, and what each needs of the nodes that it is given. */
#pragma once

enum need {
    NEED_CONTENT,   /* their string values */
    NEED_NODES,     /* the nodes, to count or name them */
    NEED_EXISTENCE, /* only whether there are any */
    NEED_AS_RESULT, /* it returns some of them, so whatever its caller needs */
};

enum yield { YIELDS_BOOLEAN, YIELDS_NUMBER, YIELDS_TEXT, YIELDS_ANYTHING };

/* enum name, name, fewest and most operands, need of the first operand, result.
 * Every operand after the first is atomized. */
#define FUNCTIONS(X)                                                 \
    X(FN_BOOLEAN, "boolean", 1, 1, NEED_EXISTENCE, YIELDS_BOOLEAN)   \
    X(FN_CONTAINS, "contains", 2, 2, NEED_CONTENT, YIELDS_BOOLEAN)   \
    X(FN_COUNT, "count", 1, 1, NEED_NODES, YIELDS_NUMBER)            \
    X(FN_EMPTY, "empty", 1, 1, NEED_EXISTENCE, YIELDS_BOOLEAN)       \
    X(FN_ENDS_WITH, "ends-with", 2, 2, NEED_CONTENT, YIELDS_BOOLEAN) \
    X(FN_EXISTS, "exists", 1, 1, NEED_EXISTENCE, YIELDS_BOOLEAN)     \
    X(FN_NOT, "not", 1, 1, NEED_EXISTENCE, YIELDS_BOOLEAN)           \
    X(FN_STARTS_WITH, "starts-with", 2, 2, NEED_CONTENT, YIELDS_BOOLEAN)

enum function {
#define X(id, name, fewest, most, need, yield) id,
    FUNCTIONS(X)
#undef X
};

enum need function_need(enum function function);
