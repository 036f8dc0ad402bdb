/* A build that rides on the pull of a streamed miss. It is a refresh or a lesson like any other,
 * but it claims the holding only once the source has shown that it is needed, and never waits for
 * that. Its failures are logged, and are not the query's. */
#pragma once

#include "cache/engine/internal.h"

struct ride {
    struct build_params params; /* for view_set_build() */
    struct holding *holding;
    struct token_check check; /* how things stood before the pull */
    struct view_set *seen;    /* the holding's then, or NULL */

    bool under_way, learns;
    struct lesson lesson; /* a refresh uses only its draft */
};

/* Before the pull. */
void ride_open(struct ride *ride, struct holding *holding);
void ride_close(struct ride *ride);

/* Returns whether it is under way: not if another build is, or has been since the pull began. */
bool ride_start(struct ride *ride, bool refreshes, bool learns);
/* Publishes the view set, which it takes over, and returns that retained, or NULL. */
struct view_set *ride_finish(struct ride *ride, struct view_set *view_set);
/* Gives up the claim. ERR_CANCELLED says that nothing was wrong. */
void ride_abandon(struct ride *ride, enum status why);
