/* Compiles the text of a query: parses it, finds its quirks, and builds its pattern. The result
 * depends on no source, view or binding, is immutable, and may be shared between threads. */
#pragma once

#include "planner/syntax/syntax.h"

struct query {
    const struct xpath *xpath;
    const struct pattern *pattern;
    uint64_t template_hash; /* the same for XPaths that differ only in their constants */
    struct arena arena;
};

/* After any failure, only the store can answer the query. For ERR_SYNTAX, ERR_UNSUPPORTED and
 * ERR_LIMIT, `*error_offset` is the byte where the fault was found. */
MUST_USE enum status query_compile(struct span text, struct query **out, size_t *error_offset);
/* Also tells whether the text may write, as xpath_may_write() does, even if it fails. */
MUST_USE enum status query_compile_with_effects(struct span text, struct query **out,
                                                size_t *error_offset, bool *may_write);
/* As query_compile(), for a partial pattern in the language of docs/patterns.md. Its syntax tree
 * has only the text and the declarations. */
MUST_USE enum status query_compile_pattern(struct span text, struct query **out,
                                           size_t *error_offset);
/* How many items make one tuple of the result: more than 1 only for a partial pattern. */
size_t query_width(const struct query *query);
/* Accepts NULL. */
void query_free(struct query *query);
