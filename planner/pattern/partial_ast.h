/* A partial pattern as it is written: its nodes in the order of their first mention, after the
 * document, with only the edges that the text states. */
#pragma once

#include "planner/pattern/partial.h"

struct sketch {
    struct partial stated;
    int count;
    struct node_test tests[PATTERN_MAX];
    const struct expr *values[PATTERN_MAX]; /* the literal that a node must equal, or NULL */
};

/* Fails as xpath_parse() does. The syntax tree's body is the documents. */
MUST_USE enum status sketch_parse(struct arena *arena, struct span text, struct xpath **xpath,
                                  struct sketch *out, size_t *error_offset);
/* If the edges form a cycle, nothing passes the test of one node. */
MUST_USE enum status sketch_to_pattern(struct arena *arena, const struct xpath *xpath,
                                       const struct sketch *sketch, const struct pattern **out);
/* Its last step: finds partners and trails, and the nodes that no join may elide. */
void sketch_sort_out_ties(struct pattern *pattern, struct partial *partial);
