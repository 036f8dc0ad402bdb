/* When a source may be pulled again. A pull is a load on the store, so it waits for a quiet period
 * with no changes. That period grows each time a view set goes stale before it has saved as much
 * time as its pull took. Failures back off too.
 *
 * This is policy alone: the caller supplies the time and the locking. Zeroed, it has no history. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/clock.h"

/* Changes that follow each other within this time are one change. */
#define REFRESH_BACKOFF_DEBOUNCE (50 * MILLISECOND)

struct refresh_backoff {
    uint64_t pull_time;  /* of the last pull that succeeded */
    uint64_t pulled_at;  /* its end; 0 once its view set is known to be stale */
    uint64_t changed_at; /* when the latest change was noticed */
    uint64_t retry_at;
    unsigned wasted, failures; /* pulls in a row that did not pay, and that failed */
};

/* The source has a token that was not seen before. `saved` is the store's time that hits have
 * saved since the last pull. */
void refresh_backoff_changed(struct refresh_backoff *backoff, uint64_t saved, uint64_t now);
void refresh_backoff_pulled(struct refresh_backoff *backoff, uint64_t took, uint64_t now);
void refresh_backoff_failed(struct refresh_backoff *backoff, uint64_t took, uint64_t now);
/* A check of the source has succeeded, so earlier failures no longer count. */
void refresh_backoff_recovered(struct refresh_backoff *backoff);

/* The earliest time for a pull, if nothing changes until then. */
uint64_t refresh_backoff_next_pull(const struct refresh_backoff *backoff);
