/* Random documents and queries that fit each other: elements a, b and c in any nesting, attributes
 * x and y, and a few short values, so that most queries select something. Both append to `out`. */
#pragma once

#include "base/buffer.h"
#include "tests/support/random.h"

struct document_style {
    unsigned elements; /* at most so many */
    bool numbers_only; /* every value is a number, so that numeric tests raise fewer errors */
    bool namespaces;   /* some names are in urn:p or urn:q, by prefix or by default */
    bool awkward_text; /* white space, characters that need escaping, and letters beyond ASCII */
};

enum query_level {
    QUERY_PATTERNS, /* `/`, `//`, `*`, `@`, text(), nested predicates and `and` */
    QUERY_VALUES,   /* also comparisons with constants, contains() and its kin */
    QUERY_PATHS,    /* also every axis and node test, not(), `or` and positions: still one path */
    QUERY_ANYTHING, /* also set operators, arithmetic, functions, `if` and FLWOR */
    QUERY_XQUERY,   /* also the ways in which nodes pass through functions, maps and constructors */
};

struct query_style {
    enum query_level level;
    bool namespaces;
};

void generate_document(struct random *random, struct document_style style, struct buffer *out);
/* The query parses, starts from the open documents and has no external variable. From
 * QUERY_VALUES on, its evaluation may raise an error. */
void generate_query(struct random *random, struct query_style style, struct buffer *out);
