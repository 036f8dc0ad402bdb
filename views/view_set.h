/* An edition: a snapshot of one source, with its views compiled for covering. It is immutable and
 * reference-counted, and any thread may use it. Making one blocks. */
#pragma once

#include "planner/compile.h"
#include "storage/snapshot.h"
#include "views/build/parse_tee.h"
#include "views/source/source.h"

struct edition {
    struct snapshot *snapshot;
    struct view_index *views; /* in the order of snapshot->views */
    atomic_uint references;
};

/* Whether the text can be a view. Fails as query_compile() does. */
MUST_USE enum status view_check(struct span xpath, size_t *error_offset);

struct view_choice {
    const struct view_definition *views;
    size_t count;
    /* Optional: sets those two when the source is about to deliver, which for one that downloads
     * first is late in the pull. */
    enum status (*settle)(struct view_choice *self);
    /* Optional: an edition of the same source with exactly these views. Only the documents of its
     * segments that have changed are pulled. It may be cleared until settle() returns. */
    const struct edition *earlier;
    /* Optional. It decides whether there is a build, so the edition may be NULL after a success. */
    struct onlooker *onlooker;
};

/* One with these views, and as yet no token and no segments. */
MUST_USE enum status edition_begin(const struct view_definition *views, size_t count,
                                   struct edition **out);
/* Materializes the views in one pull. With no store, the edition lives in memory alone. */
MUST_USE enum status edition_build(struct store *store, struct source *source,
                                   struct view_choice *choice, struct progress *progress,
                                   struct edition **out);
/* An edition in memory that covers this one query, for a source that evaluates none. */
MUST_USE enum status edition_build_for(const struct query *query, struct source *source,
                                       struct progress *progress, struct edition **out);
/* The same edition with only the views whose flag is set, made without a pull. */
MUST_USE enum status edition_narrow(struct store *store, const struct edition *edition,
                                    const bool *stays, struct edition **out);
/* The edition that was last published under this name; see store_publish(). ERR_NOT_FOUND if there
 * is none, ERR_DAMAGED if it must be rebuilt. */
MUST_USE enum status edition_load(struct store *store, const char *name, struct edition **out);

struct edition *edition_retain(struct edition *edition);
/* Accepts NULL. Never blocks. */
void edition_release(struct edition *edition);
