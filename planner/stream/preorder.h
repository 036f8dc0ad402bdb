/* The pre-order automaton of some rules (Berlea, section 4), built as the document asks for it.
 *
 * What is not known yet is an *atom*. Each open level has one for each forward variable, which
 * stands for its value at the next node to come there, and one for each value test of the node that
 * is open there. A *condition* is a diagram over those. When a node comes, the atoms of its level
 * are replaced by their definitions; when a level ends, by their values at the end.
 *
 * A *state* belongs to the next node of a level. It has a condition for each backward variable. It
 * also has one for each forward variable's value at the level's first node, where the parent's
 * later siblings depend on that. So only the deepest state changes with each event.
 *
 * Level 0 has no nodes. Its atoms stand for errors, and are never replaced. The document is on
 * level 1. A failure is remembered: ask preorder_status() after each step. */
#pragma once

#include "planner/stream/diagrams.h"
#include "planner/stream/rules.h"

/* The state of the document. */
enum { FIRST_STATE };

/* All that the rules can tell about a node when it starts. */
struct arrival {
    uint64_t tests; /* those that it passes */
    uint32_t level;
    bool is_leaf, is_last; /* no child or no sibling can follow that passes any */
};

struct entry {
    uint32_t inside, after; /* the states of its first child, and so far of its next sibling */
    diagram match;
    uint64_t values; /* the value tests whose atoms may now occur */
    struct replacement replacement;
};

struct preorder {
    const struct rules *rules;
    struct diagrams diagrams;
    struct dictionary states;
    struct memo entries, exits, settlements;
    const struct entry **known_entries;
    size_t entry_count, entry_capacity;
    struct arena arena;                   /* holds those */
    diagram *formulas, *old, *new, *ends; /* scratch by formula, twice by state; by forward */
    uint32_t tickets;
    size_t budget;
};

/* Free it even if this fails. */
MUST_USE enum status preorder_init(struct preorder *automaton, const struct rules *rules);
void preorder_free(struct preorder *automaton);

MUST_USE static inline enum status preorder_status(const struct preorder *automaton)
{
    return automaton->diagrams.status;
}

enum { LEVEL_SHIFT = 11, FIRST_FORWARD = 1, FIRST_VALUE = FIRST_FORWARD + RULES_MAX_VARIABLES };

static inline uint32_t atom_at(uint32_t level, uint32_t index)
{
    return level << LEVEL_SHIFT | index;
}

/* The deepest level that the condition depends on. */
static inline uint32_t condition_level(const struct preorder *automaton, diagram condition)
{
    return diagram_top(&automaton->diagrams, condition).atom >> LEVEL_SHIFT;
}

/* Private. */
MUST_USE enum status preorder_learn_entry(struct preorder *automaton, struct words key,
                                          struct arrival arrival, const struct entry **out);
uint32_t preorder_learn_exit(struct preorder *automaton, struct words key);

/* A node starts. The entry lasts until the next collection. */
MUST_USE static inline enum status preorder_enter(struct preorder *automaton, uint32_t state,
                                                  struct arrival arrival, const struct entry **out)
{
    struct words key = {state, arrival.level << 2 | arrival.is_leaf << 1 | arrival.is_last,
                        (uint32_t)arrival.tests, (uint32_t)(arrival.tests >> 32)};
    const struct words *known = memo_find(&automaton->entries, key);
    if (!known)
        return preorder_learn_entry(automaton, key, arrival, out);
    *out = automaton->known_entries[known->a];
    return OK;
}

/* A level ends in the state `last`. Completes the state of the level above. */
static inline uint32_t preorder_exit(struct preorder *automaton, uint32_t level, uint32_t last,
                                     uint32_t above)
{
    struct words key = {level, last, above, 0};
    const struct words *known = memo_find(&automaton->exits, key);
    return known ? known->a : preorder_learn_exit(automaton, key);
}

/* What that does to a condition. */
static inline struct replacement preorder_end_of(const struct preorder *automaton, uint32_t level)
{
    return (struct replacement){atom_at(level, FIRST_FORWARD), automaton->rules->forward_count,
                                automaton->ends, 0};
}

/* The state once one atom is known. The replacement's ticket is what it puts in. */
uint32_t preorder_settle(struct preorder *automaton, uint32_t state,
                         struct replacement replacement);

/* Whether so much has been remembered that it is time for a collection. */
static inline bool preorder_is_full(const struct preorder *automaton)
{
    return automaton->diagrams.nodes.keys.size + automaton->states.keys.size +
               automaton->arena.size >
           automaton->budget;
}

/* Forgets all but these states and conditions, and renumbers them. */
MUST_USE enum status preorder_collect(struct preorder *automaton, uint32_t *states,
                                      size_t state_count, diagram *conditions,
                                      size_t condition_count);
