/* The checks that need the path summary to tell whether a hit would equal the store's result. Each
 * fails with ERR_UNSURE if it might not. compat/quirks.h says how they fit with the others. */
#pragma once

#include "planner/exec/state.h"

/* pushdown_guard.c: a value test could meet a value that the store compares in another way. */
MUST_USE enum status pushdown_guard_check(const struct exec_state *state);

/* path_guard.c: the path of some documents selects others, or fails, on some of the systems that
 * BaseX runs on. `selected` is how many documents are at or under it. */
MUST_USE enum status path_guard_check(const struct snapshot *snapshot, struct span path,
                                      size_t selected);

/* name_guard.c: the store could take a name in the query for another in the data. */
MUST_USE enum status name_guard_check(const struct exec_state *state);
bool name_guard_sees_namespaces(const struct snapshot *snapshot);
/* Whether the node's step names an element, or may once the store has merged others into it. */
bool name_guard_tests_element(const struct exec_state *state, int node);

/* index_guard.c: the store could go wrong in using a value index. Where that depends on whether
 * something matches, this sets state->must_match or evaluation->needs_match instead. */
MUST_USE enum status index_guard_check(struct exec_state *state, struct evaluation *evaluation);
/* After the join: a node in state->must_match has no match, and its value may occur just once. */
MUST_USE enum status index_guard_check_matches(const struct exec_state *state);
