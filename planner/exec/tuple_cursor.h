/* The answer of a partial pattern, as items, a batch at a time. */
#pragma once

#include "planner/exec/state.h"
#include "planner/partial/tuples.h"

struct harvest {
    const struct plan *plan;
    uint64_t left; /* of the limit */
    bool counted;
    size_t segment;
    uint32_t next; /* of the matches of a lone returned node */
    struct tuples *tuples;
};

/* Joins a plan that is covered. */
MUST_USE enum status harvest_start(struct harvest *harvest, struct plan *plan);
/* Replaces the items, which a plan's navigator can locate. */
MUST_USE enum status harvest_batch(struct harvest *harvest, struct arena *arena, struct items *out);
/* Accepts a zeroed one. */
void harvest_free(struct harvest *harvest);
