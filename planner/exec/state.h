/* The state of one execution, which has two phases. exec_cover() decides whether the snapshot holds
 * what each node of the pattern needs, mostly from the path summaries in memory. exec_join() then
 * reads the lists, and finds the matches in every segment. */
#pragma once

#include "planner/exec/match.h"
#include "planner/exec/params.h"

struct exec_state {
    const struct exec_params *params;
    struct matcher matcher;
    struct coverage coverage;
    struct segment_match *segments;
    /* Join every node, and elide none that has a list to show. */
    bool explaining;
    node_set unlisted;   /* nodes that no rule covers */
    node_set unkept;     /* nodes whose content is needed, and may be missing */
    node_set must_match; /* the store may assume that these have a match; see guards.h */
};

/* The caller sets `params`, `explaining`, and the matcher's `reads` and `arena`. Also calls
 * evaluation_bind(). After ERR_UNCOVERED, `unlisted` and `unkept` say what is missing. */
MUST_USE enum status exec_cover(struct exec_state *state, struct evaluation *evaluation);
MUST_USE enum status exec_join(struct exec_state *state);
