/* Finds the roles that each node of a forest takes in some match. A pass from the end finds the
 * partial matches of each subtree, and a pass from the start finds which of those extend to a whole
 * match. Each makes one memoized *move* for a node. To save memory, both overwrite the fields of
 * the forest's nodes with their results. */
#include "base/memory.h"
#include "planner/partial/forest.h"

/* The inputs of a move: a node's context, and the states inside it and of its later siblings. */
struct narrow_move {
    uint32_t inside, context, later;
};

struct passes {
    struct forest *forest;
    uint32_t *states; /* by depth, for the siblings there */
    struct memo upward, downward;
    struct narrow_move *moves;
    size_t move_count, move_capacity;
};

static enum status compute_upward(struct passes *passes, struct words key, struct words *out)
{
    struct automaton *automaton = &passes->forest->automaton;
    struct narrow_move move = {key.a, key.b, key.c};
    uint32_t subtree =
        automaton_close(automaton, move.inside, move.context, (struct role_filter){0});
    *out = (struct words){automaton_join(automaton, subtree, move.later),
                          .b = (uint32_t)passes->move_count};
    TRY(automaton->status);
    TRY(RESERVE(passes->moves, passes->move_capacity, passes->move_count + 1));
    passes->moves[passes->move_count++] = move;
    memo_add(&passes->upward, key, *out);
    return OK;
}

/* Overwrites each node's `context` with the index of its move. */
static enum status pass_up(struct passes *passes)
{
    struct forest_node *first = passes->forest->nodes;
    for (struct forest_node *node = first + passes->forest->count; node > first;) {
        uint32_t *states = passes->states + (--node)->depth;
        struct words key = {states[1], node->context, states[0], 0}, computed;
        const struct words *result = memo_find(&passes->upward, key);
        if (!result) {
            TRY(compute_upward(passes, key, &computed));
            result = &computed;
        }
        states[0] = result->a;
        states[1] = IDLE;
        node->context = result->b;
    }
    return OK;
}

static enum status compute_downward(struct passes *passes, struct words key, struct words *out)
{
    struct automaton *automaton = &passes->forest->automaton;
    struct narrow_move move = passes->moves[key.b - 1];
    uint32_t subtree =
        automaton_close(automaton, move.inside, move.context, (struct role_filter){0});
    struct wanted halves[2], inside;
    automaton_split(automaton, key.a, subtree, move.later, halves);
    role_set taken =
        automaton_open(automaton, halves[0].state, move.inside, move.context, 0, &inside);
    *out = (struct words){halves[1].state, inside.state,
                          automaton_context(automaton, move.context).listed, taken};
    memo_add(&passes->downward, key, *out);
    return automaton->status;
}

/* Overwrites each node's `depth` with the roles that it is listed for, and its `context` with those
 * that it takes in some match. */
static enum status pass_down(struct passes *passes)
{
    struct forest_node *node = passes->forest->nodes, *end = node + passes->forest->count;
    passes->states[0] = passes->forest->automaton.complete;
    for (; node < end; node++) {
        uint32_t *states = passes->states + node->depth;
        struct words key = {.a = states[0], .b = node->context + 1}, computed;
        const struct words *result = memo_find(&passes->downward, key);
        if (!result) {
            TRY(compute_downward(passes, key, &computed));
            result = &computed;
        }
        states[0] = result->a;
        states[1] = result->b;
        *node = (struct forest_node){result->c, result->d};
    }
    return OK;
}

static enum status keep_with_role(const struct forest *forest, role_set role,
                                  struct selection *list, struct arena *arena)
{
    uint32_t *kept = arena_allocate(arena, (size_t)list->count + 1, sizeof *kept);
    if (!kept)
        return arena_failure(arena);
    uint32_t count = 0, listed = 0;
    const struct forest_node *node = forest->nodes, *end = node + forest->count;
    for (; node < end && listed < list->count; node++) {
        kept[count] = listed;
        listed += (node->depth & role) != 0;
        count += (node->context & role) != 0;
    }
    for (uint32_t i = 0; list->at && i < count; i++)
        kept[i] = list->at[kept[i]];
    *list = (struct selection){list->list, kept, count};
    return OK;
}

static enum status run_passes(struct passes *passes)
{
    size_t levels = (size_t)passes->forest->height + 1;
    if (!(passes->states = memory_allocate(levels, sizeof *passes->states)))
        return ERR_MEMORY;
    for (size_t depth = 0; depth < levels; depth++)
        passes->states[depth] = IDLE;
    TRY(memo_init(&passes->upward));
    TRY(memo_init(&passes->downward));
    TRY(pass_up(passes));
    return pass_down(passes);
}

enum status partial_narrow(const struct partial *partial, node_set members,
                           enum constraint_mode mode, node_set wanted, struct selection *lists,
                           struct arena *arena)
{
    struct forest forest;
    struct passes passes = {.forest = &forest};
    enum status status = forest_build(&forest, partial, members, mode, lists);
    if (status == OK)
        status = run_passes(&passes);
    FOR_EACH_BIT(node, wanted & members)
        if (status == OK)
            status = keep_with_role(&forest, automaton_roles(&forest.automaton, BIT(node)),
                                    &lists[node], arena);
    memo_free(&passes.upward);
    memo_free(&passes.downward);
    free(passes.moves);
    free(passes.states);
    forest_free(&forest);
    return status;
}
