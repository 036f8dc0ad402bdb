/* The planner's internals. It walks the syntax tree twice: upwards, to sum up what each expression
 * reads, and then downwards, to decide. */
#pragma once

#include "planner/plan/plan.h"

/* A set of the loops around an expression: `for` clauses, foci and parameters. Each has two bits,
 * by its depth. The upper is for its item, and the lower for what anchors reach from that. All
 * loops past the last depth share its bits. */
typedef uint64_t loop_set;

#define ANCHOR_BITS UINT64_C(0x5555555555555555)
#define DEEPEST_LOOP (UINT64_C(3) << 62)

struct summary {
    loop_set reads; /* the loops on which its value depends */
    /* The loops that begin with it, if it is a `for`, a `group by`, a function's body or has a
     * focus of its own. */
    loop_set opens;
    uint32_t entered; /* variables that were bound before this time are from outside it */
    unsigned types;
    uint8_t focus;   /* the parts that it reads */
    bool constructs; /* it may make new nodes, so no two of its values are the same */
    bool costly;     /* looking its value up is likely to be faster than evaluating it */
    bool infallible; /* it raises no error, and is never ERR_UNSURE */
};

struct variable_summary {
    loop_set reads;
    uint32_t bound; /* the time */
    unsigned types;
    bool items_used;    /* for more than to count them */
    uint32_t listed_in; /* the last inputs to have it, plus one */
};

struct planner {
    struct arena *arena, *scratch;
    const struct xpath *xpath;
    struct plan *plan;
    struct summary *summaries;          /* by expr.id */
    struct variable_summary *variables; /* by slot */
    int64_t budget; /* for the search for inputs; at 0, nothing more is planned */
};

/* Where an expression stands. */
struct nesting {
    loop_set loops; /* that repeat it */
    loop_set focus, parameters;
};

static inline const struct summary *summary_of(const struct planner *planner,
                                               const struct expr *expr)
{
    return &planner->summaries[expr->id];
}

/* The innermost loops, if an expression that reads `reads` is the same throughout some of them. A
 * call may change any parameter, so those are all innermost. */
static inline loop_set invariant_in(struct nesting nesting, loop_set reads)
{
    loop_set top = nesting.loops ? UINT64_C(1) << (63 - __builtin_clzll(nesting.loops)) : 0;
    return (top & nesting.parameters ? nesting.loops & nesting.parameters : top) & ~reads;
}

/* summary.c */
MUST_USE enum status summaries_make(struct planner *planner);
bool has_own_focus(const struct expr *expr, size_t operand);
/* The anchor that a path starts with. Its length is 0 if there is none. */
struct anchor anchor_of(const struct expr *path);
/* What a path or a filter reads up to a place that is not within its anchor. */
struct summary summary_up_to(const struct planner *planner, const struct expr *path,
                             struct place place, loop_set focus);
/* Whether it can be taken as a condition without failing. */
bool is_infallible_condition(const struct planner *planner, const struct expr *expr);

/* inputs.c. Finds the inputs of one or more expressions. */
struct input_search {
    struct planner *planner;
    struct inputs *inputs;
    loop_set focus;
    loop_set varying; /* an anchor is an input only if it starts from one of these */
    loop_set ignored; /* loops whose variables are not inputs */
    size_t slot_capacity, anchor_capacity;
};

MUST_USE enum status inputs_begin(struct input_search *search);
/* `focused` is false if its focus is no input. */
MUST_USE enum status inputs_add(struct input_search *search, const struct expr *expr, bool focused);
MUST_USE enum status inputs_add_up_to(struct input_search *search, const struct expr *path,
                                      struct place place, bool focused);

/* joins.c. `*out` is NULL if there is no join. `varying` are loops that leave the rows the same. */
MUST_USE enum status join_predicates(struct planner *planner, struct predicates predicates,
                                     loop_set varying, struct value_join **out);
MUST_USE enum status join_clauses(struct planner *planner, const struct expr *flwor, size_t index,
                                  loop_set focus, loop_set varying, struct value_join **out);

/* windows.c */
/* `*out` is NULL if the predicate could hold anywhere. */
MUST_USE enum status window_plan(struct planner *planner, struct expr *const *predicate,
                                 const struct window **out);
/* The last position that `[3]` or `[position() <= 3]` selects, or 0 for any other predicate. */
size_t literal_reach(const struct expr *predicate);
