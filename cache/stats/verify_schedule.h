/* When each template is due to be compared with the store, and whether the store has time for that.
 *
 * A template is due when it is new, and then at intervals that grow. The table is bounded, and one
 * that it forgets is new again. Runs at the store may take a fiftieth of all time.
 *
 * This is policy alone: the caller supplies the time and the locking. Keys are cost_key()'s. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>

#include "base/clock.h"

#define FIRST_VERIFY_INTERVAL (10 * SECOND)
/* How much of the store's unused share is saved up. */
#define VERIFY_BURST (200 * MILLISECOND)

enum { VERIFY_SETS = 4096, VERIFY_WAYS = 4, VERIFY_SHARE_DIVISOR = 50 };

/* Zeroed, every template is due. */
struct verify_schedule {
    struct verify_set {
        _Atomic uint64_t keys[VERIFY_WAYS], due_at[VERIFY_WAYS];
    } sets[VERIFY_SETS];
    uint8_t rounds[VERIFY_SETS][VERIFY_WAYS];
    uint64_t paid_at; /* when the share will have made up for all runs so far */
};

/* Every hit asks, so this one needs no lock. A race can only make it wrong once. */
bool verify_schedule_is_due(const struct verify_schedule *schedule, uint64_t key, uint64_t now);
/* END_OF_TIME while a comparison is under way, and 0 to have another at once. */
void verify_schedule_set(struct verify_schedule *schedule, uint64_t key, uint64_t due_at);
/* Makes it due after an interval that is longer than its last. */
void verify_schedule_postpone(struct verify_schedule *schedule, uint64_t key, uint64_t now);
/* Makes every template new. */
void verify_schedule_reset(struct verify_schedule *schedule);

/* The earliest time for the next run at the store. */
uint64_t verify_schedule_next_run(const struct verify_schedule *schedule);
void verify_schedule_charge(struct verify_schedule *schedule, uint64_t store_time, uint64_t now);
