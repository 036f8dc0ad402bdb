/* The checks that need the path summary to tell whether a hit would equal the store's result. Each
 * fails with ERR_UNSURE if it might not. compat/quirks.h says how they fit with the others. */
#pragma once

#include "planner/exec/state.h"

/* A path of the store's summary, which goes by names as they are written. */
struct written_path {
    const struct segment *segment;
    uint32_t class;
};

static inline struct written_path parent_path(struct written_path path)
{
    return (struct written_path){path.segment, path.segment->classes[path.class].parent};
}

static inline bool paths_are_equal(struct written_path a, struct written_path b)
{
    for (; a.class != DOCUMENT_CLASS && b.class != DOCUMENT_CLASS;
         a = parent_path(a), b = parent_path(b))
        if (!span_equal(class_label(a.segment, a.class)->local,
                        class_label(b.segment, b.class)->local) ||
            !span_equal(a.segment->classes[a.class].prefix, b.segment->classes[b.class].prefix))
            return false;
    return a.class == b.class;
}

/* How many nodes the summary offers for a node of the pattern, up to two. */
static inline uint64_t count_up_to_two(const struct exec_state *state, int node)
{
    uint64_t count = 0;
    for (size_t i = 0; i < state->params->snapshot->segment_count; i++) {
        const struct segment_match *match = &state->segments[i];
        for (uint32_t k = 0; k < match->summary.classes[node].count && count < 2; k++)
            count += selected_class(match->segment, &match->summary.classes[node], k)->total;
    }
    return count;
}

/* Whether the node, or one above it, stands for more than its step could reach. The pattern builder
 * allows that where it runs out of nodes, or cannot tell where a step starts. */
static inline bool is_widened(const struct pattern *pattern, int node)
{
    FOR_EACH_BIT(step, pattern_path(pattern, node) & ~pattern->roots)
        if (pattern->nodes[step].axis != pattern->nodes[step].expr->step.axis)
            return true;
    return pattern->ignores_names;
}

/* pushdown_guard.c: a value test could meet a value that the store compares in another way. */
MUST_USE enum status pushdown_guard_check(const struct exec_state *state);

/* path_guard.c: on some of the systems that BaseX runs on, a path that selects nothing here fails,
 * or a path also selects a document that is not under it. */
MUST_USE enum status path_guard_check_empty(struct dialect dialect, struct span path);
MUST_USE enum status path_guard_check_other(struct dialect dialect, struct span path,
                                            struct span document);

/* name_guard.c: the store could take a name in the query for another in the data. */
MUST_USE enum status name_guard_check(const struct exec_state *state);
bool name_guard_sees_namespaces(const struct snapshot *snapshot);
/* Whether the node's step names an element, or may once the store has merged others into it. */
bool name_guard_tests_element(const struct exec_state *state, int node);

/* index_guard.c: the store could go wrong in using a value index. Where that depends on whether
 * something matches, this sets state->must_match or evaluation->needs_match instead. */
MUST_USE enum status index_guard_check(struct exec_state *state, struct evaluation *evaluation);
/* After the join: a node in state->must_match has no match, and its value may occur just once. */
MUST_USE enum status index_guard_check_matches(const struct exec_state *state);

/* statistics_guard.c: the store could read an aggregate from its statistics, and get another
 * result. This needs the join's matches, and the evaluation's navigator. */
MUST_USE enum status statistics_guard_check(const struct exec_state *state,
                                            struct evaluation *evaluation);
