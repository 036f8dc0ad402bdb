/* The syntax tree of a query, in the normal form that patterns are built from.
 *
 * - Axes are relations of containment, and the node test says which kinds qualify: `@a` is a child
 *   step for attributes, and `node()` on the child axis leaves attributes out.
 * - `//` is folded into a child or attribute step after it, so `//b[1]` is one descendant step that
 *   counts positions per parent, and into a descendant or self step that counts no positions.
 * - `/` with no focus of its own is EXPR_DOCUMENTS, as is `.` there, and a relative path there
 *   starts with it. Under a focus, `/` and root() are ancestor-or-self steps.
 * - Nothing reads the focus implicitly but steps, position() and last(): `name()` has `.` as its
 *   operand, and lang() has the path to every xml:lang at or above the node as its second.
 * - A step's leading `[local-name() = 'n']` is part of its node test, as is `namespace-uri()`.
 * - A test has only the kinds that its axis can reach, which may be none.
 * - `||` and `to` are calls. `some` and `every` are exists() and empty() of a FLWOR.
 *
 * A tree is immutable, and no deeper than XPATH_MAX_DEPTH, so it is safe to recurse on. */
#pragma once

#include "base/xml.h"
#include "planner/syntax/functions.h"
#include "planner/xdm/item.h"

enum { XPATH_MAX_LENGTH = 1 << 20, XPATH_MAX_DEPTH = 200, XPATH_MAX_NAMES = 1000 };

enum axis {
    AXIS_SELF,
    AXIS_CHILD,
    AXIS_PARENT,
    AXIS_DESCENDANT,
    AXIS_ANCESTOR,
    AXIS_DESCENDANT_OR_SELF,
    AXIS_ANCESTOR_OR_SELF,
    AXIS_FOLLOWING_SIBLING,
    AXIS_PRECEDING_SIBLING,
    AXIS_FOLLOWING,
    AXIS_PRECEDING,
    AXIS_COUNT
};

extern const struct axis_info {
    const char *name;
    enum axis inverse;
    unsigned kinds; /* those that it can reach in XPath, where an attribute is no child */
} axis_table[AXIS_COUNT];

static inline bool axis_descends(enum axis axis)
{
    return axis == AXIS_CHILD || axis == AXIS_DESCENDANT;
}

/* Whether the axis stays within the subtree that it starts from. */
static inline bool axis_stays_inside(enum axis axis)
{
    return axis_descends(axis) || axis == AXIS_SELF || axis == AXIS_DESCENDANT_OR_SELF;
}

static inline bool axis_is_sibling(enum axis axis)
{
    return axis == AXIS_FOLLOWING_SIBLING || axis == AXIS_PRECEDING_SIBLING;
}

static inline bool axis_is_sideways(enum axis axis)
{
    return axis_is_sibling(axis) || axis == AXIS_FOLLOWING || axis == AXIS_PRECEDING;
}

#define PARENT_KINDS (KIND(NODE_DOCUMENT) | KIND(NODE_ELEMENT))
/* The value of a comment or an instruction is a string, and that of other nodes is untyped. */
#define STRING_KINDS (KIND(NODE_COMMENT) | KIND(NODE_INSTRUCTION))

/* Only elements, attributes and instructions have names: a test for one has no other kinds. */
struct node_test {
    unsigned kinds;
    bool has_uri, has_local;
    struct span uri, local;
};

static inline bool node_test_allows_name(const struct node_test *test, struct span uri,
                                         struct span local)
{
    return (!test->has_local || span_equal(test->local, local)) &&
           (!test->has_uri || span_equal(test->uri, uri));
}

static inline bool node_tests_equal(const struct node_test *a, const struct node_test *b)
{
    return a->kinds == b->kinds && a->has_uri == b->has_uri && a->has_local == b->has_local &&
           span_equal(a->uri, b->uri) && span_equal(a->local, b->local);
}

/* Whether no node passes both. */
static inline bool node_tests_exclude(const struct node_test *a, const struct node_test *b)
{
    return !(a->kinds & b->kinds) ||
           (a->has_local && b->has_local && !span_equal(a->local, b->local)) ||
           (a->has_uri && b->has_uri && !span_equal(a->uri, b->uri));
}

struct step {
    enum axis axis;
    /* On descendant-or-self, an attribute passes only as the context node itself. */
    struct node_test test;
    bool per_parent;        /* positions count among the nodes that share a parent */
    bool named_by_function; /* the test's local name was written as `[local-name() = 'n']` */
};

/* Which documents a path starts from. */
struct documents {
    enum {
        DOCUMENTS_OPEN,       /* the context, or collection() */
        DOCUMENTS_DOC,        /* doc("db/path"): must select exactly one */
        DOCUMENTS_COLLECTION, /* collection("db/path") */
        DOCUMENTS_DB_OPEN,    /* db:open("db", "path") */
        DOCUMENTS_DB_GET,     /* db:get("db", "path") */
    } form;
    struct span database;
    struct span path; /* no leading, trailing or doubled slash; empty for all documents */
    bool by_function; /* DOCUMENTS_OPEN was written as collection() */
};

enum expr_kind {
    EXPR_LITERAL,
    EXPR_SEQUENCE,
    EXPR_VARIABLE,
    EXPR_CONTEXT,
    EXPR_DOCUMENTS,
    EXPR_STEP,   /* operands: its predicates. A lone step is the only operand of a path. */
    EXPR_PATH,   /* each operand after the first has the results so far as its focus */
    EXPR_FILTER, /* operands: a value, then its predicates */
    EXPR_OR,     /* two or more operands */
    EXPR_AND,    /* two or more operands */
    EXPR_GENERAL_COMPARISON,
    EXPR_VALUE_COMPARISON,
    EXPR_NODE_COMPARISON, /* `is`, `<<` and `>>` as EQUAL, LESS and GREATER */
    EXPR_ARITHMETIC,
    EXPR_SIGN, /* unary ADD or SUBTRACT */
    EXPR_UNION,
    EXPR_INTERSECT,
    EXPR_EXCEPT,
    EXPR_IF, /* operands: condition, then, else */
    EXPR_CALL,
    EXPR_FLWOR, /* operands: its clauses, then the return expression */
    EXPR_FOR,   /* the clauses have one operand, or one per key */
    EXPR_LET,
    EXPR_WHERE,
    EXPR_ORDER_BY,
    EXPR_ORDER_KEY,
};

struct expr {
    enum expr_kind kind;
    uint32_t id; /* below xpath.expr_count, to index tables by */
    /* Set on a predicate whose truth may depend on the position or size of the focus: one that
     * calls position() or last(), or whose value could be a number. */
    bool positional;
    bool constant;   /* of literals, external variables and loops over those; see quirks_find() */
    uint16_t guards; /* bits of enum rewrite_guard; see quirks_find() */
    uint16_t height; /* of the tree from here down, a FLWOR's clauses counting as nested */
    struct expr **operands;
    size_t count;
    union {
        struct item literal;
        uint32_t variable; /* EXPR_VARIABLE, EXPR_FOR, EXPR_LET: each binding has its own slot */
        struct documents documents;
        struct step step;
        enum comparison comparison;
        enum arithmetic arithmetic;
        enum function function;
        struct {
            bool descending, empty_greatest;
        } order;
    };
};

struct external {
    struct span name;
    bool typed; /* if not, the next three fields say nothing */
    enum item_type type;
    bool may_be_empty, may_be_many;
    struct expr *fallback; /* the default value, made of literals; or NULL */
};

struct xpath {
    struct span text;
    struct expr *body;
    uint32_t expr_count;
    /* The first `external_count` slots are the external variables. */
    uint32_t variable_count, external_count;
    struct external *externals;
    /* The distinct databases that the query names, in order. */
    struct span *databases;
    size_t database_count;
    unsigned document_forms; /* bit n is set if the form with value n occurs */
    enum indent { INDENT_UNSAID, INDENT_YES, INDENT_NO } indent; /* declare option output:indent */
    const struct quirks *quirks; /* NULL until quirks_find() has run */
};

static inline bool is_call(const struct expr *expr, enum function function)
{
    return expr->kind == EXPR_CALL && expr->function == function;
}

/* The last operand of a path, or any other expression itself. */
static inline const struct expr *last_of(const struct expr *expr)
{
    return expr->kind == EXPR_PATH ? expr->operands[expr->count - 1] : expr;
}

static inline bool compares_values(const struct expr *expr)
{
    return expr->kind == EXPR_GENERAL_COMPARISON || expr->kind == EXPR_VALUE_COMPARISON;
}

static inline bool is_literal(const struct expr *expr, enum item_type type)
{
    return expr->kind == EXPR_LITERAL && expr->literal.type == type;
}

/* Whether one of the step's predicates is positional. */
static inline bool counts_positions(const struct expr *step)
{
    for (size_t i = 0; i < step->count; i++)
        if (step->operands[i]->positional)
            return true;
    return false;
}

static inline bool is_external(const struct xpath *xpath, const struct expr *expr)
{
    return expr->kind == EXPR_VARIABLE && expr->variable < xpath->external_count;
}

/* The operator, mirrored if `side` is 1, so that operands[side] is on its left. */
enum comparison comparison_seen_from(const struct expr *expr, int side);

/* Every type that an item of `expr` may have, given those of its focus and, by slot, those of all
 * variables in it. */
unsigned expr_types(const struct expr *expr, unsigned focus, const uint8_t *variables);

/* The tree lives in the arena, with its own copy of the text. Fails with ERR_SYNTAX,
 * ERR_UNSUPPORTED naming the construct, or ERR_LIMIT, and sets `*error_offset` to the byte. */
MUST_USE enum status xpath_parse(struct arena *arena, struct span text, struct xpath **out,
                                 size_t *error_offset);
