/* A compiled query: its syntax tree and its pattern. It depends on no source, view or binding,
 * is immutable, and may be shared between threads. */
#pragma once

#include "planner/xpath/syntax.h"

struct query {
    const struct xpath *xpath;
    const struct pattern *pattern;
    struct arena arena;
};

/* Any failure makes the query a pass. For ERR_SYNTAX, ERR_UNSUPPORTED and ERR_LIMIT,
 * `*error_offset` is the byte where it was found. */
MUST_USE enum status query_compile(struct span text, struct query **out, size_t *error_offset);
/* Accepts NULL. */
void query_free(struct query *query);
