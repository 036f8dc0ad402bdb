/* A view set: a snapshot of one source, with its views compiled for covering. It is immutable and
 * reference-counted, and any thread may use it. Making one blocks. */
#pragma once

#include "planner/compile.h"
#include "storage/snapshot.h"
#include "views/build/parse_tee.h"
#include "views/source/source.h"

struct view_set {
    struct snapshot *snapshot;
    struct view_index *views; /* in the order of snapshot->views */
    atomic_uint references;
};

/* Whether the text can be a view. Fails as query_compile() does. */
MUST_USE enum status view_check(struct span xpath, size_t *error_offset);

struct build_params {
    const struct view_definition *views;
    size_t count;
    /* Optional: sets `views` and `count` just before the first document arrives. For a source that
     * downloads first, that is late in the pull. */
    enum status (*resolve_views)(struct build_params *self);
    /* Optional: a view set of the same source with exactly these views. Only the documents of its
     * segments that have changed are pulled. It may be cleared until resolve_views() returns. */
    const struct view_set *base;
    /* Optional. The tee decides whether to build at all, so a success may give no view set. */
    struct parse_tee *tee;
};

/* A view set with these views, and no token or segments yet. Release `*out` even after a failure.
 */
MUST_USE enum status view_set_begin(const struct view_definition *views, size_t count,
                                    struct view_set **out);
/* Materializes the views in one pull. If `storage` is NULL, the view set stays in memory. */
MUST_USE enum status view_set_build(struct storage *storage, struct source_reader *reader,
                                    struct build_params *params, struct progress *progress,
                                    struct view_set **out);
/* A temporary view set in memory that covers this one query, for a source that cannot evaluate
 * queries itself. */
MUST_USE enum status view_set_build_temp(const struct query *query, struct source_reader *reader,
                                         struct progress *progress, struct view_set **out);
/* The same view set with only the views whose flag is set, made without a pull. */
MUST_USE enum status view_set_drop_views(struct storage *storage, const struct view_set *view_set,
                                         const bool *stays, struct view_set **out);
/* The view set that was last published under this name; see storage_publish(). ERR_NOT_FOUND if
 * there is none, ERR_DAMAGED if it must be rebuilt. */
MUST_USE enum status view_set_load(struct storage *storage, const char *name,
                                   struct view_set **out);

/* Accepts NULL. */
struct view_set *view_set_retain(struct view_set *view_set);
/* Accepts NULL. Never blocks. */
void view_set_release(struct view_set *view_set);
