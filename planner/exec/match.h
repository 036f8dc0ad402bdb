/* Matches a pattern in one segment, for a query or for a view that is being materialized: match it
 * on the path summary, make each node's input, and join the inputs. */
#pragma once

#include "planner/cover/cover.h"
#include "planner/exec/summary_match.h"
#include "planner/pattern/partial.h"

/* What is the same in every segment. */
struct matcher {
    const struct pattern *pattern;
    const struct condition *const *conditions; /* by node */
    struct coverer *const *coverers;           /* by node; NULL to use no bitmaps */
    const struct span *document_paths;         /* by root; NULL for all documents */
    struct read_context *reads;
    struct arena *arena;
};

struct label_columns {
    const struct content_range *ranges;
    const double *numbers;
};

struct segment_match {
    const struct matcher *matcher;
    const struct segment *segment;
    struct summary_match summary;
    /* Steps that only spell out a path. The classes of the node below stand in for them. */
    node_set elided;
    struct selection *matches; /* by node, for those that were wanted */
    const struct node_list *documents;
    struct label_columns *columns; /* by label, as far as they have been needed */

    /* The members of a partial pattern's path constraints, which are then left out of the join. */
    node_set on_summary;
    const uint8_t *depths; /* by class */
    /* By path constraint and class: a bit for each depth at which an anchor meets the constraint by
     * having a node of this class at or below it. */
    const uint64_t **completes;
};

/* Sets `matches`. `summary` must be set. */
MUST_USE enum status match_join(struct segment_match *match, node_set wanted);

/* A node of a pattern, changed as the store's optimizer might change it. */
struct changed_node {
    int index;
    struct pattern_node node;
};

/* The path classes that `node` can have, going by the steps that lead to it alone. If `change` is
 * not NULL, it stands in for one of them. */
MUST_USE enum status match_steps_to(const struct segment_match *match, int node,
                                    const struct changed_node *change, struct selection *out);

/* The *core* of a partial pattern, which its automaton must match: the nodes that are returned or
 * constrained, and those above them. The rest only have to exist, and the twig join checks that. */
static inline node_set match_core(const struct segment_match *match)
{
    const struct pattern *pattern = match->matcher->pattern;
    node_set ends = pattern->results | partial_constrained(pattern, match->on_summary);
    return pattern_paths(pattern, ends) & ~match->elided & ~match->on_summary;
}

/* On the path summary: keeps the classes of each anchor that could meet its constraints, and the
 * classes of each member that could be a witness. See path_constraints.c. */
MUST_USE enum status path_constraints_match(struct segment_match *match);
/* In the documents: drops those of an anchor's nodes that lack a witness. */
MUST_USE enum status path_constraints_filter(struct segment_match *match, int node,
                                             const struct node_list **nodes);

struct join_input {
    const struct node_list *list;
    uint32_t label;  /* of all its nodes, or NO_ID if they differ */
    uint32_t listed; /* the length of the union lists that it was taken from */
};

/* The listed nodes that are in one of the node's classes and in the bitmaps of its coverers. */
MUST_USE enum status match_input(const struct segment_match *match, int node,
                                 struct join_input *out);
/* Drops the nodes that fail one of the conditions, and those whose value is not kept. */
MUST_USE enum status match_conditions(struct segment_match *match,
                                      const struct condition *conditions, struct join_input *input);

MUST_USE enum status match_read_ranges(struct segment_match *match, uint32_t label);

/* The content ranges of the nodes with this class's label, by position. */
MUST_USE static inline enum status match_ranges(struct segment_match *match, uint32_t path_class,
                                                const struct content_range **out)
{
    uint32_t label = match->segment->classes[path_class].label;
    if (!match->columns || !match->columns[label].ranges)
        TRY(match_read_ranges(match, label));
    *out = match->columns[label].ranges;
    return OK;
}

/* Whether the document is at the path, or in a folder that the path names. */
static inline bool document_is_under(const struct document *document, struct span path)
{
    return span_starts_with(document->path, path) &&
           (!path.size || document->path.size == path.size || path.data[path.size - 1] == '/' ||
            document->path.data[path.size] == '/');
}
