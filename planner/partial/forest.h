/* Merges the lists of a partial pattern's nodes into the tree that their document nodes form, for
 * the automaton to run on. As in Wu's PartialPathStack-R, it takes one pass with one stack, and a
 * node that is in several lists appears once. */
#pragma once

#include "planner/join/axis.h"
#include "planner/partial/automaton.h"

struct forest_node {
    uint32_t depth; /* among the nodes here, from 0 */
    uint32_t context;
};

struct forest {
    struct automaton automaton;
    struct forest_node *nodes; /* in document order */
    uint32_t count, height;
};

/* `lists` are by pattern node; the other arguments are those of automaton_init(). Free the forest
 * even if this fails. */
MUST_USE enum status forest_build(struct forest *forest, const struct partial *partial,
                                  node_set members, enum constraint_mode mode,
                                  const struct selection *lists);
void forest_free(struct forest *forest);

/* Narrows the lists of the wanted members to the nodes that take part in a match of all members. */
MUST_USE enum status partial_narrow(const struct partial *partial, node_set members,
                                    enum constraint_mode mode, node_set wanted,
                                    struct selection *lists, struct arena *arena);
