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
 * - Operators that only compute a value from their operands are calls, named "op:" in the table of
 *   functions: `to`, casts, `instance of`, lookups, maps and arrays. `||`, `=>` and string
 *   constructors are calls too, and `xs:int(a)` is a cast.
 * - `some` and `every` are exists() and empty() of a FLWOR. `switch` and `typeswitch` are a `let`
 *   and a chain of `if`. A variable's declared type is a FN_TYPED around its value.
 * - A function reference or a partial application is an inline function that makes the call.
 *
 * A tree is immutable, and no deeper than XPATH_MAX_DEPTH, so it is safe to recurse on. */
#pragma once

#include "base/xml.h"
#include "planner/syntax/functions.h"
#include "planner/syntax/output_parameters.h"
#include "planner/syntax/sequence_type.h"
#include "planner/syntax/unevaluated.h"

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

struct step {
    enum axis axis;
    /* On descendant-or-self, an attribute passes only as the context node itself. */
    struct node_test test;
    bool per_parent;        /* positions count among the nodes that share a parent */
    bool named_by_function; /* the test's local name was written as `[local-name() = 'n']` */
    /* A step to the document that stands for root() or `/`. A constructed tree may have none. */
    enum root { ROOT_NONE, ROOT_FUNCTION, ROOT_SLASH } root;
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

/* The prefixes that are bound at some place in the query, the innermost first, down to those that
 * are predeclared. The empty prefix is the default namespace of elements. */
struct namespace_scope {
    struct span prefix, uri; /* an empty URI undeclares the prefix */
    const struct namespace_scope *outer;
};

/* Its operands are the name, if that is computed, and then the parts of the content. Spaces go
 * between the atomic values of one part, but not between parts. Literal text is a part that is a
 * string, and an attribute in a start tag is a part that is a constructor. */
struct constructor {
    enum node_kind kind;
    bool direct, computed_name;
    struct xml_name name;
    struct span declarations; /* the xmlns attributes in its tag; see base/xml/markup.h */
    /* For a computed name. The bindings before xpath.namespaces come from tags around it. */
    const struct namespace_scope *namespaces;
};

/* A declared or an inline function. Its *frame* is the slots of its parameters, in order, and of
 * all the variables that its body binds. */
struct user_function {
    struct xml_name name; /* empty for an inline one */
    uint32_t index;       /* in xpath.functions */
    uint32_t arity, first_slot, end_slot;
    const struct sequence_type *const *parameter_types; /* each may be NULL */
    const struct sequence_type *result_type;            /* may be NULL */
    struct expr *body;
    /* The local variables from around an inline function that its body reads, at any depth. */
    const uint32_t *captured;
    size_t captured_count;
};

#define NO_VARIABLE UINT32_MAX

struct catch_clause {
    const struct node_test *tests; /* of the error's name: one must pass */
    size_t test_count;
    uint32_t code, description, value; /* the slots of $err:code and so on, or NO_VARIABLE */
};

enum expr_kind {
    EXPR_LITERAL,
    EXPR_SEQUENCE,
    EXPR_VARIABLE,
    EXPR_CONTEXT,
    EXPR_DOCUMENTS, /* operands: none, or the arguments if they are not all literals */
    EXPR_STEP,      /* operands: its predicates. A lone step is the only operand of a path. */
    EXPR_PATH,      /* each operand after the first has the results so far as its focus */
    EXPR_FILTER,    /* operands: a value, then its predicates */
    EXPR_OR,        /* two or more operands */
    EXPR_AND,       /* two or more operands */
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
    EXPR_SIMPLE_MAP, /* `!`: as a path, of two operands */
    EXPR_CONSTRUCTOR,
    EXPR_USER_CALL, /* of a declared function. Operands: the arguments */
    EXPR_FUNCTION,  /* an inline function. Its operand is its body, which has no focus */
    EXPR_TRY,       /* operands: the body, then the catch clauses */
    EXPR_CATCH,
    EXPR_UNEVALUATED, /* never in a tree from xpath_parse() */
    EXPR_FLWOR,       /* operands: its clauses, in any order, then the return expression */
    EXPR_FOR,         /* the clauses have one operand, or one per key */
    EXPR_LET,
    EXPR_WHERE,
    EXPR_ORDER_BY,
    EXPR_ORDER_KEY,
    EXPR_COUNT,       /* no operand */
    EXPR_GROUP_BY,    /* operands: its keys, then its values */
    EXPR_GROUP_KEY,   /* binds a new slot to its atomized operand, which is a variable */
    EXPR_GROUP_VALUE, /* binds a new slot to all that a variable was in the group's tuples */
};

struct expr {
    enum expr_kind kind;
    uint32_t id; /* below xpath.expr_count, to index tables by */
    /* Set on a predicate whose truth may depend on the position or size of the focus: one that
     * calls position() or last(), or whose value could be a number. */
    bool positional;
    bool constant;   /* of literals, external variables and loops over those; see quirks_find() */
    uint16_t height; /* of the tree from here down, a FLWOR's clauses but a row of lets nested */
    uint32_t guards; /* bits of enum rewrite_guard; see quirks_find() */
    struct expr **operands;
    size_t count;
    union {
        struct item literal;
        /* A variable, or a clause that binds one. Each binding has its own slot. */
        struct {
            uint32_t variable;
            uint32_t position; /* of a `for`: the slot of its `at`, or NO_VARIABLE */
            bool allowing_empty;
        };
        struct documents documents;
        struct step step;
        enum comparison comparison;
        enum arithmetic arithmetic;
        struct {
            enum function function;
            const struct sequence_type *type;         /* of a cast, or a test of a type */
            const struct namespace_scope *namespaces; /* of a cast */
        };
        const struct constructor *constructor;
        const struct user_function *callee; /* EXPR_USER_CALL, EXPR_FUNCTION */
        const struct catch_clause *catches;
        struct unevaluated *unevaluated;
        struct {
            bool descending, empty_greatest;
        } order;
    };
};

struct variable {
    enum { VARIABLE_LOCAL, VARIABLE_DECLARED, VARIABLE_EXTERNAL } kind;
    struct span uri, name;
    const struct sequence_type *type; /* of an external one; may be NULL */
    /* A declared one's value, or an external one's default, which may be NULL. It has the same
     * focus as the query's body, and does not depend on the variable itself. A default reads no
     * documents and no later variable, and calls no declared function. */
    struct expr *value;
};

struct xpath {
    struct span text;
    struct expr *body;
    uint32_t expr_count;
    uint32_t variable_count, external_count, function_count;
    struct variable *variables;               /* by slot */
    struct user_function **functions;         /* the declared and the inline ones */
    const struct namespace_scope *namespaces; /* after the prolog */
    bool constructs;                          /* it has a node constructor */
    /* The distinct databases that the query names, in order. */
    struct span *databases;
    size_t database_count;
    unsigned document_forms; /* bit n is set if the form with value n occurs */
    struct output_parameters output;
    /* Names a valid construct that some version of BaseX rejects or reads in another way, or is
     * NULL. Only files and URLs get an answer from us then. */
    const char *disputed;
    /* Why the query cannot be evaluated here: its first unevaluated construct or static error. The
     * status is OK in a tree from xpath_parse(). */
    struct refusal {
        enum status status;
        const char *message;
        size_t offset;
    } refusal;
    struct expr *declarations;   /* a sequence of those that are unevaluated, or NULL */
    const struct quirks *quirks; /* NULL until quirks_find() has run */
    const struct plan *plan;     /* NULL until plan_build() has run */
};

static inline bool is_call(const struct expr *expr, enum function function)
{
    return expr->kind == EXPR_CALL && expr->function == function;
}

static inline bool is_cast(const struct expr *expr, enum atomic_type type)
{
    return is_call(expr, FN_CAST) && expr->type->atomic == type;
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
    return expr->kind == EXPR_VARIABLE &&
           xpath->variables[expr->variable].kind == VARIABLE_EXTERNAL;
}

/* The operator, mirrored if `side` is 1, so that operands[side] is on its left. */
enum comparison comparison_seen_from(const struct expr *expr, int side);

/* Every type that an item of `expr` may have, given those of its focus and, by slot, those of all
 * variables in it. */
unsigned expr_types(const struct expr *expr, unsigned focus, const unsigned *variables);
/* What a call yields, as a row of the table of functions says it. */
enum yield call_yield(const struct expr *call);

/* The tree lives in the arena, with its own copy of the text. Fails with ERR_SYNTAX,
 * ERR_UNSUPPORTED naming the construct, or ERR_LIMIT, and sets `*error_offset` to the byte. */
MUST_USE enum status xpath_parse(struct arena *arena, struct span text, struct xpath **out,
                                 size_t *error_offset);
/* The same for any module of XQuery 3.1 with the Update Facility and Full Text. It fails only for
 * text outside that grammar, or past a limit. The tree is not to be evaluated if it has a refusal.
 * A library module's body is the empty sequence. */
MUST_USE enum status xpath_parse_any(struct arena *arena, struct span text, struct xpath **out,
                                     size_t *error_offset);
/* Reports the tree's refusal, if it has one, as xpath_parse() would. */
MUST_USE enum status xpath_check_evaluable(const struct xpath *xpath, size_t *error_offset);
