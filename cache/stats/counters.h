/* What has happened since the start, for `stats` and the metrics. Any thread may add to them. */
#pragma once

#include <stdatomic.h>

#include "base/clock.h"
#include "cache/stats/reasons.h"

enum { LATENCY_BUCKETS = 13 };

/* The longest duration in each bucket but the last. */
extern const uint64_t latency_bounds[LATENCY_BUCKETS - 1];

struct latencies {
    _Atomic uint64_t buckets[LATENCY_BUCKETS], sum;
};

struct counters {
    struct latencies latencies[VERDICT_PASS + 1];
    _Atomic uint64_t reasons[REASON_COUNT];
    _Atomic uint64_t stale_hits;
    _Atomic uint64_t pulls, failed_pulls, pull_time, pulled_bytes, discards;
    _Atomic uint64_t copies, copied_bytes;
    _Atomic uint64_t learned, evicted, verified, differences;
    /* Comparisons of templates: with the reply to a miss, by a run at the store, and in vain. */
    _Atomic uint64_t templates_free, templates_run, templates_inconclusive, template_store_time;
};

static inline void counter_add(_Atomic uint64_t *counter, uint64_t amount)
{
    atomic_fetch_add_explicit(counter, amount, memory_order_relaxed);
}

void counters_add_query(struct counters *counters, enum reason reason, uint64_t duration);
