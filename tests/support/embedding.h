/* Random partial patterns that fit generate.h's documents, and the oracle that tries every way to
 * embed one. It shares nothing with the parser. */
#pragma once

#include "tests/support/dom.h"
#include "tests/support/random.h"

enum { MOST_MADE_NODES = 6 };

enum { TIE_CHILD = 1, TIE_BELOW = 2, TIE_SAME_PATH = 4, TIE_APART = 8, TIE_BEFORE = 16 };

struct made_pattern {
    int count, width;
    struct made_node {
        const char *name;  /* such as "a", "*" or "@x" */
        const char *value; /* or NULL */
        bool is_top;       /* a child of the document */
    } nodes[MOST_MADE_NODES];
    /* What the second node is to the first. */
    unsigned ties[MOST_MADE_NODES][MOST_MADE_NODES];
    int returned[MOST_MADE_NODES];
};

/* Appends its text. */
void generate_pattern(struct random *random, int width, struct made_pattern *out,
                      struct buffer *text);

struct embedded {
    uint32_t nodes[MOST_MADE_NODES];
};

/* The distinct tuples, sorted. The caller frees them. */
struct embedded *embed(const struct dom *dom, const struct made_pattern *pattern, size_t *count);
