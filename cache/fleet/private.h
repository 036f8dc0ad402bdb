/* The fleet's state, shared by the files of this folder. */
#pragma once

#include <inttypes.h>
#include <pthread.h>
#include <stdatomic.h>

#include "base/log.h"
#include "base/thread.h"
#include "cache/fleet/fleet.h"
#include "cache/fleet/redis.h"

struct fleet {
    struct fleet_hooks hooks;
    struct redis_location location;
    uint64_t id; /* of this process */
    char key[PEER_KEY_SIZE];
    atomic_bool stopping;

    pthread_t bus, view_sync;
    bool has_bus, has_view_sync;
    int wakeup;                      /* an eventfd that wakes the bus */
    _Atomic uint64_t in_touch_until; /* we may skip checks until then */
    _Atomic uint64_t acknowledged;   /* the last write_seq that all members know of */
    atomic_bool views_changed;

    pthread_mutex_t lock; /* over these; nothing blocks or calls the engine under it */
    pthread_cond_t changed;
    struct membership membership;
    uint64_t last_write_seq;
    LIST_HEAD(, fleet_watcher) watchers;
    bool sync_due;
    struct address admin; /* with port 0 until it is known */

    pthread_mutex_t commands_lock; /* over the rest */
    redisContext *commands;        /* NULL while there is no connection */
    json_t *unreleased_locks;      /* by database: build locks that we failed to release */
};

/* The two threads, whose argument is the fleet. */
void *bus_run(void *argument);
void *view_sync_run(void *argument);

void bus_wake(struct fleet *fleet);

/* Locks `commands` and connects it. Call fleet_release_redis() afterwards, even if this fails. */
MUST_USE enum status fleet_acquire_redis(struct fleet *fleet);
/* Unlocks it, and disconnects it if `status` is a failure. Returns `status`. */
enum status fleet_release_redis(struct fleet *fleet, enum status status);
/* Releases `unreleased_locks`, which the others wait for as long as we are alive. The caller has
 * acquired Redis. */
MUST_USE enum status fleet_release_old_locks(struct fleet *fleet);
