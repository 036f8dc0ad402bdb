/* The answer of a partial pattern, as items, a batch at a time. */
#pragma once

#include "planner/exec/state.h"
#include "planner/partial/tuples.h"

struct tuple_cursor {
    const struct exec_state *state;
    uint64_t left; /* of the limit */
    bool counted;
    size_t segment;
    uint32_t next; /* of the matches of a lone returned node */
    struct tuples *tuples;
};

/* After exec_join(). */
void tuple_cursor_open(struct tuple_cursor *cursor, const struct exec_state *state);
/* Replaces the items, which a plan's navigator can locate. */
MUST_USE enum status tuple_cursor_next(struct tuple_cursor *cursor, struct arena *arena,
                                       struct items *out);
/* Accepts a zeroed one. */
void tuple_cursor_close(struct tuple_cursor *cursor);
