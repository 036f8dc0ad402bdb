#include "planner/exec/summary_match.h"

#include "planner/join/join.h"
#include "planner/partial/forest.h"

#define NAMELESS_KINDS (KIND(NODE_DOCUMENT) | KIND(NODE_TEXT) | KIND(NODE_COMMENT))

/* The classes of the only label that passes, if the index of names can tell; or else NULL. */
static const struct node_list *classes_of_one_label(const struct segment *segment,
                                                    const struct node_test *test)
{
    if (!test->has_local && test->kinds & ~NAMELESS_KINDS)
        return NULL;
    const struct node_list *classes = &empty_list;
    for (uint32_t id = segment_find_local_name(segment, test->has_local ? test->local : SPAN(""));
         id != NO_ID; id = segment->labels[id].next_same_local_name) {
        if (!label_passes(&segment->labels[id], test))
            continue;
        if (classes->count)
            return NULL;
        classes = segment->labels[id].classes;
    }
    return classes;
}

static const struct node_list *scan_classes(const struct segment *segment,
                                            const struct node_test *test, struct arena *arena)
{
    size_t size = LIST_SIZE(segment->class_count, false);
    struct node_list *list = list_init(arena_allocate(arena, 1, size), segment->class_count, false);
    if (!list)
        return NULL;
    for (uint32_t id = 0; id < segment->class_count; id++)
        if (label_passes(class_label(segment, id), test))
            list_append_class(list, segment, id);
    list_seal(list);
    return list;
}

void summary_match_rule_out(struct summary_match *summary, const struct pattern *pattern,
                            node_set nodes)
{
    FOR_EACH_BIT(node, nodes ? pattern->all : 0) {
        if (pattern->nodes[node].context & nodes) {
            summary->classes[node] = select_all(&empty_list);
            summary->empty |= BIT(node);
        }
    }
}

enum status summary_match_labels(const struct segment *segment, const struct pattern *pattern,
                                 struct read_context *reads, struct arena *arena,
                                 struct summary_match *out)
{
    *out = (struct summary_match){
        arena_allocate(arena, (size_t)pattern->count, sizeof *out->classes), .empty = 0};
    if (!out->classes)
        return arena_failure(arena);
    FOR_EACH_BIT(node, pattern->all) {
        const struct node_test *test = &pattern->nodes[node].test;
        const struct node_list *list = classes_of_one_label(segment, test);
        TRY(read_context_spend(reads, list ? list->count + 1 : segment->class_count));
        if (!list && !(list = scan_classes(segment, test, arena)))
            return arena_failure(arena);
        out->classes[node] = select_all(list);
    }
    return OK;
}

enum status summary_match_constraints(struct summary_match *summary, const struct pattern *pattern,
                                      node_set excluded, struct arena *arena)
{
    node_set members = pattern_paths(pattern, partial_with_partners(pattern, excluded)) & ~excluded;
    if (!members || __builtin_popcountll(members) > ROLE_MAX) /* the join may elide some */
        return OK;
    return partial_narrow(pattern->partial, members, CHECK_PATHS, members, summary->classes, arena);
}

enum status summary_match_paths(struct summary_match *summary, const struct pattern *pattern,
                                node_set members, struct arena *arena)
{
    struct join join;
    join_init(&join, NULL, summary->classes, arena);
    node_set absent = ~members;
    summary->by_edges = members == pattern->all && !pattern->partial;
    join.wanted = members &= ~summary->empty;
    FOR_EACH_BIT(i, members) {
        const struct node_list *input;
        TRY(selection_gather(summary->classes[i], arena, &input));
        join_add(&join, pattern, (int)i, absent, input);
    }
    TRY(join_run(&join));
    node_set empty = 0;
    FOR_EACH_BIT(node, members)
        empty |= summary->classes[node].count ? 0 : BIT(node);
    summary_match_rule_out(summary, pattern, empty);
    return OK;
}

bool summary_classes_nest(const struct selection *classes)
{
    const struct node_list *list = classes->list;
    for (uint32_t i = 1; list->nests && i < classes->count; i++)
        if (list->begin[selected(classes, i)] <= list->end[selected(classes, i - 1)])
            return true;
    return false;
}
