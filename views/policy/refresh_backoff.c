#include "views/policy/refresh_backoff.h"

#define FIRST_RETRY (100 * MILLISECOND)
#define LAST_RETRY (5 * SECOND)

enum {
    /* A view set that lives this many times as long as its pull is cheap even if nobody uses it. */
    CHEAP_LIFETIME = 8,
    MOST_DOUBLINGS = 3,
};

static uint64_t doubled(uint64_t value, unsigned times, unsigned at_most)
{
    return value << (times < at_most ? times : at_most);
}

void refresh_backoff_changed(struct refresh_backoff *backoff, uint64_t saved, uint64_t now)
{
    if (backoff->pulled_at) {
        bool paid = saved >= backoff->pull_time ||
                    now - backoff->pulled_at >= CHEAP_LIFETIME * backoff->pull_time;
        backoff->wasted = paid ? 0 : backoff->wasted + 1;
    }
    backoff->pulled_at = 0;
    backoff->changed_at = now;
}

void refresh_backoff_pulled(struct refresh_backoff *backoff, uint64_t took, uint64_t now)
{
    backoff->pull_time = took;
    backoff->pulled_at = now;
    refresh_backoff_recovered(backoff);
}

void refresh_backoff_failed(struct refresh_backoff *backoff, uint64_t took, uint64_t now)
{
    uint64_t pause = doubled(FIRST_RETRY, backoff->failures, 16);
    backoff->retry_at = now + (pause < LAST_RETRY ? pause : LAST_RETRY) +
                        doubled(took, backoff->failures, MOST_DOUBLINGS);
    backoff->failures++;
}

void refresh_backoff_recovered(struct refresh_backoff *backoff)
{
    backoff->failures = 0;
    backoff->retry_at = 0;
}

uint64_t refresh_backoff_next_pull(const struct refresh_backoff *backoff)
{
    uint64_t quiet_until = backoff->changed_at + REFRESH_BACKOFF_DEBOUNCE;
    if (backoff->wasted)
        quiet_until += doubled(backoff->pull_time, backoff->wasted - 1, MOST_DOUBLINGS);
    return quiet_until > backoff->retry_at ? quiet_until : backoff->retry_at;
}
