/* A grammar as a nondeterministic hedge automaton, which is Berlea's form of it.
 *
 * A state stands for a set of runs of siblings, each up to the last child. An edge takes one node
 * that meets its *atom*, and leaves the rest of the run to another state. All of it lives in the
 * parser's arena. */
#pragma once

#include "planner/stream/grammar/model.h"
#include "planner/stream/rules.h"

enum { ANYTHING_STATE, ROOT_STATE };

/* A node that passes the step and whose children `inner` takes. With no step, a node that meets the
 * atom of none of the edges of `inner`, which are all earlier atoms. */
struct hedge_atom {
    const struct expr *step;
    const char *at;
    uint32_t inner;
    formula test; /* for the step; the builder's caller sets it */
};

struct hedge_edge {
    uint32_t atom, next;
    bool target;
};

struct hedge_state {
    struct hedge_edge *edges;
    size_t edge_count;
    bool may_end;
    bool lone; /* it takes one node, whatever follows: the root element, or one under `!` */
    /* hedge_reduce() sets the rest. */
    bool universal;  /* it takes every run */
    bool has_target; /* on some run that it takes, or below */
    /* The first state that is known to take the same runs, and the first that also has the same
     * targets in them. */
    uint32_t same_runs, same_targets;
};

struct hedge {
    struct hedge_atom *atoms;
    struct hedge_state *states;
    uint32_t atom_count, state_count;
};

/* NOLINTBEGIN(bugprone-macro-parentheses): `edge` is being declared */
#define FOR_EACH_EDGE(edge, state)                                                              \
    for (struct hedge_edge *edge = (state)->edges; edge < (state)->edges + (state)->edge_count; \
         edge++)
/* NOLINTEND(bugprone-macro-parentheses) */

/* The kinds of which every node passes the atom's step. */
static inline unsigned hedge_atom_kinds(const struct hedge_atom *atom)
{
    const struct expr *step = atom->step;
    bool plain = step && !step->count && !step->step.test.has_uri && !step->step.test.has_local;
    return plain ? step->step.test.kinds & MODEL_KINDS : 0;
}

/* Refuses a rule that is not used, or that recurs outside any element. */
MUST_USE enum status hedge_build(struct parser *parser, const struct grammar *grammar,
                                 struct hedge *out);
/* Removes the edges that no run can take, and finds out what the states have in common. */
MUST_USE enum status hedge_reduce(struct hedge *hedge, struct arena *arena);
