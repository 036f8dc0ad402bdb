/* Slows down the guessing of passwords, for each client address. Like BaseX, it delays an address's
 * refusals by 0, 0.5, 1 ... 9.5 s. A right password does not reset that, but time does.
 * Thread-safe. The caller supplies the time. */
#pragma once

#include <pthread.h>

#include "base/lru.h"

struct throttle {
    pthread_mutex_t mutex;
    struct lru addresses;
};

#define THROTTLE ((struct throttle){.mutex = PTHREAD_MUTEX_INITIALIZER})

/* Counts a login, and returns how long its verdict must wait. A right password waits only once the
 * delay is at its longest: else a guesser could go on without waiting for any refusal. */
uint64_t throttle_login(struct throttle *throttle, struct span address, bool right, uint64_t now);
/* Takes back a failure: the password has turned out to be right. */
void throttle_uncount(struct throttle *throttle, struct span address);
void throttle_free(struct throttle *throttle);
