/* Times and durations are nanoseconds. */
#pragma once

#include <stdint.h>
#include <time.h>

#define MILLISECOND UINT64_C(1000000)
#define SECOND (1000 * MILLISECOND)
#define END_OF_TIME UINT64_MAX

static inline uint64_t clock_read(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * SECOND + (uint64_t)now.tv_nsec;
}

/* Never goes back, and counts the time that the machine was suspended, as a lease must. */
static inline uint64_t clock_now(void)
{
    return clock_read(CLOCK_BOOTTIME);
}

/* Since 1970. It can be set back. */
static inline uint64_t clock_calendar(void)
{
    return clock_read(CLOCK_REALTIME);
}

struct stopwatch {
    uint64_t started_at; /* 0 until then */
    uint64_t duration;   /* once it is stopped */
};

/* Both accept NULL. */
static inline void stopwatch_start(struct stopwatch *stopwatch)
{
    if (stopwatch)
        stopwatch->started_at = clock_now();
}

static inline void stopwatch_stop(struct stopwatch *stopwatch)
{
    if (stopwatch)
        stopwatch->duration = clock_now() - stopwatch->started_at;
}
