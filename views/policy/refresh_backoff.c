#include "views/policy/refresh_backoff.h"

#define FIRST_RETRY (100 * MILLISECOND)
#define LAST_RETRY (5 * SECOND)

enum {
    /* An edition that lives this many times as long as its pull is cheap even if nobody uses it. */
    CHEAP_LIFETIME = 8,
    MOST_DOUBLINGS = 3,
};

static uint64_t doubled(uint64_t value, unsigned times, unsigned at_most)
{
    return value << (times < at_most ? times : at_most);
}

void pacing_changed(struct pacing *pacing, uint64_t saved, uint64_t now)
{
    if (pacing->pulled_at) {
        bool paid = saved >= pacing->pull_time ||
                    now - pacing->pulled_at >= CHEAP_LIFETIME * pacing->pull_time;
        pacing->wasted = paid ? 0 : pacing->wasted + 1;
    }
    pacing->pulled_at = 0;
    pacing->changed_at = now;
}

void pacing_pulled(struct pacing *pacing, uint64_t took, uint64_t now)
{
    pacing->pull_time = took;
    pacing->pulled_at = now;
    pacing_recovered(pacing);
}

void pacing_failed(struct pacing *pacing, uint64_t took, uint64_t now)
{
    uint64_t pause = doubled(FIRST_RETRY, pacing->failures, 16);
    pacing->retry_at = now + (pause < LAST_RETRY ? pause : LAST_RETRY) +
                       doubled(took, pacing->failures, MOST_DOUBLINGS);
    pacing->failures++;
}

void pacing_recovered(struct pacing *pacing)
{
    pacing->failures = 0;
    pacing->retry_at = 0;
}

uint64_t pacing_next_pull(const struct pacing *pacing)
{
    uint64_t calm_at = pacing->changed_at + PACING_DEBOUNCE;
    if (pacing->wasted)
        calm_at += doubled(pacing->pull_time, pacing->wasted - 1, MOST_DOUBLINGS);
    return calm_at > pacing->retry_at ? calm_at : pacing->retry_at;
}
