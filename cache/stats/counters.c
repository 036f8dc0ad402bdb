#include "cache/stats/counters.h"

#define MICROSECOND (MILLISECOND / 1000)

const uint64_t latency_bounds[] = {25 * MICROSECOND, 100 * MICROSECOND,  250 * MICROSECOND,
                                   MILLISECOND,      2500 * MICROSECOND, 10 * MILLISECOND,
                                   25 * MILLISECOND, 100 * MILLISECOND,  250 * MILLISECOND,
                                   SECOND,           2500 * MILLISECOND, 10 * SECOND};

void counters_add_query(struct counters *counters, enum reason reason, uint64_t duration)
{
    struct latencies *latencies = &counters->latencies[reason_verdict(reason)];
    size_t bucket = 0;
    while (bucket < COUNT_OF(latency_bounds) && duration > latency_bounds[bucket])
        bucket++;
    counter_add(&counters->reasons[reason], 1);
    counter_add(&latencies->buckets[bucket], 1);
    counter_add(&latencies->sum, duration);
}
