/* The registry's state and locks, for this folder alone. */
#pragma once

#include "base/log.h"
#include "base/memory.h"
#include "cache/engine/registry/registry.h"
#include "views/policy/refresh_backoff.h"

struct registry {
    pthread_rwlock_t lock;
    struct source_entry **sources; /* by name */
    size_t count, capacity;

    pthread_mutex_t schedule_lock;
    pthread_cond_t schedule_changed; /* a build has ended, or work is due sooner */

    /* A database's write epoch is the sum of these two. The second is by a hash of its name. */
    _Atomic uint64_t unknown_writes, database_writes[4093];
    atomic_bool upstream_connected;
};

/* How long a source has been out of reach. */
struct outage {
    uint64_t fresh_at; /* when the view set was last fresh, by clock_calendar(); 0 if unknown */
    bool unsaved;      /* the catalog has another time */
    uint64_t retry_at; /* 0 unless the last try failed */
    uint64_t pause;
};

struct source_state {
    pthread_mutex_t open_lock;
    atomic_bool loaded;
    struct source_reader *reader;

    /* Under the registry lock. */
    struct view_list views;
    uint64_t built_at; /* when the view set was pulled or loaded */
    bool narrowed;     /* it was made from the one before, with no pull */

    atomic_bool invalid_on_disk; /* the stored view set is bad, and has yet to be deleted */
    atomic_bool stale;           /* at the last check; for reports only */

    /* Under the schedule lock. */
    bool building, dropped;
    uint64_t check_at, learn_at; /* END_OF_TIME for never */
    struct refresh_backoff backoff;
    uint64_t seen_token, unreadable_token; /* hashes */
    struct lease lease;                    /* of the engine's own user */
    unsigned refused_preconditions;        /* refused together, under that lease */
    struct outage outage;
    char last_error[FAILURE_MESSAGE_SIZE]; /* why it could not be read; usually empty */
};

static inline pthread_rwlock_t *registry_lock_of(const struct source_entry *source)
{
    return &source->engine->registry->lock;
}

static inline struct source_state *lock_schedule(const struct source_entry *source)
{
    pthread_mutex_lock(&source->engine->registry->schedule_lock);
    return source->state;
}

static inline void unlock_schedule(const struct source_entry *source)
{
    pthread_mutex_unlock(&source->engine->registry->schedule_lock);
}
