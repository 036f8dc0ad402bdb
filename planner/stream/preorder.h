/* Evaluates rules on nodes as they arrive: Berlea's pre-order automaton (section 4), whose states
 * and transitions are computed on demand.
 *
 * A fact that is not known yet is an *atom*, and a *condition* is a BDD over atoms. Each level of
 * the document has an atom
 * - for each forward variable at the next node to come on that level. When a node comes, these are
 *   replaced by their definitions, and when the level ends, by their values at the end;
 * - for each value test of the node that is open there, and each forward variable at its first
 *   child.
 *
 * A *state* belongs to the next node of a level. It has a condition for each backward variable, and
 * one for each atom of the parent's first child that something waits for. Once the latter no longer
 * depends on the level, the atom is *resolved*, and is replaced by the condition everywhere. So an
 * event changes only the deepest state, unless it resolves an atom.
 *
 * Level 0 has no nodes. Its atoms stand for errors, and are never replaced. The document is on
 * level 1. A failure is kept: check preorder_status() after each step. */
#pragma once

#include "planner/stream/bdd.h"
#include "planner/stream/rules.h"

/* The state of the document. */
enum { FIRST_STATE };

/* An atom's number is its level, followed by its rank on that level, from 1. On level 0 the rank is
 * the index of the value test that failed, plus 1. */
enum { LEVEL_SHIFT = 12, MOST_RANKS = 2 * RULES_MAX_VARIABLES + RULES_MAX_TESTS };

/* All that the rules can tell about a node when it starts. */
struct input_symbol {
    uint64_t tests; /* those that it passes */
    uint32_t level;
    bool is_leaf, is_last; /* no child or no sibling can follow that passes any */
    bool is_awaited;       /* a condition outside the automaton depends on its level */
};

struct transition {
    uint32_t inside, after; /* the states of its first child and its next sibling */
    bdd match;
    uint64_t values; /* the value tests that something waits for */
    struct replacement replacement;
};

struct resolved_atoms {
    uint32_t state; /* the state without these atoms */
    struct replacement replacement;
};

enum memo_kind { MEMO_ENTER, MEMO_RESOLVE, MEMO_REPLACE, MEMO_KINDS };

struct preorder {
    const struct rules *rules;
    struct bdd_table bdds;
    struct ranking {
        uint16_t next[RULES_MAX_VARIABLES], child[RULES_MAX_VARIABLES], value[RULES_MAX_TESTS];
        uint32_t count;
    } ranks;
    struct dictionary states;
    struct memo memos[MEMO_KINDS];
    const void **records; /* transitions and resolved atoms, which the arena holds */
    size_t record_count, record_capacity;
    struct arena arena;
    bdd *formulas, *old, *new; /* scratch: by formula, and two states */
    bdd *ends;                 /* by rank */
    uint32_t last_replacement_id;
    size_t budget;
    uint64_t symbol_count; /* since the last collection */
};

/* Free it even if this fails. */
MUST_USE enum status preorder_init(struct preorder *automaton, const struct rules *rules);
void preorder_free(struct preorder *automaton);

MUST_USE static inline enum status preorder_status(const struct preorder *automaton)
{
    return automaton->bdds.status;
}

static inline uint32_t atom_at(uint32_t level, uint32_t rank)
{
    return level << LEVEL_SHIFT | rank;
}

/* The deepest level that the condition depends on. */
static inline uint32_t condition_level(const struct preorder *automaton, bdd condition)
{
    return bdd_top(&automaton->bdds, condition).atom >> LEVEL_SHIFT;
}

/* Flags in the low bits of a state's number: it has resolved atoms; something waits for one of its
 * forward variables; it depends on a level above its own. */
enum { STATE_HAS_RESOLVED = 1, STATE_IS_AWAITED = 2, STATE_LOOKS_UP = 4, STATE_SHIFT = 3 };

/* Private. */
MUST_USE enum status preorder_compute_transition(struct preorder *automaton, struct words key,
                                                 struct input_symbol symbol,
                                                 const struct transition **out);

/* A node starts. The transition is valid until the next preorder_collect(). */
MUST_USE static inline enum status preorder_enter(struct preorder *automaton, uint32_t state,
                                                  struct input_symbol symbol,
                                                  const struct transition **out)
{
    uint32_t packed =
        symbol.level << 3 | symbol.is_leaf << 2 | symbol.is_last << 1 | symbol.is_awaited;
    struct words key = {state, packed, (uint32_t)symbol.tests, (uint32_t)(symbol.tests >> 32)};
    const struct words *known = memo_find(&automaton->memos[MEMO_ENTER], key);
    automaton->symbol_count++;
    if (!known)
        return preorder_compute_transition(automaton, key, symbol, out);
    *out = automaton->records[known->a];
    return OK;
}

/* What the end of a level does to a condition. */
static inline struct replacement preorder_end_of(const struct preorder *automaton, uint32_t level)
{
    return (struct replacement){atom_at(level, 0), automaton->ranks.count + 1, automaton->ends, 0};
}

/* Takes the resolved atoms out of a state. If its level `ends`, all that are awaited get resolved.
 * The result is valid until the next preorder_collect(). */
MUST_USE enum status preorder_resolve(struct preorder *automaton, uint32_t state, uint32_t level,
                                      bool ends, const struct resolved_atoms **out);
/* Applies a replacement of the atoms of an open node to a state, and returns the new state. */
uint32_t preorder_replace(struct preorder *automaton, uint32_t state, uint32_t level,
                          struct replacement replacement);

/* Whether the tables have grown so much that it is time for preorder_collect(). */
static inline bool preorder_is_full(const struct preorder *automaton)
{
    return automaton->bdds.nodes.keys.size + automaton->states.keys.size + automaton->arena.size >
           automaton->budget;
}

/* Garbage collection: keeps only these states, which are of the levels from 1 on, and these
 * conditions. It renumbers both in place. */
MUST_USE enum status preorder_collect(struct preorder *automaton, uint32_t *states,
                                      size_t state_count, bdd *conditions, size_t condition_count);
