/* A refresh, or a build of learned views, that shares the pull of a streamed miss. It takes the
 * build lock only once the source has shown that a build is needed, and never waits for the lock.
 * Its failures are logged, and are not the query's. */
#pragma once

#include "cache/engine/build/auto_views.h"

struct shared_build {
    struct build_params params; /* for view_set_build() */
    struct source_entry *source;
    struct lease_time began;
    struct view_set *seen; /* the source's when the pull began, or NULL */

    enum { SHARED_NONE, SHARED_REFRESH, SHARED_LEARNING } under_way;
    struct auto_view_build learning; /* a refresh uses only its transaction */
};

/* Before the pull. */
void shared_build_open(struct shared_build *build, struct source_entry *source);
void shared_build_close(struct shared_build *build);

/* Returns whether it is under way: not if another build is, or has ended since the pull began. */
bool shared_build_start(struct shared_build *build, bool refreshes, bool learns);
/* Publishes the view set, which it takes over, and returns that retained, or NULL. */
struct view_set *shared_build_finish(struct shared_build *build, struct view_set *view_set);
/* Ends it with nothing published. ERR_CANCELLED says that nothing was wrong. */
void shared_build_abandon(struct shared_build *build, enum status why);
