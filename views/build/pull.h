/* A pull: reads all documents of a source once, and turns them into raw segments (see
 * segment_builder.h). */
#pragma once

#include "planner/cover/view_index.h"
#include "storage/snapshot.h"
#include "views/build/parse_tee.h"
#include "views/source/source.h"

struct pull_params {
    const struct compiled_view *views;
    size_t view_count;
    /* Gets each raw segment, and takes over its reference even on failure. */
    enum status (*take)(struct pull_params *self, struct segment *raw);
    struct snapshot *snapshot; /* gets the token and the dialect */
    /* Optional: sets `views` and `snapshot` just before the first document. It may clear `base`. */
    enum status (*resolve_views)(struct pull_params *self);
    /* Optional: a snapshot with the same views. Its unchanged segments go into the new one. */
    const struct snapshot *base;
    struct parse_tee *tee; /* optional */
    bool built;            /* set by the pull; with a tee, it can succeed without building */
};

MUST_USE enum status pull_segments(struct source_reader *reader, struct pull_params *params,
                                   struct progress *progress);
