/* The internals of pattern_build(), which is one walk of the syntax tree.
 *
 * The walk tracks which pattern nodes are *open*. A node is open for an expression if a match of it
 * cannot affect the result when the expression is empty or false there. So in `a[b]`, a is open for
 * b; in `a[not(b)]` it is not. An edge from an open node is required, and any other is optional.
 * Each function takes the open nodes as `open`.
 *
 * Where the walk cannot follow nodes, as into a recursive function, they *escape*, and what comes
 * back is *untracked*. Escaped nodes are kept whole. The steps from untracked nodes are added last,
 * each with all the nodes that it could reach from any escaped one. */
#pragma once

#include "planner/eval/navigator.h"
#include "planner/pattern/pattern.h"

/* Two members of a node_set that are no pattern nodes, and are never open. */
#define UNTRACKED BIT(PATTERN_MAX - 1)
/* Nodes that the join cannot filter: constructed ones, and the arguments of other calls. */
#define UNJOINED BIT(PATTERN_MAX - 2)
#define REAL_NODES (UNJOINED - 1)

/* Where the nodes in an expression's value, or in its maps and arrays, come from. */
struct origin {
    node_set nodes, open;
    /* The value is not empty exactly if the pattern matches: nothing is left to evaluate. */
    bool exact;
};

struct variable_origin {
    struct origin origin;
    const struct expr *constant;
    bool is_root;    /* its value is all the documents of one root */
    bool translated; /* of a declared variable */
};

/* How much is given up to fit a pattern into its limit. Each gives up what those before it do. */
enum compression {
    COMPRESS_NOTHING,
    COMPRESS_OPTIONAL, /* equal steps share a node, unless they are required */
    COMPRESS_ALL,      /* no step is required */
    COMPRESS_NAMES,    /* steps that differ only in their names share a node */
};

struct pattern_builder {
    struct arena *arena;
    const struct xpath *xpath;
    struct pattern *pattern;
    size_t capacity;
    struct variable_origin *variables;
    struct function_origin *functions;
    enum pushdown_level level;
    enum compression compression;
    bool full; /* the pattern has run out of nodes */

    node_set shared, escaped;
    const struct expr **untracked_steps;
    size_t untracked_count, untracked_capacity;
    bool repeated;  /* the walk is in a function's body that it may enter again */
    unsigned depth; /* of the expressions around the bodies that it is in */
    size_t inlined; /* how many bodies it has entered */
    bool has_try;
    unsigned tries;       /* how many `try` expressions it is in */
    bool functions_raise; /* one of them calls error() */
};

static inline struct origin origin_among(node_set nodes, node_set open)
{
    return (struct origin){nodes, nodes & open, nodes && !(nodes & ~open)};
}

/* translate.c */
MUST_USE enum status pattern_translate(struct pattern_builder *b, const struct expr *expr,
                                       node_set focus, node_set open, struct origin *out);

/* steps.c */
MUST_USE enum status pattern_add_root(struct pattern_builder *b, struct pattern_node root,
                                      struct origin *out);
/* Replaces the origin by that of the step's result, before its predicates. */
MUST_USE enum status pattern_add_step(struct pattern_builder *b, const struct expr *step,
                                      struct origin *origin);
MUST_USE enum status pattern_add_untracked_steps(struct pattern_builder *b);

/* pushdown.c */
/* An expression to evaluate, before any node is read, for the value of this one; or NULL. */
const struct expr *pattern_constant(const struct pattern_builder *b, const struct expr *expr);
/* Translates an expression of which only the effective boolean value is used. */
MUST_USE enum status pattern_condition(struct pattern_builder *b, const struct expr *expr,
                                       node_set focus, node_set open, bool *pushed_down);

/* functions.c */
/* Whether it may raise an error that the query means to raise or to catch. */
bool pattern_may_raise(const struct pattern_builder *b, const struct expr *expr);
MUST_USE enum status pattern_translate_prolog(struct pattern_builder *b);
MUST_USE enum status pattern_declared_variable(struct pattern_builder *b, uint32_t slot);
MUST_USE enum status pattern_user_call(struct pattern_builder *b, const struct expr *call,
                                       node_set focus, struct origin *out);
/* An inline function that could be called with anything. */
MUST_USE enum status pattern_function_item(struct pattern_builder *b, const struct expr *expr);
/* Whether the call applies an inline function to each item of its first operand, and to no other.
 */
bool applies_inline_function(const struct expr *call);
MUST_USE enum status pattern_application(struct pattern_builder *b, const struct expr *call,
                                         node_set focus, struct origin *out);
