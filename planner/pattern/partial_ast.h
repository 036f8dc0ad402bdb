/* Compiles a partial pattern in two steps: from text to a partial_ast, and from that to a
 * pattern. */
#pragma once

#include "planner/pattern/partial.h"

/* The pattern as it is written: its nodes in the order of their first mention, after the document,
 * with only the edges that the text states. */
struct partial_ast {
    struct partial stated;
    int count;
    struct node_test tests[PATTERN_MAX];
    const struct expr *values[PATTERN_MAX]; /* the literal that a node must equal, or NULL */
};

/* Fails as xpath_parse() does. The syntax tree's body is the documents. */
MUST_USE enum status partial_parse(struct arena *arena, struct span text, struct xpath **xpath,
                                   struct partial_ast *out, size_t *error_offset);
/* If the edges form a cycle, one node gets a test that nothing passes. */
MUST_USE enum status partial_to_pattern(struct arena *arena, const struct xpath *xpath,
                                        const struct partial_ast *ast, const struct pattern **out);
