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

    pthread_t bus, sharer;
    bool has_bus, has_sharer;
    int wakeup;                      /* an eventfd that wakes the bus */
    _Atomic uint64_t in_touch_until; /* our right to skip checks */
    _Atomic uint64_t settled;        /* a ticket */
    atomic_bool views_to_tell;

    pthread_mutex_t lock; /* over these; nothing blocks or calls the engine under it */
    pthread_cond_t changed;
    struct membership membership;
    uint64_t last_write_seq;
    LIST_HEAD(, fleet_watcher) watchers;
    bool review_due;
    struct address admin; /* with port 0 until it is known */

    pthread_mutex_t calling; /* over the rest */
    redisContext *commands;  /* NULL while there is no connection */
    json_t *unended_turns;   /* by database: those that Redis could not be told the end of */
};

/* The two threads, whose argument is the fleet. */
void *bus_run(void *argument);
void *sharer_run(void *argument);

void bus_wake(struct fleet *fleet);

/* Locks `commands` and connects it, until fleet_hang_up(), which follows even a failure. */
MUST_USE enum status fleet_dial(struct fleet *fleet);
/* Takes the outcome of the calls, and returns it. */
enum status fleet_hang_up(struct fleet *fleet, enum status status);
/* The others wait for as long as a living member has a turn. The caller has dialled. */
MUST_USE enum status fleet_end_old_turns(struct fleet *fleet);
