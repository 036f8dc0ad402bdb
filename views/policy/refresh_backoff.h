/* When a source may be pulled again. A pull loads the store, so a source has to be calm first, and
 * for longer each time that an edition died before it had paid for its pull. Failures back off.
 *
 * This is policy alone: the caller supplies the time and the locking. Zeroed, it has no history. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/clock.h"

/* Changes that follow each other within this time are one change. */
#define PACING_DEBOUNCE (50 * MILLISECOND)

struct pacing {
    uint64_t pull_time;  /* of the last pull that succeeded */
    uint64_t pulled_at;  /* its end; 0 once its edition is known to be stale */
    uint64_t changed_at; /* when the latest change was noticed */
    uint64_t retry_at;
    unsigned wasted, failures; /* in a row */
};

/* The source has a token that was not seen before. `saved` is the store's time that hits have
 * saved since the last pull. */
void pacing_changed(struct pacing *pacing, uint64_t saved, uint64_t now);
void pacing_pulled(struct pacing *pacing, uint64_t took, uint64_t now);
void pacing_failed(struct pacing *pacing, uint64_t took, uint64_t now);
/* The source was found to be in order, with no pull. */
void pacing_recovered(struct pacing *pacing);

/* The earliest time for a pull, if nothing changes until then. */
uint64_t pacing_next_pull(const struct pacing *pacing);
