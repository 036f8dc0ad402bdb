/* The pre-order automaton of some rules (Berlea, section 4), built as the document asks for it.
 *
 * What is not known yet is an *atom*, and a *condition* is a diagram over atoms. Each level has:
 * - for each forward variable, its value at the next node to come there. When a node comes, these
 *   are replaced by their definitions, and when the level ends, by their values at the end;
 * - for the node that is open there, each value test, and each forward variable at its first child.
 *
 * A *state* belongs to the next node of a level. It has a condition for each backward variable, and
 * one for each atom of the parent's first child that something waits for. Once such a condition no
 * longer depends on the level, it is *news*, and replaces the atom. So an event changes only the
 * deepest state, unless it settles something.
 *
 * Level 0 has no nodes. Its atoms stand for errors, and are never replaced. The document is on
 * level 1. A failure is remembered: ask preorder_status() after each step. */
#pragma once

#include "planner/stream/bdd.h"
#include "planner/stream/rules.h"

/* The state of the document. */
enum { FIRST_STATE };

/* An atom is its level and then its rank there, from 1. On level 0, that is 1 more than its test.
 */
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
    uint32_t state; /* that is left of the one that had it */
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
    const void **records; /* entries and news, which the arena holds */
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

/* The low bits of a state's number say what it has. One that looks up depends on a level above its
 * own. */
enum { STATE_HAS_RESOLVED = 1, STATE_IS_AWAITED = 2, STATE_LOOKS_UP = 4, STATE_SHIFT = 3 };

/* Private. */
MUST_USE enum status preorder_compute_transition(struct preorder *automaton, struct words key,
                                                 struct input_symbol symbol,
                                                 const struct transition **out);

/* A node starts. The entry lasts until the next collection. */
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

/* A state's news. When its level ends, that is all that is awaited. It lasts as an entry does. */
MUST_USE enum status preorder_resolve(struct preorder *automaton, uint32_t state, uint32_t level,
                                      bool ends, const struct resolved_atoms **out);
/* The state once something is known about an open node. */
uint32_t preorder_replace(struct preorder *automaton, uint32_t state, uint32_t level,
                          struct replacement replacement);

/* Whether so much has been remembered that it is time for a collection. */
static inline bool preorder_is_full(const struct preorder *automaton)
{
    return automaton->bdds.nodes.keys.size + automaton->states.keys.size + automaton->arena.size >
           automaton->budget;
}

/* Forgets all but the states of the levels from 1 on and these conditions, and renumbers them. */
MUST_USE enum status preorder_collect(struct preorder *automaton, uint32_t *states,
                                      size_t state_count, bdd *conditions, size_t condition_count);
