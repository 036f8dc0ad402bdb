/* Translates XPaths, partial patterns and grammars into rules. Release those with rules_free(). */
#pragma once

#include "planner/compile.h"
#include "planner/stream/rules.h"

/* For an XPath, or a partial pattern with one returned node. ERR_UNSUPPORTED names what cannot be
 * streamed, and ERR_LIMIT says that it is too large for that. The rules do not need the query. */
MUST_USE enum status rules_of_query(const struct query *query, const struct binding *bindings,
                                    size_t binding_count, struct rules **out);

/* For a regular tree grammar, in the language of docs/streaming.md. Fails as query_compile(). */
MUST_USE enum status rules_of_grammar(struct span text, struct rules **out, size_t *error_offset);
/* For the translation of grammars: a formula for "the node passes the step's test and predicates".
 * The arena is for scratch. */
MUST_USE enum status rules_add_step(struct rules *rules, const struct xpath *xpath,
                                    const struct expr *step, struct arena *arena, formula *out);
/* For rules_of_query(): sets the rules' match. The evaluation is for the pattern's values. */
MUST_USE enum status rules_add_partial(struct rules *rules, const struct pattern *pattern,
                                       struct evaluation *evaluation);
