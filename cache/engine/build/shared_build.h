/* A build that rides on the pull of a streamed miss. It is a refresh or a lesson like any other,
 * but it claims the source only once the source has shown that it is needed, and never waits for
 * that. Its failures are logged, and are not the query's. */
#pragma once

#include "cache/engine/internal.h"

struct shared_build {
    struct build_params params; /* for view_set_build() */
    struct source_entry *source;
    struct token_check check; /* how things stood before the pull */
    struct view_set *seen;    /* the source's then, or NULL */

    bool under_way, learns;
    struct auto_view_build build; /* a refresh uses only its transaction */
};

/* Before the pull. */
void shared_build_open(struct shared_build *build, struct source_entry *source);
void shared_build_close(struct shared_build *build);

/* Returns whether it is under way: not if another build is, or has been since the pull began. */
bool shared_build_start(struct shared_build *build, bool refreshes, bool learns);
/* Publishes the view set, which it takes over, and returns that retained, or NULL. */
struct view_set *shared_build_finish(struct shared_build *build, struct view_set *view_set);
/* Gives up the claim. ERR_CANCELLED says that nothing was wrong. */
void shared_build_abandon(struct shared_build *build, enum status why);
