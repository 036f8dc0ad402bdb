/* Settles the trails of a partial pattern on the path summary (Wu, 4.3).
 *
 * A node's class tells all that is above it. So the anchor needs no list to find a trail's nodes
 * there. Where some are still missing, it needs one descendant, a *witness*, whose class completes
 * the trail. The topmost such classes are enough: a node of a lower one has an ancestor in them. */
#include "planner/exec/match.h"
#include "planner/partial/automaton.h"

/* A set of depths is one word. In a deeper segment, trails are matched like any other nodes. */
enum { DEPTH_MAX = 64 };

/* How far the path to a class gets through the trail. */
struct level {
    uint32_t unanchored;
    uint32_t run_count;
    struct run {
        uint32_t state;
        uint64_t anchors; /* the depths at which the anchor could lie */
    } runs[DEPTH_MAX];
};

struct walk {
    struct automaton automaton;
    role_set anchor;
    uint32_t *situations; /* by label */
    struct level *levels; /* by depth, after one for what is outside */
};

/* Returns the anchors whose trail this completes. */
static uint64_t add_run(struct walk *walk, struct level *level, struct run run)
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

static uint64_t step_down(struct walk *walk, uint32_t label, unsigned depth, bool may_anchor)
{
    struct automaton *automaton = &walk->automaton;
    const struct level *above = &walk->levels[depth];
    struct level *level = &walk->levels[depth + 1];
    uint32_t situation = walk->situations[label];
    struct casting others = {.barred = walk->anchor};
    level->unanchored = automaton_close(automaton, above->unanchored, situation, others);
    level->run_count = 0;
    uint64_t completed = 0;
    for (const struct run *run = above->runs; run < above->runs + above->run_count; run++) {
        uint32_t state = automaton_close(automaton, run->state, situation, others);
        completed |= add_run(walk, level, (struct run){state, run->anchors});
    }
    if (may_anchor) {
        struct casting anchoring = {.must = walk->anchor};
        uint32_t state = automaton_close(automaton, above->unanchored, situation, anchoring);
        completed |= add_run(walk, level, (struct run){state, BIT(depth)});
    }
    return completed;
}

static enum status walk_summary(struct walk *walk, const struct match *match, struct trail trail,
                                uint64_t *completes)
{
    const struct segment *segment = match->segment;
    const struct pattern *pattern = match->matcher->pattern;
    struct automaton *automaton = &walk->automaton;
    TRY(automaton_init(automaton, pattern->partial, BIT(0) | BIT(trail.anchor) | trail.members,
                       HEED_ONE_PATH_DOWNWARDS));
    walk->anchor = automaton_roles(automaton, BIT(trail.anchor));
    walk->situations = ARENA_ARRAY(match->matcher->arena, uint32_t, segment->label_count);
    walk->levels = arena_allocate(match->matcher->arena, DEPTH_MAX + 1, sizeof *walk->levels);
    if (!walk->situations || !walk->levels)
        return arena_failure(match->matcher->arena);

    uint32_t anything_next = automaton_enter(automaton, OUTSIDE, ~(role_set)0, false);
    for (uint32_t label = 0; label < segment->label_count; label++) {
        node_set nodes = 0;
        FOR_EACH_BIT(node, automaton->members)
            if (label_passes(&segment->labels[label], &pattern->nodes[node].test))
                nodes |= BIT(node);
        walk->situations[label] =
            automaton_enter(automaton, anything_next, automaton_roles(automaton, nodes), true);
    }

    walk->levels[0].unanchored = IDLE;
    walk->levels[0].run_count = 0;
    const struct selection *anchors = &match->survey.classes[trail.anchor];
    for (uint32_t id = 0, next = 0; id < segment->class_count; id++) {
        bool may_anchor =
            next < anchors->count && anchors->list->begin[selected(anchors, next)] == id;
        next += may_anchor;
        completes[id] = step_down(walk, segment->classes[id].label, match->depths[id], may_anchor);
    }
    return automaton_status(automaton);
}

/* Keeps the classes that have their own depth in `depths`, or else those that have a lesser one. */
static enum status keep_classes(struct match *match, int node, const uint64_t *depths, bool own)
{
    struct selection *classes = &match->survey.classes[node];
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

static enum status survey_trail(struct match *match, struct trail trail, const uint64_t **out)
{
    const struct segment *segment = match->segment;
    struct arena *arena = match->matcher->arena;
    uint64_t *completes = arena_allocate(arena, segment->class_count, 2 * sizeof *completes);
    if (!(*out = completes))
        return arena_failure(arena);
    struct arena_mark mark = arena_mark(arena);
    struct walk walk;
    enum status status = walk_summary(&walk, match, trail, completes);
    automaton_free(&walk.automaton);
    TRY(status);
    arena_rewind(arena, mark);

    uint64_t *at_or_below = completes + segment->class_count;
    memcpy(at_or_below, completes, segment->class_count * sizeof *completes);
    for (uint32_t id = segment->class_count; id-- > 1;)
        at_or_below[segment->classes[id].parent] |= at_or_below[id];
    TRY(keep_classes(match, trail.anchor, at_or_below, true));

    node_set upper =
        partial_above(match->matcher->pattern->partial, trail.members | BIT(trail.anchor));
    FOR_EACH_BIT(node, trail.members) {
        if (upper & BIT(node))
            match->survey.classes[node] = select_all(&empty_list);
        TRY(keep_classes(match, (int)node, completes, false));
        match->elided |= match->survey.classes[node].count ? 0 : BIT(node);
    }
    return OK;
}

/* Leaves none if the segment is too deep. */
static enum status find_depths(struct match *match)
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

enum status match_survey_trails(struct match *match)
{
    const struct pattern *pattern = match->matcher->pattern;
    const struct partial *partial = pattern->partial;
    struct arena *arena = match->matcher->arena;
    if (!partial || !partial->trail_count || match->survey.empty)
        return OK;
    TRY(find_depths(match));
    if (!match->depths)
        return OK;
    if (!(match->completes = ARENA_ARRAY(arena, const uint64_t *, partial->trail_count)))
        return arena_failure(arena);
    for (int i = 0; i < partial->trail_count; i++)
        match->trailing |= partial->trails[i].members;
    TRY(survey_paths(&match->survey, pattern, pattern->all & ~match->trailing, arena));
    for (int i = 0; i < partial->trail_count; i++)
        TRY(survey_trail(match, partial->trails[i], &match->completes[i]));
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
        witnesses->cursor = gallop(list->begin, witnesses->cursor, list->count, begin + 1);
    for (uint32_t at = witnesses->cursor; list->begin[at] <= end; at++)
        if (completes[list->path_class[at]] & depth)
            return true;
    return false;
}

static enum status follow_trail(struct match *match, int index, const struct node_list **anchors)
{
    const uint64_t *completes = match->completes[index];
    struct witnesses witnesses[PATTERN_MAX];
    size_t count = 0;
    FOR_EACH_BIT(node, match->matcher->pattern->partial->trails[index].members & ~match->elided) {
        struct input input;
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

enum status match_trails(struct match *match, int node, const struct node_list **nodes)
{
    const struct partial *partial = match->matcher->pattern->partial;
    for (int i = 0; match->trailing && i < partial->trail_count; i++)
        if (partial->trails[i].anchor == node)
            TRY(follow_trail(match, i, nodes));
    return OK;
}
