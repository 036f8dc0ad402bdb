/* One pass over a source, which leaves it as drafted segments. */
#pragma once

#include "planner/cover/view_index.h"
#include "storage/snapshot.h"
#include "views/build/parse_tee.h"
#include "views/source/source.h"

struct pull_params {
    const struct compiled_view *views;
    size_t view_count;
    /* Takes each segment's reference, even on failure. */
    enum status (*take)(struct pull_params *self, struct segment *raw);
    struct snapshot *snapshot; /* gets the token and the dialect */
    /* Optional: sets the views and the snapshot, when the source is about to deliver. It may clear
     * `base`. */
    enum status (*resolve_views)(struct pull_params *self);
    /* Optional: a snapshot with the same views. Its unchanged segments go into the new one. */
    const struct snapshot *base;
    struct parse_tee *tee; /* optional */
    bool built;            /* set by the pull; only a tee's can succeed without that */
};

MUST_USE enum status pull_segments(struct source_reader *reader, struct pull_params *params,
                                   struct progress *progress);
