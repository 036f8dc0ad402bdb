/* The internals of quirks_find(). bindings.c finds what each variable stands for, and expand.c puts
 * the query in the form that BaseX's optimizer gives it. One walk of that tree then offers each
 * expression to the checks. Each check stands for a wrong result from a real server;
 * tests/blackbox/test_optimizer.py has the cases. */
#pragma once

#include "planner/compat/quirks.h"

/* Past these, a query is left to the store, so that the search stays quick and its stack small. A
 * unit of work is one expression looked at, or one pair. */
enum { MOST_WORK = 2000000, MOST_HAZARDS = 256, MOST_DEPTH = 2000 };

/* The *origin* of some nodes is the expression that first yields them. Self steps, filters and
 * variables pass it on, so an optimizer can bring together the conditions that have one origin. */
typedef const struct expr *origin;

/* How the expressions around an expression use it. */
struct usage {
    origin focus;
    const struct expr *condition; /* the one that asks whether this expression is empty, or NULL */
    const struct expr *among;     /* the `or` of which it is an operand, or NULL */
    bool negated;                 /* the condition asks that it be empty */
    bool alternative;             /* below `or`, not() or `if` */
    bool in_condition;            /* of a predicate or a `where` */
    bool compared;                /* an operand of a comparison */
    bool extensible;              /* predicates may be added to its last step */
    bool bound;                   /* it is the value of a variable */
    bool unordered;               /* the order of its items does not matter */
};

/* What the walk remembers in order to pair it with later ones of the same origin: a comparison with
 * a constant, or else a run of steps. */
struct fact {
    origin origin;
    struct usage usage;
    struct expr *comparison;
    const struct expr *subject, *constant;
    enum comparison relation; /* of the subject to the constant */
    struct expr *const *steps, *const *end;
    bool solved;        /* arithmetic on the subject may be moved over to the constant */
    origin lifted_from; /* the step out of whose predicate the comparison may be lifted, or NULL */
};

/* Whether a comparison is `step = literal`, `step != literal`, or of any other form. */
enum comparison_form { FORM_ANY, FORM_EQUATION, FORM_INEQUATION };

/* A condition that the optimizers may merge with another on the same nodes. */
struct mergeable {
    origin origin;
    const struct expr *subject; /* of a comparison, or NULL */
    enum comparison_form form;
    bool absence; /* it may become a call of empty() */
    enum { POSITION_MAY_FOLLOW, POSITION_FOLLOWS, NO_POSITION_FOLLOWS } position;
};

struct positional_predicate {
    struct expr *predicate;
    origin nodes;
    size_t mergeables_before;
    const struct positional_predicate *previous;
};

struct binder {
    /* The `for` or `let`, which is made up for a declared variable. NULL for any other variable. */
    struct expr *clause;
    origin origin;
    bool counts; /* it is bound by `at` or `count` */
    bool is_parameter;
    bool takes_nodes; /* it is a parameter that is declared to hold nodes */
    unsigned depth;   /* of its value, with those of variables put in; 0 until that is known */
};

/* The maps of two or more entries that may become records. */
struct records {
    struct record *at; /* those whose keys are known */
    size_t count, capacity;
    const struct expr *last;
    bool several, any_unknown;
};

struct quirk_search {
    struct arena *arena;
    const struct xpath *xpath;
    struct quirks *quirks;
    /* All of the query: a `let` for each declared variable, after those that it reads; the defaults
     * of external variables; the bodies of declared functions; and the query's own. */
    struct expr **roots;
    size_t root_count;
    struct binder *binders; /* by slot. Those from xpath.variable_count on are made by expand.c */
    size_t binder_count, binder_capacity;
    bool expandable; /* the query has a function or a `!` */
    /* If the roots are copies: all expressions in them, and by id those that they stand for. */
    struct expr **copies, **originals;
    size_t copy_count, copy_capacity;
    struct expr **mapped; /* the right operands of `!` */
    size_t mapped_count, mapped_capacity;
    struct fact *facts;
    size_t fact_count, fact_capacity;
    struct mergeable *mergeables;
    size_t mergeable_count, mergeable_capacity;
    const struct positional_predicate *positions;
    struct records records;
    const struct expr *choice;  /* as in struct index_lookup, for those found next */
    unsigned constructed_kinds; /* of all constructors */
    bool lost_types;            /* the walk has passed a step from items of unknown type */
    bool maps_positions;        /* the walk has passed a path such as `a ! position()` */
    bool may_negate;            /* the walk is below something that may become a not() */
    size_t work, hazard_count;
};

/* Counts a unit of work, and returns whether that was allowed. */
static inline bool may_work(struct quirk_search *search)
{
    return ++search->work <= MOST_WORK;
}

/* The expression in the query's own tree that this one stands for. */
static inline const struct expr *as_written(const struct quirk_search *search,
                                            const struct expr *expr)
{
    return expr && search->originals ? search->originals[expr->id] : expr;
}

static inline bool is_variable_of(const struct quirk_search *search, const struct expr *expr,
                                  unsigned kind)
{
    const struct xpath *xpath = search->xpath;
    return expr->kind == EXPR_VARIABLE &&
           kind == (expr->variable < xpath->variable_count ? xpath->variables[expr->variable].kind
                                                           : VARIABLE_LOCAL);
}

/* A variable that the query itself gives a value. */
static inline bool is_bound_variable(const struct quirk_search *search, const struct expr *expr)
{
    return expr->kind == EXPR_VARIABLE && !is_variable_of(search, expr, VARIABLE_EXTERNAL);
}

/* A call such as tail() or reverse(), which yields items of its first operand. */
static inline bool passes_items(const struct expr *expr)
{
    return expr->kind == EXPR_CALL && call_yield(expr) == YIELDS_OPERAND &&
           function_parameter(expr->function, 0) < TAKES_ATOMICS;
}

static inline bool is_array_constructor(const struct expr *expr)
{
    return is_call(expr, FN_SQUARE_ARRAY) || is_call(expr, FN_CURLY_ARRAY);
}

static inline bool has_constant_operand(const struct expr *expr)
{
    return expr->kind == EXPR_ARITHMETIC && !expr->constant &&
           (expr->operands[0]->constant || expr->operands[1]->constant);
}

static inline bool is_step_on(const struct expr *expr, enum axis axis)
{
    return expr->kind == EXPR_STEP && expr->step.axis == axis;
}

static inline bool is_documents(const struct expr *expr)
{
    return expr && (expr->kind == EXPR_DOCUMENTS ||
                    (expr->kind == EXPR_STEP && expr->step.test.kinds == KIND(NODE_DOCUMENT)));
}

/* The `for` or `let` that binds a variable; NULL for anything else. */
static inline struct expr *clause_of(const struct quirk_search *search, const struct expr *expr)
{
    return expr->kind == EXPR_VARIABLE ? search->binders[expr->variable].clause : NULL;
}

/* bindings.c */
/* Sets the roots, and makes room for the binders. */
MUST_USE enum status quirks_find_roots(struct quirk_search *search);
/* Sets the binders, and `constant` in each expression under the roots. */
MUST_USE enum status quirks_bind(struct quirk_search *search);

/* expand.c */
/* Replaces the roots with copies in which calls are inlined, and `!` is a slash. */
MUST_USE enum status quirks_expand(struct quirk_search *search);

/* inspect.c */
/* Leaves the query to the store under these optimizers, whatever the data. */
void quirks_forward(struct quirk_search *search, unsigned optimizers, const char *construct);
/* Looks through `let`, declared types, data() and the string() of an item, as the optimizers do. */
const struct expr *expr_inlined(struct quirk_search *search, const struct expr *expr);
/* Also looks through what a comparison has no need of, such as xs:string() or reverse(). */
const struct expr *expr_compared(struct quirk_search *search, const struct expr *expr);
/* Also looks through arithmetic with constants, since `n - 3 > 1` becomes `n > 4`. */
const struct expr *expr_solved(struct quirk_search *search, const struct expr *expr);
/* What yields the values of an operand: a step, `.` or a variable, if they are those of nodes. */
const struct expr *expr_subject(struct quirk_search *search, const struct expr *expr);
/* The kinds of node that an expression yields, as far as its first branch tells. */
unsigned expr_kinds(struct quirk_search *search, const struct expr *expr);
/* Whether it is sure to yield integers, if anything. */
bool expr_is_integer(struct quirk_search *search, const struct expr *expr);
/* The first operand of the first operand, and so on, as far as a value is reached from that. */
const struct expr *expr_source(struct quirk_search *search, const struct expr *expr);
/* The origin of the nodes that a value is reached from. */
origin expr_start(struct quirk_search *search, const struct expr *expr, origin focus);
/* Whether they have the same kind, and the same function or a similar step. Ignores operands. */
bool exprs_are_alike(const struct expr *a, const struct expr *b);
/* Whether they and all their operands are alike. */
bool exprs_match(struct quirk_search *search, const struct expr *a, const struct expr *b);
bool expr_reads_bound_variable(const struct quirk_search *search, const struct expr *expr);
/* Whether it has a step other than a self step. */
bool expr_has_step(const struct expr *expr);
/* Whether it calls the function outside of any step. */
bool expr_has_call(const struct expr *expr, enum function function);
/* Whether an equation with `other` may become a range, as `b = (1, 2)` and `b = 1 or b = 2` do. */
bool expr_may_equal_range(const struct expr *other, struct usage usage);
/* The value of a number that is written out, with or without a sign. */
bool expr_number(const struct expr *expr, double *out);

/* pairs.c */
MUST_USE enum status quirks_add_fact(struct quirk_search *search, struct fact fact);
/* The step's predicates have been walked. `outer` is the origin of the condition that the step is
 * in, or NULL. */
MUST_USE enum status quirks_in_lifting(struct quirk_search *search, origin step, origin outer);
void quirks_in_set_operation(struct quirk_search *search, const struct expr *expr,
                             const origin *origins);

/* positions.c */
/* Takes any operator or call, and keeps those that are mergeable. */
MUST_USE enum status quirks_in_merging(struct quirk_search *search, const struct expr *expr,
                                       struct usage usage);
/* A positional predicate on `nodes` follows the first `count` mergeables. */
MUST_USE enum status quirks_in_position(struct quirk_search *search, struct expr *predicate,
                                        origin nodes, size_t count);
/* `step` and `outer` are as for quirks_in_lifting(). */
MUST_USE enum status quirks_in_step_end(struct quirk_search *search, origin step, origin outer);

/* lookups.c */
bool expr_may_become_or(struct quirk_search *search, const struct expr *expr, struct usage usage);
MUST_USE enum status quirks_in_lookup(struct quirk_search *search, struct expr *comparison,
                                      int side, struct usage usage);

/* nodes.c */
MUST_USE enum status quirks_in_path(struct quirk_search *search, const struct expr *path,
                                    struct usage usage);
MUST_USE enum status quirks_in_step(struct quirk_search *search, const struct step *step,
                                    origin from);
void quirks_in_simple_map(struct quirk_search *search, struct expr *mapped);
/* Marks the loops whose nodes `expr` maps to their children, if it may. */
void quirks_in_mapping(struct quirk_search *search, const struct expr *expr);

/* sets.c */
/* Whether the nodes may be out of document order, or repeat. */
bool may_be_unordered(struct quirk_search *search, const struct expr *expr);
void quirks_in_mixture(struct quirk_search *search, const struct expr *expr);
void quirks_in_narrowing(struct quirk_search *search, origin nodes);
void quirks_in_set_order(struct quirk_search *search, const struct expr *expr);

/* clauses.c */
/* Whether it is a sort or a reversal, which a later sort may drop although it decides the ties. */
bool is_reordering(struct quirk_search *search, const struct expr *expr);
void quirks_in_order_by(struct quirk_search *search, const struct expr *flwor, struct expr *clause);
void quirks_in_every(struct quirk_search *search, const struct expr *flwor);

/* cuts.c */
/* Whether it is a path such as `a ! position()` or `a/last()`. */
bool path_maps_positions(const struct expr *path);
void quirks_in_picking(struct quirk_search *search, const struct expr *from);
void quirks_in_cutting(struct quirk_search *search, struct expr *call);
void quirks_in_filter(struct quirk_search *search, const struct expr *filter);

/* values.c */
MUST_USE enum status quirks_in_comparison(struct quirk_search *search, struct expr *expr, int side,
                                          struct usage usage);
void quirks_in_order(struct quirk_search *search, struct expr *comparison);
void quirks_in_arithmetic(struct quirk_search *search, const struct expr *expr);
void quirks_in_own_value(struct quirk_search *search, const struct expr *value, origin focus);

/* records.c */
MUST_USE enum status quirks_in_map(struct quirk_search *search, const struct expr *call);

/* calls.c */
MUST_USE enum status quirks_in_call(struct quirk_search *search, struct expr *call,
                                    struct usage usage);

/* aggregates.c */
MUST_USE enum status quirks_in_aggregate(struct quirk_search *search, struct expr *call,
                                         struct usage usage);
MUST_USE enum status quirks_in_grouping(struct quirk_search *search, const struct expr *clause,
                                        origin focus);
