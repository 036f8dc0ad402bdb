#include "planner/exec/match.h"

#include "planner/join/join.h"
#include "planner/partial/forest.h"

/* The join skips much of its input, so several nodes count as one unit of work. */
enum { JOINED_PER_WORK = 8, SELECTIVE_RATIO = 32 };

static enum status select_documents(const struct segment_match *match, struct span path,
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

/* How many nodes of the source are in the node's classes. */
static uint64_t count_in_classes(const struct segment_match *match, int node)
{
    const struct selection *classes = &match->summary.classes[node];
    uint64_t total = 0;
    for (uint32_t i = 0; i < classes->count; i++)
        total += selected_class(match->segment, classes, i)->total;
    return total;
}

static enum status add_input(struct segment_match *match, struct join *join, int node)
{
    const struct matcher *matcher = match->matcher;
    struct join_input input = {match->documents, .label = DOCUMENT_LABEL};
    if (!(matcher->pattern->roots & BIT(node)))
        TRY(match_input(match, node, &input));
    else if (matcher->document_paths && matcher->document_paths[node].size)
        TRY(select_documents(match, matcher->document_paths[node], &input.list));
    TRY(match_conditions(match, matcher->conditions[node], &input));
    TRY(path_constraints_filter(match, node, &input.list));
    join_add(join, matcher->pattern, node, match->elided | match->on_summary, input.list);
    if (match->summary.by_edges && matcher->pattern->nodes[node].children)
        join->nodes[node].total = count_in_classes(match, node);
    return read_context_spend(matcher->reads, input.list->count / JOINED_PER_WORK);
}

/* Whether some list is so short that the twig join would skip most of the others. */
static bool is_selective(const struct join *join, node_set members, node_set core)
{
    uint64_t shortest = UINT32_MAX, total = 0;
    FOR_EACH_BIT(node, members & ~join->roots) {
        uint32_t count = join->nodes[node].input->count;
        shortest = count < shortest ? count : shortest;
        total += core & BIT(node) ? count : 0;
    }
    return shortest * SELECTIVE_RATIO < total;
}

/* Makes a twig of each core node with the branches that hang from it, if it has any. */
static void cut_core_edges(struct join *join, node_set core)
{
    join->roots = 0;
    FOR_EACH_BIT(i, core) {
        struct join_node *node = &join->nodes[i];
        node->children &= ~core;
        join->matches[i] = select_all(node->input);
        join->roots |= node->children ? BIT(i) : 0;
    }
}

/* The automaton checks every edge of the core. So the twig join checks those too only if a short
 * list makes that cheap, and otherwise just the branches that hang from the core. */
static enum status join_partial(struct segment_match *match, struct join *join, node_set members)
{
    const struct matcher *matcher = match->matcher;
    node_set core = match_core(match), wanted = join->wanted;
    if (!is_selective(join, members, core))
        cut_core_edges(join, core);
    join->wanted = core;
    TRY(join_run(join));

    TRY(partial_narrow(matcher->pattern->partial, core, CHECK_ALL, wanted & ~core ? core : wanted,
                       match->matches, matcher->arena));
    if (!(wanted & ~core))
        return OK;

    /* Some branches are wanted too. Match them again, from what is left of the core. */
    FOR_EACH_BIT(node, core)
        TRY(selection_gather(match->matches[node], matcher->arena, &join->nodes[node].input));
    cut_core_edges(join, core);
    join->wanted = wanted;
    return join_run(join);
}

enum status match_join(struct segment_match *match, node_set wanted)
{
    const struct matcher *matcher = match->matcher;
    const struct pattern *pattern = matcher->pattern;
    node_set members = pattern->all & ~match->summary.empty & ~match->elided & ~match->on_summary;
    match->matches = arena_allocate(matcher->arena, (size_t)pattern->count, sizeof *match->matches);
    if (!match->matches)
        return arena_failure(matcher->arena);
    FOR_EACH_BIT(node, pattern->all)
        match->matches[node] = select_all(&empty_list);
    if (members)
        TRY(read_list(matcher->reads, match->segment, DOCUMENT_LABEL, &match->documents));

    struct join join;
    join_init(&join, match->documents, match->matches, matcher->arena);
    join.wanted = wanted &= members;
    FOR_EACH_BIT(node, members)
        TRY(add_input(match, &join, (int)node));
    bool constrained = members && partial_constrained(pattern, match->on_summary);
    TRY(constrained ? join_partial(match, &join, members) : join_run(&join));
    FOR_EACH_BIT(node, members & ~wanted)
        match->matches[node] = select_all(&empty_list);
    return OK;
}

static void append_steps(struct pattern *steps, const struct pattern *pattern, int index,
                         const struct changed_node *change)
{
    const struct pattern_node *node =
        change && change->index == index ? &change->node : &pattern->nodes[index];
    if (node->parent != NO_PARENT)
        append_steps(steps, pattern, node->parent, change);
    pattern_append(steps, (struct pattern_node){steps->count - 1, node->axis, .test = node->test});
}

enum status match_steps_to(const struct segment_match *match, int node,
                           const struct changed_node *change, struct selection *out)
{
    const struct matcher *matcher = match->matcher;
    struct arena *arena = matcher->arena;
    struct pattern steps = {.nodes = ARENA_ARRAY(arena, struct pattern_node, node + 1)};
    if (!steps.nodes)
        return arena_failure(arena);
    append_steps(&steps, matcher->pattern, node, change);
    pattern_find_components(&steps);
    struct summary_match summary;
    TRY(summary_match_labels(match->segment, &steps, matcher->reads, arena, &summary));
    TRY(summary_match_paths(&summary, &steps, steps.all, arena));
    *out = summary.classes[steps.count - 1];
    return OK;
}
