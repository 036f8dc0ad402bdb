/* Turns the matches of a partial pattern into its result, a batch of items at a time. */
#pragma once

#include "planner/exec/state.h"
#include "planner/partial/tuples.h"

struct tuple_cursor {
    const struct exec_state *state;
    const struct partial *partial;
    uint64_t left; /* of the limit */
    bool counted;
    size_t segment;
    uint32_t next; /* the next match, if only one node is returned */
    struct tuples *tuples;
};

/* After exec_join(). */
void tuple_cursor_open(struct tuple_cursor *cursor, const struct exec_state *state);
/* Replaces `out` by the next batch, which is empty at the end. exec_navigator_locate() accepts its
 * nodes. */
MUST_USE enum status tuple_cursor_next(struct tuple_cursor *cursor, struct arena *arena,
                                       struct items *out);
/* Accepts a zeroed one. */
void tuple_cursor_close(struct tuple_cursor *cursor);
