/* Decides the path constraints of a partial pattern on the path summary, with no join (Wu, 4.3).
 *
 * Such a constraint asks for some members on one path with an anchor node. The anchor's class tells
 * all that is above it, so members there need no list. If some are still missing, the anchor needs
 * one descendant, a *witness*, whose class supplies the rest. The topmost such classes are enough:
 * a node of a lower one has an ancestor in them. */
#include "planner/exec/match.h"
#include "planner/partial/automaton.h"

/* A set of depths is one word. In a deeper segment, the members are joined like any other nodes. */
enum { DEPTH_MAX = 64 };

/* The automaton's states after the path to a class: one in which the anchor is still to come, and
 * one for each way to have matched it. */
struct level {
    uint32_t unanchored;
    uint32_t run_count;
    struct anchor_run {
        uint32_t state;
        uint64_t anchors; /* the depths at which the anchor could lie */
    } runs[DEPTH_MAX];
};

struct summary_walk {
    struct automaton automaton;
    role_set anchor;
    uint32_t *contexts;   /* by label */
    struct level *levels; /* by depth, after one for what is outside */
};

/* Returns the depths of the anchors whose constraint the run has now met. */
static uint64_t add_run(struct summary_walk *walk, struct level *level, struct anchor_run run)
{
    if (run.state == IMPOSSIBLE)
        return 0;
    if (automaton_accepts(&walk->automaton, run.state))
        return run.anchors;
    uint32_t i = 0;
    while (i < level->run_count && level->runs[i].state != run.state)
        i++;
    run.anchors |= i < level->run_count ? level->runs[i].anchors : 0;
    level->run_count += i == level->run_count;
    level->runs[i] = run;
    return 0;
}

static uint64_t step_down(struct summary_walk *walk, uint32_t label, unsigned depth,
                          bool may_anchor)
{
    struct automaton *automaton = &walk->automaton;
    const struct level *above = &walk->levels[depth];
    struct level *level = &walk->levels[depth + 1];
    uint32_t context = walk->contexts[label];
    struct role_filter others = {.barred = walk->anchor};
    level->unanchored = automaton_close(automaton, above->unanchored, context, others);
    level->run_count = 0;
    uint64_t completed = 0;
    for (const struct anchor_run *run = above->runs; run < above->runs + above->run_count; run++) {
        uint32_t state = automaton_close(automaton, run->state, context, others);
        completed |= add_run(walk, level, (struct anchor_run){state, run->anchors});
    }
    if (may_anchor) {
        struct role_filter anchoring = {.must = walk->anchor};
        uint32_t state = automaton_close(automaton, above->unanchored, context, anchoring);
        completed |= add_run(walk, level, (struct anchor_run){state, BIT(depth)});
    }
    return completed;
}

static enum status walk_summary(struct summary_walk *walk, const struct segment_match *match,
                                struct path_constraint constraint, uint64_t *completes)
{
    const struct segment *segment = match->segment;
    const struct pattern *pattern = match->matcher->pattern;
    struct automaton *automaton = &walk->automaton;
    TRY(automaton_init(automaton, pattern->partial,
                       BIT(0) | BIT(constraint.anchor) | constraint.members, CHECK_ONE_PATH_DOWN));
    walk->anchor = automaton_roles(automaton, BIT(constraint.anchor));
    walk->contexts = ARENA_ARRAY(match->matcher->arena, uint32_t, segment->label_count);
    walk->levels = arena_allocate(match->matcher->arena, DEPTH_MAX + 1, sizeof *walk->levels);
    if (!walk->contexts || !walk->levels)
        return arena_failure(match->matcher->arena);

    uint32_t anything_next = automaton_enter(automaton, OUTSIDE, ~(role_set)0, false);
    for (uint32_t label = 0; label < segment->label_count; label++) {
        node_set nodes = 0;
        FOR_EACH_BIT(node, automaton->members)
            if (label_passes(&segment->labels[label], &pattern->nodes[node].test))
                nodes |= BIT(node);
        walk->contexts[label] =
            automaton_enter(automaton, anything_next, automaton_roles(automaton, nodes), true);
    }

    walk->levels[0].unanchored = IDLE;
    walk->levels[0].run_count = 0;
    const struct selection *anchors = &match->summary.classes[constraint.anchor];
    for (uint32_t id = 0, next = 0; id < segment->class_count; id++) {
        bool may_anchor =
            next < anchors->count && anchors->list->begin[selected(anchors, next)] == id;
        next += may_anchor;
        completes[id] = step_down(walk, segment->classes[id].label, match->depths[id], may_anchor);
    }
    return automaton->status;
}

/* Keeps a class if its entry in `depths` has its own depth, or without `own`, a lesser depth. */
static enum status keep_classes(struct segment_match *match, int node, const uint64_t *depths,
                                bool own)
{
    struct selection *classes = &match->summary.classes[node];
    uint32_t *kept = arena_allocate(match->matcher->arena, classes->count, sizeof *kept), count = 0;
    if (!kept)
        return arena_failure(match->matcher->arena);
    for (uint32_t i = 0; i < classes->count; i++) {
        uint32_t id = classes->list->begin[kept[count] = selected(classes, i)];
        uint64_t bit = BIT(match->depths[id]);
        count += (depths[id] & (own ? bit : bit - 1)) != 0;
    }
    *classes = (struct selection){classes->list, kept, count};
    return OK;
}

static enum status match_on_summary(struct segment_match *match, struct path_constraint constraint,
                                    const uint64_t **out)
{
    const struct segment *segment = match->segment;
    struct arena *arena = match->matcher->arena;
    uint64_t *completes = arena_allocate(arena, segment->class_count, 2 * sizeof *completes);
    if (!(*out = completes))
        return arena_failure(arena);
    struct arena_mark mark = arena_mark(arena);
    struct summary_walk walk;
    enum status status = walk_summary(&walk, match, constraint, completes);
    automaton_free(&walk.automaton);
    TRY(status);
    arena_rewind(arena, mark);

    uint64_t *at_or_below = completes + segment->class_count;
    memcpy(at_or_below, completes, segment->class_count * sizeof *completes);
    for (uint32_t id = segment->class_count; id-- > 1;)
        at_or_below[segment->classes[id].parent] |= at_or_below[id];
    TRY(keep_classes(match, constraint.anchor, at_or_below, true));

    node_set upper = partial_above(match->matcher->pattern->partial,
                                   constraint.members | BIT(constraint.anchor));
    FOR_EACH_BIT(node, constraint.members) {
        if (upper & BIT(node))
            match->summary.classes[node] = select_all(&empty_list);
        TRY(keep_classes(match, (int)node, completes, false));
        match->elided |= match->summary.classes[node].count ? 0 : BIT(node);
    }
    return OK;
}

/* Leaves `depths` NULL if the segment is too deep. */
static enum status find_depths(struct segment_match *match)
{
    const struct segment *segment = match->segment;
    uint8_t *depths = ARENA_ARRAY(match->matcher->arena, uint8_t, segment->class_count);
    if (!depths)
        return arena_failure(match->matcher->arena);
    for (uint32_t id = 1; id < segment->class_count; id++)
        if ((depths[id] = depths[segment->classes[id].parent] + 1) == DEPTH_MAX)
            return OK;
    match->depths = depths;
    return OK;
}

enum status path_constraints_match(struct segment_match *match)
{
    const struct pattern *pattern = match->matcher->pattern;
    const struct partial *partial = pattern->partial;
    struct arena *arena = match->matcher->arena;
    if (!partial || !partial->path_constraint_count || match->summary.empty)
        return OK;
    TRY(find_depths(match));
    if (!match->depths)
        return OK;
    if (!(match->completes = ARENA_ARRAY(arena, const uint64_t *, partial->path_constraint_count)))
        return arena_failure(arena);
    for (int i = 0; i < partial->path_constraint_count; i++)
        match->on_summary |= partial->path_constraints[i].members;
    TRY(summary_match_paths(&match->summary, pattern, pattern->all & ~match->on_summary, arena));
    for (int i = 0; i < partial->path_constraint_count; i++)
        TRY(match_on_summary(match, partial->path_constraints[i], &match->completes[i]));
    return OK;
}

/* ---- The documents ---- */

struct witnesses {
    const struct node_list *list;
    uint32_t cursor;
};

static bool has_witness(struct witnesses *witnesses, uint32_t begin, uint32_t end,
                        const uint64_t *completes, uint64_t depth)
{
    const struct node_list *list = witnesses->list;
    if (list->begin[witnesses->cursor] <= begin)
        witnesses->cursor = list_gallop(list->begin, witnesses->cursor, list->count, begin + 1);
    for (uint32_t at = witnesses->cursor; list->begin[at] <= end; at++)
        if (completes[list->path_class[at]] & depth)
            return true;
    return false;
}

static enum status filter_anchors(struct segment_match *match, int index,
                                  const struct node_list **anchors)
{
    const uint64_t *completes = match->completes[index];
    struct witnesses witnesses[PATTERN_MAX];
    size_t count = 0;
    FOR_EACH_BIT(node, match->matcher->pattern->partial->path_constraints[index].members &
                           ~match->elided) {
        struct join_input input;
        TRY(match_input(match, (int)node, &input));
        match->matches[node] = select_all(input.list);
        witnesses[count++] = (struct witnesses){.list = input.list};
    }
    if (count == 0)
        return OK;

    const struct node_list *list = *anchors;
    struct node_list *kept = list_new_in(match->matcher->arena, list->count);
    if (!kept)
        return arena_failure(match->matcher->arena);
    for (uint32_t i = 0; i < list->count; i++) {
        uint64_t depth = BIT(match->depths[list->path_class[i]]);
        bool complete = completes[list->path_class[i]] & depth;
        for (size_t w = 0; !complete && w < count; w++)
            complete = has_witness(&witnesses[w], list->begin[i], list->end[i], completes, depth);
        if (complete)
            list_append(kept, list, i);
    }
    list_seal(kept);
    *anchors = kept;
    return OK;
}

enum status path_constraints_filter(struct segment_match *match, int node,
                                    const struct node_list **nodes)
{
    const struct partial *partial = match->matcher->pattern->partial;
    for (int i = 0; match->on_summary && i < partial->path_constraint_count; i++)
        if (partial->path_constraints[i].anchor == node)
            TRY(filter_anchors(match, i, nodes));
    return OK;
}
