/* Slows down the guessing of passwords, for each client address. Like BaseX, it delays an address's
 * refusals by 0, 0.5, 1 ... 9.5 s. A right password does not reset that, but time does.
 *
 * A guesser need not wait for refusals, so an address may also fail only ten times a second, after
 * its first hundred. Thread-safe. The caller supplies the time. */
#pragma once

#include <pthread.h>

#include "base/lru.h"

struct throttle {
    pthread_mutex_t mutex;
    struct lru addresses;
};

#define THROTTLE ((struct throttle){.mutex = PTHREAD_MUTEX_INITIALIZER})

/* The time from which this address may try a password. It is usually past. */
uint64_t throttle_next_try(struct throttle *throttle, struct span address);
/* Counts a failure, and returns how long its refusal must wait. */
uint64_t throttle_count(struct throttle *throttle, struct span address, uint64_t now);
/* Takes one back: the password has turned out to be right. */
void throttle_uncount(struct throttle *throttle, struct span address);
void throttle_free(struct throttle *throttle);
