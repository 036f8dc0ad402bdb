/* Bounds a computation by its amount of work, by a deadline, and by whether its client is still
 * waiting. Work is counted in units of about ten nanoseconds. Counting is cheap: the clock and the
 * client are checked only about once a millisecond. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/status.h"

/* Tells whether the client that asked for a result has gone. */
struct cancel_check {
    bool (*is_cancelled)(struct cancel_check *self);
};

/* Fails with ERR_CANCELLED. Accepts NULL. */
MUST_USE enum status cancel_check_run(struct cancel_check *check);

/* A check that also cancels once a time has passed. */
struct time_limit {
    struct cancel_check check;
    uint64_t deadline;
    struct cancel_check *also; /* may be NULL */
};

/* It counts from now. */
struct time_limit time_limit_of(uint64_t duration, struct cancel_check *also);

struct work_budget {
    int64_t limit;
    uint64_t deadline;           /* by clock_now(); 0 for none */
    struct cancel_check *cancel; /* may be NULL */
    int64_t spent, next_check;
};

#define UNLIMITED_WORK ((struct work_budget){.limit = INT64_MAX})

MUST_USE enum status work_check(struct work_budget *budget);

/* Fails with ERR_WOULD_BLOCK past the limit, ERR_SLOW past the deadline, or ERR_CANCELLED. */
MUST_USE static inline enum status work_spend(struct work_budget *budget, uint64_t work)
{
    budget->spent += (int64_t)work;
    return budget->spent <= budget->next_check ? OK : work_check(budget);
}
