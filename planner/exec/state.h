/* A question's plan: whether the snapshot holds what each node of the pattern needs, and then the
 * matches in every segment. Nothing is read from the disk before the verdict is in. */
#pragma once

#include "planner/exec/match.h"
#include "planner/exec/params.h"

struct exec_state {
    const struct exec_params *params;
    struct matcher matcher;
    struct coverage coverage;
    struct segment_match *segments;
    /* Elide no step that has a list to show. For explanations. */
    bool explaining;
    node_set unlisted;   /* nodes that no rule covers */
    node_set unkept;     /* nodes whose content is needed, and may be missing */
    node_set must_match; /* if one of these has no match, the store may think that it has */
};

/* The caller sets `params`, `explaining`, and the matcher's reading and arena. Binds the
 * evaluation. After ERR_UNCOVERED the plan says what is missing. */
MUST_USE enum status exec_cover(struct exec_state *state, struct evaluation *evaluation);
MUST_USE enum status exec_join(struct exec_state *state);
