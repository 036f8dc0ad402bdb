/* What queries have cost at the store and from the views, so that work which did not pay is not
 * repeated. Queries that differ only in their constants share a template, and one entry.
 *
 * Once the store's time is known, an attempt to answer from the views gets a deadline. An attempt
 * is a loss if it hits more slowly than the store answers, or fails after a notable share of that
 * time. Two losses in a row suspend the template: its attempts may then do only trivial work. A
 * suspension ends when the store slows down. After a number of runs, it also ends with a new
 * view set or after a time that doubles.
 *
 * This is policy alone: the caller supplies the time. Any thread may call it. */
#pragma once

#include <pthread.h>

#include "planner/execute.h"

enum { COST_SETS = 1024, COST_WAYS = 4 };

struct cost_entry {
    uint64_t key, used_at;
    uint64_t store_time; /* 0 while it is unknown */
    uint64_t break_even; /* the least store time at which the last attempt would have paid */
    uint64_t view_set;   /* of the last attempt */
    uint64_t suspended_until;
    uint64_t futile_until, futile_sample;
    uint32_t untimed_hits;
    uint8_t suspended_runs; /* that are still to come before a suspension can end */
    uint8_t losses, cold_attempts, suspensions, timings, futile_trials;
    bool too_long_for_loop;
};

/* A full set forgets the entry that was used least recently. */
struct costs {
    pthread_mutex_t lock;
    struct cost_entry sets[COST_SETS][COST_WAYS];
};

/* For memory that is zeroed. */
void costs_init(struct costs *costs);

uint64_t cost_key(struct span source, const struct query *query);

/* A view set is identified by its snapshot's serial number. */
struct allowance costs_allowance(struct costs *costs, uint64_t key, uint64_t view_set,
                                 uint64_t now);
/* Hits alone never show the store's time. So this returns how often, at most, the query should now
 * be run at the store to measure that. */
unsigned costs_note_attempt(struct costs *costs, uint64_t key, uint64_t view_set,
                            enum status status, struct effort effort, uint64_t now);
void costs_note_length(struct costs *costs, uint64_t key, bool too_long_for_loop, uint64_t now);
void costs_note_store_time(struct costs *costs, uint64_t key, uint64_t duration, uint64_t now);
/* Whether a hit that takes this long is so much faster that a closer look would change nothing. */
bool beats_store_clearly(uint64_t own_time, uint64_t store_time);

/* For a sample that did not hit even with its own views. It stays futile for an hour. A second one
 * makes the whole template futile: one alone may have failed because of its constants. */
void costs_note_futile(struct costs *costs, uint64_t key, struct span sample, uint64_t now);
bool costs_is_futile(struct costs *costs, uint64_t key, struct span sample, uint64_t now);
