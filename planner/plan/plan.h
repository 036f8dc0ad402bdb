/* Decides, once for each query, which values are kept across loops, which loops are joins, and
 * where evaluation can stop early. The plan is read-only, and holds for every dialect and pushdown
 * level: the evaluator has the state of a run. Without a plan it gives the same answers, by nested
 * loops.
 *
 * Nothing is moved out of a loop. A *hoisted* expression is evaluated where it stands, and its
 * value is used again for as long as its *inputs* are the same. So it fails, or is never reached,
 * just as it would otherwise, and a wrong guess about what varies costs only time. */
#pragma once

#include "planner/syntax/syntax.h"

enum focus_part { FOCUS_ITEM = 1, FOCUS_POSITION = 2, FOCUS_SIZE = 4 };

/* The start of a path that goes up from the focus or from a variable, as `/` and `$a/..` do. Many
 * nodes share what it reaches, so that is the input rather than the node. */
struct anchor {
    const struct expr *path;
    size_t length; /* in operands */
    uint32_t slot; /* NO_VARIABLE for the focus */
};

struct inputs {
    uint32_t id; /* below plan.hoist_count */
    unsigned focus;
    uint32_t *slots;
    struct anchor *anchors;
    size_t slot_count, anchor_count;
};

/* What the user of a value needs of it. An expression is free to yield all of it regardless. */
struct demand {
    size_t limit; /* only this many items from the start; 0 for all */
    bool counted; /* only the number of items, so any will do */
    bool unread;  /* and nothing looks at them, so they need not be in memory */
};

/* A place in a path: after an operand and some of its predicates. A filter has one operand. */
struct place {
    size_t operand, predicates;
};

/* The value of a path or a filter up to a place is hoisted. */
struct cut {
    struct place place;
    const struct inputs *inputs;
    const struct cut *earlier;
};

/* Bounds on the positions at which a predicate can hold. */
struct window {
    bool uniform;    /* its value is the same at each position, as that of `[$i]` is */
    bool needs_size; /* it calls last() */
    /* Otherwise, the comparisons of position() with such a value that it starts with. */
    struct expr *const *bounds;
    size_t bound_count;
};

/* A *value join* finds the *rows* of a loop that can meet its conditions, without trying each. One
 * run of the loop is a *probe*. A term compares a row's *keys* with a value of the probe. */
struct join_term {
    const struct expr *condition, *comparison;
    int side; /* the keys' operand */
    /* If not NULL, the comparison must hold for some item of this: a path of which it is the last
     * predicate, or a `for` clause of which it is the `where`. */
    const struct expr *each;
    const struct inputs *inputs; /* of the keys, apart from the rows */
};

/* One of the conditions and clauses that each row meets in turn. */
struct join_step {
    enum join_role {
        ROLE_ROW,   /* the same for every probe */
        ROLE_PROBE, /* the same for every row */
        ROLE_TERMS, /* one of the terms must hold */
        ROLE_OTHER, /* it could fail on a row that a later step would rule out */
    } role;
    const struct expr *expr;
    const struct join_term *terms;
    size_t term_count;
    bool negated; /* the only term must not hold */
};

struct value_join {
    const struct expr *clause; /* the `for`, or NULL if the row is the focus of predicates */
    struct join_step *steps;
    size_t count;
    /* How many predicates, or clauses after the `for`, consist of just these steps; or 0. */
    size_t covers;
    size_t extent; /* how many have any of them */
    /* Each row that passes adds one item to a FLWOR that is only counted. */
    enum { COUNTS_NOTHING, COUNTS_PART, COUNTS_ALL } counts;
};

struct expr_plan {
    const struct inputs *hoisted;
    const struct inputs *hoisted_operand; /* its atomized value, in a general comparison */
    const struct cut *cut;                /* the last of a path or a filter */
    const struct window *window;          /* of a predicate */
    const struct value_join *join;        /* that starts at this `for` or predicate */
    size_t descent; /* how many steps at the end of a path just go down, after any cut */
    struct demand demand;
    /* A predicate, or a FLWOR's clauses: leaving out some items cannot hide a failure of the store.
     * Where there is no store, XQuery allows that anyway. */
    bool skippable;
};

struct plan {
    const struct expr_plan **of; /* by expr.id; NULL where there is nothing to say */
    uint32_t hoist_count;
};

/* Sets xpath->plan. quirks_find() must have run. */
MUST_USE enum status plan_build(struct arena *arena, struct xpath *xpath);

static inline const struct expr_plan *plan_of(const struct xpath *xpath, const struct expr *expr)
{
    static const struct expr_plan nothing;
    const struct expr_plan *plan = xpath->plan ? xpath->plan->of[expr->id] : NULL;
    return plan ? plan : &nothing;
}

/* The predicates of a step or a filter. Other expressions have none. */
struct predicates {
    struct expr *const *at;
    size_t count;
};

static inline struct predicates predicates_at(const struct expr *path, size_t operand)
{
    const struct expr *step = path->operands[operand];
    return path->kind == EXPR_FILTER ? (struct predicates){path->operands + 1, path->count - 1}
           : step->kind == EXPR_STEP ? (struct predicates){step->operands, step->count}
                                     : (struct predicates){0};
}

/* The place at the end of a path or a filter. */
static inline struct place end_of(const struct expr *path)
{
    size_t operand = path->kind == EXPR_FILTER ? 0 : path->count - 1;
    return (struct place){operand, predicates_at(path, operand).count};
}

static inline struct predicates predicates_after(struct predicates predicates, size_t count)
{
    return count ? (struct predicates){predicates.at + count, predicates.count - count}
                 : predicates;
}

/* How many come before the first that counts positions. */
static inline size_t predicates_leading(struct predicates predicates)
{
    size_t count = 0;
    while (count < predicates.count && !predicates.at[count]->positional)
        count++;
    return count;
}
