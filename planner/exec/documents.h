/* Finds the documents that doc(), collection() and the like select, and the names of documents. */
#pragma once

#include "planner/exec/state.h"

/* Sets matcher.document_paths, and rules out each root in the segments that have none of its
 * documents. */
MUST_USE enum status documents_find_roots(struct exec_state *state, struct evaluation *evaluation);
/* As in struct navigator. */
MUST_USE enum status documents_select(const struct exec_state *state,
                                      const struct documents *location, struct items *documents);
struct document_name documents_name(const struct exec_state *state, struct node node);
