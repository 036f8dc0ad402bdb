/* Threads, and waits on the clock of clock_now(). */
#pragma once

#include <pthread.h>
#include <signal.h>
#include <stdint.h>

#include "base/status.h"

/* The new thread blocks every signal, since signals belong to the application. A write to a closed
 * socket is then an ordinary error. */
MUST_USE enum status thread_start(pthread_t *thread, void *(*run)(void *), void *argument);
/* Put these around a library call that may start threads, since those inherit the caller's mask. */
sigset_t signals_block(void);
void signals_restore(const sigset_t *before);
/* About how many bytes of the calling thread's stack are free. */
size_t thread_stack_left(void);
void thread_sleep(uint64_t duration);
/* As pthread_cond_wait(), but no longer than until `deadline`. It may return early. */
void thread_wait_until(pthread_cond_t *condition, pthread_mutex_t *mutex, uint64_t deadline);
