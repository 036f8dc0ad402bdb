/* Threads, and waits on the clock of clock_now(). */
#pragma once

#include <pthread.h>
#include <signal.h>
#include <stdint.h>

#include "base/status.h"

/* The thread blocks every signal: those are the application's, and a write to a closed socket is
 * then a plain error. */
MUST_USE enum status thread_start(pthread_t *thread, void *(*run)(void *), void *argument);
/* For around a call in which a library may start threads, since those inherit the caller's mask. */
sigset_t signals_block(void);
void signals_restore(const sigset_t *before);
void thread_sleep(uint64_t duration);
/* As pthread_cond_wait(), but no longer than until `deadline`. It may return early. */
void thread_wait_until(pthread_cond_t *condition, pthread_mutex_t *mutex, uint64_t deadline);
