/* Matches a pattern on the path summary, to find the path classes that each node can have (Wu,
 * 4.3). The summary is a tree, so the same join serves as for documents. It has no order, so a
 * sideways step may lead anywhere. */
#pragma once

#include "planner/join/axis.h"
#include "planner/pattern/pattern.h"
#include "storage/read_context.h"

struct summary_match {
    /* By node: the path classes that its matches can have, as nodes of the summary's tree. */
    struct selection *classes;
    node_set empty; /* those that have none */
    bool by_edges;  /* they have been narrowed by every edge of the pattern */
};

static inline bool label_passes(const struct label *label, const struct node_test *test)
{
    return test->kinds & KIND(label->kind) && node_test_allows_name(test, label->uri, label->local);
}

static inline const struct path_class *selected_class(const struct segment *segment,
                                                      const struct selection *classes, uint32_t i)
{
    return &segment->classes[classes->list->path_class[selected(classes, i)]];
}

/* The first step: gives each node the classes whose label passes its test. */
MUST_USE enum status summary_match_labels(const struct segment *segment,
                                          const struct pattern *pattern, struct read_context *reads,
                                          struct arena *arena, struct summary_match *out);
/* Narrows the classes by a partial pattern's constraints, except those on the `excluded` nodes. It
 * ignores `apart`, since nodes that are apart may still have one class. */
MUST_USE enum status summary_match_constraints(struct summary_match *summary,
                                               const struct pattern *pattern, node_set excluded,
                                               struct arena *arena);
/* Narrows the classes by the edges between `members`, which must include the roots. */
MUST_USE enum status summary_match_paths(struct summary_match *summary,
                                         const struct pattern *pattern, node_set members,
                                         struct arena *arena);
/* Marks the nodes as having no match, and so too every node that has one of them in its context. */
void summary_match_rule_out(struct summary_match *summary, const struct pattern *pattern,
                            node_set nodes);

/* Whether one of the classes lies below another. */
bool summary_classes_nest(const struct selection *classes);
