/* A trawl: the one pass of a streamed miss over its source, on a thread of its own. It puts the
 * matches in an outbox, at the pace at which they are taken. For a source at a URL it is the token
 * check too, and if views need building, that rides on it. */
#pragma once

#include "cache/engine/outbox.h"
#include "cache/engine/ride.h"

/* What the views have to say of the query. */
enum prospect {
    PROSPECT_MISS,      /* they are fresh, and do not answer it */
    PROSPECT_UNCOVERED, /* they do not answer it, and have not been checked */
    PROSPECT_UNKNOWN,   /* they might, once they are built */
    PROSPECT_HIT,       /* they do, unless the source has changed */
};

struct trawl_order {
    struct holding *holding;
    struct rules *rules;
    struct limit_clause limit_clause;
    enum prospect prospect;
    bool learns; /* the views that the misses ask for are due */
};

struct trawl {
    struct outbox outbox;

    /* These may be read once the outbox has given something. */
    bool started;           /* the source has begun to deliver */
    atomic_bool stale;      /* the views were found out of date */
    bool outgrown;          /* the outbox's ERR_LIMIT is the matcher's own; only after its end */
    uint64_t count;         /* of the matches; only after the end */
    struct view_set *fresh; /* nothing was released, as this may answer; only after the end */
};

/* Takes over the rules, even on failure. */
MUST_USE enum status trawl_start(const struct trawl_order *order, struct trawl **out);
/* Ends it. Where there are keepers, it does not wait for that, and a build goes on alone. */
void trawl_close(struct trawl *trawl);
