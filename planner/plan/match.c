#include "planner/plan/match.h"

#include "planner/join/join.h"

/* The join skips much of its input. */
enum { JOINED_PER_WORK = 8 };

static enum status select_documents(const struct match *match, struct span path,
                                    const struct node_list **out)
{
    const struct segment *segment = match->segment;
    struct arena *arena = match->matcher->arena;
    struct selection chosen = {
        match->documents, arena_allocate(arena, segment->document_count, sizeof *chosen.at), 0};
    if (!chosen.at)
        return arena_failure(arena);
    for (uint32_t i = 0; i < segment->document_count; i++)
        if (document_is_under(&segment->documents[i], path))
            chosen.at[chosen.count++] = i;
    return selection_gather(chosen, arena, out);
}

static enum status make_input(struct match *match, int node, const struct node_list **out)
{
    const struct matcher *matcher = match->matcher;
    struct input input = {match->documents, .label = DOCUMENT_LABEL};
    if (!(matcher->pattern->roots & BIT(node)))
        TRY(match_input(match, node, &input));
    else if (matcher->document_paths && matcher->document_paths[node].size)
        TRY(select_documents(match, matcher->document_paths[node], &input.list));
    TRY(match_conditions(match, matcher->conditions[node], &input));
    *out = input.list;
    return reading_spend(matcher->reading, input.list->count / JOINED_PER_WORK);
}

static enum status add_node(struct match *match, struct join *join, int index)
{
    const struct pattern_node *nodes = match->matcher->pattern->nodes;
    struct join_node node = {.axis = nodes[index].axis, .optional = nodes[index].optional};
    int parent = nodes[index].parent;
    for (; parent != NO_PARENT && match->elided & BIT(parent); parent = nodes[parent].parent) {
        node.axis = AXIS_DESCENDANT;
        node.optional = nodes[parent].optional;
    }
    TRY(make_input(match, index, &node.input));
    join_add(join, index, parent, node);
    return OK;
}

enum status match_join(struct match *match, node_set wanted)
{
    const struct matcher *matcher = match->matcher;
    const struct pattern *pattern = matcher->pattern;
    node_set members = pattern->all & ~match->survey.empty & ~match->elided;
    match->matches = arena_allocate(matcher->arena, (size_t)pattern->count, sizeof *match->matches);
    if (!match->matches)
        return arena_failure(matcher->arena);
    if (members)
        TRY(read_list(matcher->reading, match->segment, DOCUMENT_LABEL, &match->documents));

    struct join join;
    join_init(&join, match->documents, matcher->arena);
    join.wanted = wanted &= members;
    FOR_EACH_BIT(node, members)
        TRY(add_node(match, &join, (int)node));
    TRY(join_run(&join));
    FOR_EACH_BIT(node, pattern->all)
        match->matches[node] =
            wanted & BIT(node) ? join.nodes[node].matches : select_all(&empty_list);
    return OK;
}
