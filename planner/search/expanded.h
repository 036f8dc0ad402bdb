/* A complete pattern with every node spelled out, to be written as a partial pattern or an
 * XPath. */
#pragma once

#include "planner/search/complete.h"

struct expanded_node {
    uint32_t path;
    int parent;
    node_set children;
    const struct span *value; /* or NULL */
};

/* Node 0 is the document, and parents come before children. */
struct expanded_pattern {
    const struct search_space *space;
    struct expanded_node nodes[PATTERN_MAX];
    int count;
    int node_of[MOST_TERMS];
    const uint8_t *columns; /* the term of each */
    size_t width;
    /* It asks a node for two values, or to be apart from one on its own path. */
    bool contradictory;
    /* Two of its nodes can only be one in a document. */
    bool redundant;
};

/* The caller sets `space`, `columns` and `width`. Fails with ERR_LIMIT or ERR_UNSUPPORTED. */
MUST_USE enum status expanded_build(struct expanded_pattern *expanded,
                                    const struct complete_pattern *complete);
void expanded_write_pattern(const struct expanded_pattern *expanded, struct buffer *out);
/* Selects the lowest common ancestor of the columns. It leaves `apart` out. */
void expanded_write_xpath(const struct expanded_pattern *expanded, struct buffer *out);
