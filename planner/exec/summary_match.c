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
    for (uint32_t id = segment_first_namesake(segment, test->has_local ? test->local : SPAN(""));
         id != NO_ID; id = segment->labels[id].next_namesake) {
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

void survey_rule_out(struct survey *survey, const struct pattern *pattern, node_set nodes)
{
    FOR_EACH_BIT(node, nodes ? pattern->all : 0) {
        if (pattern->nodes[node].context & nodes) {
            survey->classes[node] = select_all(&empty_list);
            survey->empty |= BIT(node);
        }
    }
}

static void note_empty_nodes(struct survey *survey, const struct pattern *pattern, node_set nodes)
{
    node_set empty = 0;
    FOR_EACH_BIT(node, nodes)
        empty |= survey->classes[node].count ? 0 : BIT(node);
    survey_rule_out(survey, pattern, empty);
}

enum status survey_labels(const struct segment *segment, const struct pattern *pattern,
                          struct read_context *reads, struct arena *arena, struct survey *out)
{
    *out = (struct survey){arena_allocate(arena, (size_t)pattern->count, sizeof *out->classes), 0};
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

enum status survey_constraints(struct survey *survey, const struct pattern *pattern,
                               node_set settled, struct arena *arena)
{
    node_set members = pattern_paths(pattern, partial_entangled(pattern, settled)) & ~settled;
    if (!members || __builtin_popcountll(members) > ROLE_MAX) /* the join may elide some */
        return OK;
    return partial_narrow(pattern->partial, members, HEED_PATHS, members, survey->classes, arena);
}

enum status survey_paths(struct survey *survey, const struct pattern *pattern, node_set members,
                         struct arena *arena)
{
    struct join join;
    join_init(&join, NULL, arena);
    node_set absent = ~members;
    join.wanted = members &= ~survey->empty;
    FOR_EACH_BIT(i, members) {
        struct join_node node;
        int parent = join_node_of(pattern, (int)i, absent, &node);
        TRY(selection_gather(survey->classes[i], arena, &node.input));
        join_add(&join, (int)i, axis_is_sideways(node.axis) ? NO_PARENT : parent, node);
    }
    TRY(join_run(&join));
    FOR_EACH_BIT(node, members)
        survey->classes[node] = join.nodes[node].matches;
    note_empty_nodes(survey, pattern, members);
    return OK;
}

static void append_way(struct pattern *way, const struct pattern *pattern, int index,
                       const struct changed_node *change)
{
    const struct pattern_node *node =
        change && change->index == index ? &change->node : &pattern->nodes[index];
    if (node->parent != NO_PARENT)
        append_way(way, pattern, node->parent, change);
    pattern_append(way, (struct pattern_node){way->count - 1, node->axis, .test = node->test});
}

enum status survey_way(const struct segment *segment, const struct pattern *pattern, int node,
                       const struct changed_node *change, struct read_context *reads,
                       struct arena *arena, struct selection *out)
{
    struct pattern way = {.nodes = ARENA_ARRAY(arena, struct pattern_node, node + 1)};
    if (!way.nodes)
        return arena_failure(arena);
    append_way(&way, pattern, node, change);
    pattern_find_blocks(&way);
    struct survey survey;
    TRY(survey_labels(segment, &way, reads, arena, &survey));
    TRY(survey_paths(&survey, &way, way.all, arena));
    *out = survey.classes[way.count - 1];
    return OK;
}

bool classes_nest(const struct selection *classes)
{
    const struct node_list *list = classes->list;
    for (uint32_t i = 1; list->nests && i < classes->count; i++)
        if (list->begin[selected(classes, i)] <= list->end[selected(classes, i - 1)])
            return true;
    return false;
}
