/* Simplifies a hedge automaton. The matcher treats the variables of its states as unknown and
 * independent. So it decides sooner, and with smaller BDDs, the more states are known to be
 * constant or equal. */
#include <stdlib.h>

#include "planner/stream/grammar/hedge.h"

/* ---- Fixed points ---- */

static bool can_be_taken(const struct hedge *hedge, const struct hedge_edge *edge,
                         const bool *productive)
{
    const struct hedge_atom *atom = &hedge->atoms[edge->atom];
    return productive[edge->next] &&
           (!atom->step || (atom->test != NEVER && productive[atom->inner]));
}

static bool takes_some_run(const struct hedge *hedge, const struct hedge_state *state,
                           const bool *productive)
{
    FOR_EACH_EDGE(edge, state)
        if (can_be_taken(hedge, edge, productive))
            return true;
    return state->may_end;
}

static bool misses_some_run(const struct hedge *hedge, const struct hedge_state *state,
                            const bool *rejecting)
{
    unsigned kinds = 0;
    FOR_EACH_EDGE(edge, state) {
        const struct hedge_atom *atom = &hedge->atoms[edge->atom];
        kinds |= rejecting[edge->next] || rejecting[atom->inner] ? 0 : hedge_atom_kinds(atom);
    }
    return !state->may_end || kinds != MODEL_KINDS;
}

static bool reaches_target(const struct hedge *hedge, const struct hedge_state *state,
                           const bool *reaching)
{
    FOR_EACH_EDGE(edge, state) {
        const struct hedge_atom *atom = &hedge->atoms[edge->atom];
        if (edge->target || reaching[edge->next] || (atom->step && reaching[atom->inner]))
            return true;
    }
    return false;
}

/* Finds the least set that has every state which `belongs`, given the set. */
static void close_under(const struct hedge *hedge,
                        bool (*belongs)(const struct hedge *, const struct hedge_state *,
                                        const bool *set),
                        bool *set)
{
    memset(set, 0, hedge->state_count * sizeof *set);
    for (bool grown = true; grown;) {
        grown = false;
        for (uint32_t state = hedge->state_count; state--;)
            if (!set[state] && belongs(hedge, &hedge->states[state], set))
                grown = set[state] = true;
    }
}

static void drop_unproductive_edges(struct hedge *hedge, const bool *productive)
{
    for (uint32_t id = 0; id < hedge->state_count; id++) {
        struct hedge_state *state = &hedge->states[id];
        size_t kept = 0;
        FOR_EACH_EDGE(edge, state)
            if (can_be_taken(hedge, edge, productive))
                state->edges[kept++] = *edge;
        state->edge_count = kept;
    }
}

static void reach(const struct hedge *hedge, uint32_t state, bool *reached)
{
    if (reached[state])
        return;
    reached[state] = true;
    FOR_EACH_EDGE(edge, &hedge->states[state]) {
        reach(hedge, edge->next, reached);
        reach(hedge, hedge->atoms[edge->atom].inner, reached);
    }
}

static void empty_unreachable_states(struct hedge *hedge, bool *reached)
{
    memset(reached, 0, hedge->state_count * sizeof *reached);
    reach(hedge, ROOT_STATE, reached);
    for (uint32_t state = 0; state < hedge->state_count; state++)
        if (!reached[state])
            hedge->states[state] = (struct hedge_state){.edges = hedge->states[state].edges};
}

/* ---- Bisimulation ---- */

/* An edge, with classes for its states. */
struct class_edge {
    uint32_t test, inner, next, target;
};

struct partition {
    const struct hedge *hedge;
    bool by_targets;
    uint32_t *classes, *refined; /* a class is named by its first state */
    uint32_t *firsts;            /* by signature */
    struct class_edge *edges;
};

static int compare_edges(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct class_edge));
}

/* Valid until the next one. */
static struct span signature(const struct partition *p, uint32_t id)
{
    const struct hedge_state *state = &p->hedge->states[id];
    struct class_edge *edges = p->edges;
    if (state->universal && !(p->by_targets && state->has_target))
        return SPAN("");
    size_t count = 1, distinct = 1;
    FOR_EACH_EDGE(edge, state) {
        const struct hedge_atom *atom = &p->hedge->atoms[edge->atom];
        edges[count++] =
            (struct class_edge){atom->step ? atom->test : NO_ID, p->classes[atom->inner],
                                p->classes[edge->next], p->by_targets && edge->target};
    }
    qsort(edges + 1, count - 1, sizeof *edges, compare_edges);
    for (size_t i = 1; i < count; i++)
        if (i == 1 || compare_edges(&edges[i], &edges[distinct - 1]) != 0)
            edges[distinct++] = edges[i];
    /* The first entry describes the state itself. */
    edges[0] = (struct class_edge){p->classes[id], state->may_end, state->lone, id == ROOT_STATE};
    return (struct span){(const char *)edges, distinct * sizeof *edges};
}

static enum status refine(struct partition *p, struct dictionary *signatures)
{
    for (uint32_t state = 0; state < p->hedge->state_count; state++) {
        size_t known = signatures->count;
        uint32_t id;
        TRY(dictionary_add(signatures, signature(p, state), &id));
        if (id == known)
            p->firsts[id] = state;
        p->refined[state] = p->firsts[id];
    }
    return OK;
}

static enum status find_classes(struct partition *p)
{
    size_t size = p->hedge->state_count * sizeof *p->classes;
    memset(p->refined, 0, size);
    enum status status;
    do {
        struct dictionary signatures = {0};
        memcpy(p->classes, p->refined, size);
        status = refine(p, &signatures);
        dictionary_free(&signatures);
    } while (status == OK && memcmp(p->classes, p->refined, size) != 0);
    return status;
}

static enum status merge_states(struct hedge *hedge, struct arena *arena)
{
    size_t count = hedge->state_count, most_edges = 0;
    for (size_t i = 0; i < count; i++)
        if (hedge->states[i].edge_count > most_edges)
            most_edges = hedge->states[i].edge_count;
    uint32_t *tables = ARENA_ARRAY(arena, uint32_t, 3 * count);
    struct class_edge *edges = ARENA_ARRAY(arena, struct class_edge, most_edges + 1);
    if (!tables || !edges)
        return arena_failure(arena);
    struct partition p = {hedge, false, tables, tables + count, tables + 2 * count, edges};
    TRY(find_classes(&p));
    for (size_t i = 0; i < count; i++)
        hedge->states[i].same_runs = p.classes[i];
    p.by_targets = true;
    TRY(find_classes(&p));
    for (size_t i = 0; i < count; i++)
        hedge->states[i].same_targets = p.classes[i];
    return OK;
}

enum status hedge_reduce(struct hedge *hedge, struct arena *arena)
{
    bool *set = ARENA_ARRAY(arena, bool, hedge->state_count);
    if (!set)
        return arena_failure(arena);
    close_under(hedge, takes_some_run, set);
    drop_unproductive_edges(hedge, set);
    empty_unreachable_states(hedge, set);
    close_under(hedge, misses_some_run, set);
    for (uint32_t state = 0; state < hedge->state_count; state++)
        hedge->states[state].universal = !set[state];
    close_under(hedge, reaches_target, set);
    for (uint32_t state = 0; state < hedge->state_count; state++)
        hedge->states[state].has_target = set[state];
    return merge_states(hedge, arena);
}
