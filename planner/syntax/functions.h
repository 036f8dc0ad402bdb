/* The table of the query language's functions. The parser, the pattern builder and the evaluator
 * all go by it.
 *
 * To add a function:
 * 1. Add a row to the table of its family, in functions/.
 * 2. Define its `run` function in the file of its family in planner/eval/fn/. builtin.h there says
 *    what it is given, and declares it.
 * 3. List it in docs/queries.md, and test it in tests/unit/test_evaluator.c.
 * 4. A hit must equal what BaseX sends. Have tests/blackbox/harness/generate_xquery.py use the
 *    function, and run test_differential.py. Only if that shows BaseX's optimizer changing a result
 *    does the function need a rule in planner/compat/calls.c. */
#pragma once

#include "planner/syntax/functions/atomics.h"
#include "planner/syntax/functions/core.h"
#include "planner/syntax/functions/maps.h"
#include "planner/syntax/functions/nodes.h"
#include "planner/syntax/functions/output.h"
#include "planner/syntax/functions/sequences.h"
#include "planner/syntax/functions/strings.h"
#include "planner/xdm/item.h"

enum yield {
    YIELDS_NOTHING,
    YIELDS_BOOLEAN = TYPE(ITEM_BOOLEAN),
    YIELDS_NUMBER = NUMBER_TYPES,
    YIELDS_TEXT = TEXT_TYPES,
    YIELDS_ANYTHING = ANY_TYPE,
    /* The rest are no sets of item types. */
    YIELDS_OPERAND, /* the types of its first operand, once that is converted */
    YIELDS_TYPE,    /* those of the sequence type in the call */
};

/* What an operator or a function takes as an operand. Each has a row in planner/eval/operand.c. */
enum parameter {
    TAKES_NOTHING,
    TAKES_ITEMS,
    TAKES_NODES,
    TAKES_NODE,
    TAKES_OPTIONAL_NODE,
    TAKES_OPTIONAL_ITEM,
    TAKES_MAP,
    TAKES_MAPS,
    TAKES_ARRAY,
    TAKES_ARRAYS,
    TAKES_FUNCTION,
    TAKES_TRUTH, /* its effective boolean value */
    /* The rest are atomized, and an untyped value is cast to the type that is wanted. */
    TAKES_ATOMICS,
    TAKES_ATOMIC,
    TAKES_OPTIONAL_ATOMIC,
    TAKES_NUMBERS,
    TAKES_OPTIONAL_NUMBER,
    TAKES_DOUBLE, /* any number, as it is */
    TAKES_INTEGERS,
    TAKES_INTEGER,
    TAKES_OPTIONAL_INTEGER,
    TAKES_STRINGS,
    TAKES_STRING,
    TAKES_OPTIONAL_STRING,
    TAKES_STRING_OR_EMPTY, /* the empty sequence becomes the empty string */
    TAKES_COLLATION,       /* that of code points, or none; any other is ERR_UNSUPPORTED */
    TAKES_OPTIONAL_QNAME,
    TAKES_OPTIONAL_DATE_TIME,
    TAKES_OPTIONAL_DATE,
    TAKES_OPTIONAL_TIME,
    TAKES_OPTIONAL_DURATION,
    TAKES_TERMS, /* of arithmetic: numbers, dates, times and durations */
    TAKES_OPTIONAL_TERM,
    PARAMETERS
};

/* What the views must hold of the nodes in an operand, or in its maps and arrays. An operand that
 * is atomized has NEED_CONTENT. */
enum need {
    /* The default, which is always safe: their whole subtrees, and whatever the query's steps could
     * reach from them. They may be passed to a function item, or be in the result. */
    NEED_SUBTREE = 0,
    NEED_CONTENT = 1 << 8,   /* their whole subtrees, to read. The result has none of them */
    NEED_NODES = 2 << 8,     /* the nodes, to count or name them */
    NEED_EXISTENCE = 3 << 8, /* only whether there are any */
    NEED_AS_RESULT = 4 << 8, /* the result has some of them: the nodes, and what the caller needs */
};

#define CODEPOINT_COLLATION "http://www.w3.org/2005/xpath-functions/collation/codepoint"

enum { MOST_PARAMETERS = 5, MANY_OPERANDS = 1 << 20 };

/* A row is X(id, name, run, yield, fewest, most, parameters...).
 *
 * name          With the usual prefix of its namespace, or none for fn:. No query can write "op:".
 * run           Its implementation. Several rows may share one, which then looks at the id.
 * yield         The type of its result: an enum yield, or a set of item types.
 * fewest, most  How many operands it takes. With 0 and 1, the operand defaults to `.`.
 * parameters    For each operand, what it is converted to, ORed with its need. With MANY_OPERANDS,
 *               the first stands for all. */
#define FUNCTIONS(X)    \
    CORE_FUNCTIONS(X)   \
    ATOMIC_FUNCTIONS(X) \
    STRING_FUNCTIONS(X) SEQUENCE_FUNCTIONS(X) NODE_FUNCTIONS(X) MAP_FUNCTIONS(X) OUTPUT_FUNCTIONS(X)

enum function {
#define X(id, ...) id,
    FUNCTIONS(X)
#undef X
};

extern const struct function_info {
    const char *name;
    size_t name_size, fewest, most;
    enum yield yield;
    unsigned parameters[MOST_PARAMETERS];
} function_table[];

bool function_takes(enum function function, size_t count);
enum parameter function_parameter(enum function function, size_t index);
enum need function_need(enum function function, size_t index);
/* `prefix` is as in the table, such as "" or "map". */
bool function_find(struct span prefix, struct span local, enum function *out);
