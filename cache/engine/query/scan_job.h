/* A scan job: the thread that streams a miss. It reads the source once, and puts the matches in a
 * queue, as fast as they are taken. For a URL, the same request checks the token. If the views need
 * building, the build shares the read. */
#pragma once

#include "cache/engine/build/shared_build.h"
#include "cache/engine/query/result_queue.h"

/* Whether the views would answer the query. */
enum view_coverage {
    COVERAGE_FRESH_MISS,     /* they are fresh, and do not answer it */
    COVERAGE_UNCHECKED_MISS, /* they do not answer it, and have not been checked */
    COVERAGE_UNKNOWN,        /* they might, once they are built */
    COVERAGE_UNCHECKED_HIT,  /* they do, unless the source has changed */
};

struct scan_job_params {
    struct source_entry *source;
    struct rules *rules;
    struct limit_clause limit_clause;
    enum view_coverage coverage;
    bool learns; /* the views that the misses ask for are due */
};

struct scan_job {
    struct result_queue queue;

    /* These may be read once the queue has given something. */
    bool started;           /* the source has begun to deliver */
    atomic_bool stale;      /* the views were found out of date */
    bool overflowed;        /* the queue's ERR_LIMIT is the matcher's own; only after its end */
    uint64_t count;         /* of the matches; only after the end */
    struct view_set *fresh; /* set if the caller should try it instead; only after the end */
};

/* Takes over the rules, even on failure. */
MUST_USE enum status scan_job_start(const struct scan_job_params *params, struct scan_job **out);
/* Ends it. Where there are workers, it does not wait for that, and a build goes on alone. */
void scan_job_close(struct scan_job *job);

/* The scan jobs that have outlived their results. */
MUST_USE enum status detached_scans_open(struct detached_scans **out);
/* Frees those that have ended. */
void detached_scans_reap(struct engine *engine);
/* Waits for all. Accepts NULL. */
void detached_scans_close(struct detached_scans *scans);
