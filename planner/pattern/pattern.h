/* The tree pattern of a query, which is what views cover and the join matches. It has a node for
 * each step, below the node that the step starts from. It is a forest, with a root for each mention
 * of the documents. Parents come before children.
 *
 * An edge is *required* where a node that has no such neighbour cannot affect the result, and
 * *optional* elsewhere: under not(), `or` or count(), and after a position. Required edges join
 * nodes into *components*. A node's *context* is its component and those above it. The document
 * nodes that matter to a step are those that take part in a match of its context: these are what a
 * view stores, what covering must preserve, and what the join finds. */
#pragma once

#include "planner/syntax/syntax.h"

enum { PATTERN_MAX = 64, NO_PARENT = -1 };

/* A set of pattern nodes. */
typedef uint64_t node_set;

#define BIT(node) ((node_set)1 << (node))
/* NOLINTBEGIN(bugprone-macro-parentheses): `node` is being declared */
#define FOR_EACH_BIT(node, set)                                                  \
    for (node_set node##_rest = (set), node = 0;                                 \
         node##_rest && ((node) = (node_set)__builtin_ctzll(node##_rest), true); \
         node##_rest &= node##_rest - 1)
#define FOR_EACH_BIT_DOWN(node, set)                                                    \
    for (node_set node##_rest = (set), node = 0;                                        \
         node##_rest && ((node) = (node_set)(63 - __builtin_clzll(node##_rest)), true); \
         node##_rest &= ~BIT(node))
/* NOLINTEND(bugprone-macro-parentheses) */

/* All the nodes that `relation`, which is indexed by node, relates some of `nodes` to. */
static inline node_set nodes_image(const node_set *relation, node_set nodes)
{
    node_set image = 0;
    FOR_EACH_BIT(node, nodes)
        image |= relation[node];
    return image;
}

/* How a test matches a string. Any but MATCH_WHOLE goes with the comparison EQUAL. */
enum string_match { MATCH_WHOLE, MATCH_CONTAINS, MATCH_PREFIX, MATCH_SUFFIX };

/* For contains(), starts-with() and ends-with(). MATCH_WHOLE for any other expression. */
enum string_match string_match_of(const struct expr *expr);

/* The node's value must compare thus with some item of a constant expression. */
struct value_test {
    enum comparison comparison;
    enum string_match match;
    const struct expr *operand;
    bool one_string; /* as `eq` and contains() demand of it */
    const struct value_test *next;
};

/* The arguments of a computed doc() or the like, as constant expressions. */
struct location_arguments {
    const struct expr *constants[2];
};

struct pattern_node {
    int parent;
    enum axis axis; /* on which it lies, seen from its parent */
    bool optional;
    struct node_test test;
    uint32_t name_hash; /* of test.local */
    const struct value_test *value_tests;
    node_set children, component, context;
    const struct expr *expr; /* its step in XPath, or for a root its EXPR_DOCUMENTS */
    const struct location_arguments *location; /* of a root whose arguments are all constant */
};

struct pattern {
    struct pattern_node *nodes;
    int count;
    node_set all, roots;
    node_set heads;      /* the first node of each component */
    node_set visited;    /* the evaluator asks for their matches */
    node_set results;    /* they may be returned */
    node_set atomized;   /* their content is read: to return it, or by the evaluator */
    node_set tested;     /* they have value tests */
    node_set compared;   /* by a value test or by the evaluator */
    node_set single;     /* their tests assume that no parent has two of them */
    node_set filtered;   /* they have predicates, or a loop over them may be turned into some */
    node_set *nodes_of;  /* by expr.id: those that it yields. A step after a union has several */
    uint8_t *expr_flags; /* by expr.id; see eval/navigator.h */
    bool ignores_names;  /* it had too many steps to tell them apart by name */

    const struct partial *partial; /* NULL for XPath; see partial.h */
};

/* Which comparisons with constants are *pushed down*: they become value tests, which the join
 * applies. The others are left to the evaluator, which is slower, but can raise their errors. The
 * pattern has the same nodes at each level. */
enum pushdown_level {
    PUSHDOWN_NONE,
    PUSHDOWN_COMPARISONS,
    /* Also contains(), starts-with(), ends-with(), and `eq` on child elements. These assume at most
     * one node, and a search string that is not empty. exec_cover() drops a level if that is
     * unsure. */
    PUSHDOWN_SPECULATIVE,
};

/* Fails with ERR_LIMIT or ERR_UNSUPPORTED. */
MUST_USE enum status pattern_build(struct arena *arena, const struct xpath *xpath,
                                   enum pushdown_level level, const struct pattern **out);

/* To build a pattern by hand: append its nodes, for which there must be room, add their value
 * tests, and then find its components. */
void pattern_append(struct pattern *pattern, struct pattern_node node);
MUST_USE enum status pattern_add_value_test(struct arena *arena, struct pattern *pattern,
                                            node_set nodes, struct value_test test);
void pattern_find_components(struct pattern *pattern);

/* The node and those above it. */
static inline node_set pattern_path(const struct pattern *pattern, int node)
{
    node_set path = BIT(node);
    while ((node = pattern->nodes[node].parent) != NO_PARENT)
        path |= BIT(node);
    return path;
}

static inline node_set pattern_paths(const struct pattern *pattern, node_set nodes)
{
    node_set paths = 0;
    FOR_EACH_BIT(node, nodes)
        paths |= pattern_path(pattern, (int)node);
    return paths;
}
