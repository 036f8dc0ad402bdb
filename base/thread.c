#include "base/thread.h"

#include <errno.h>
#include <string.h>

#include "base/clock.h"

#define LONGEST_WAIT (3600 * SECOND)

sigset_t signals_block(void)
{
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    return before;
}

void signals_restore(const sigset_t *before)
{
    pthread_sigmask(SIG_SETMASK, before, NULL);
}

enum status thread_start(pthread_t *thread, void *(*run)(void *), void *argument)
{
    sigset_t signals = signals_block();
    int error = pthread_create(thread, NULL, run, argument);
    signals_restore(&signals);
    return error ? fail(ERR_MEMORY, "cannot start a thread: %s", strerror(error)) : OK;
}

size_t thread_stack_left(void)
{
    enum { SMALL_STACK = 1 << 20 };
    static _Thread_local uintptr_t bottom;
    uintptr_t here = (uintptr_t)__builtin_frame_address(0);
    if (!bottom) {
        pthread_attr_t attributes;
        void *lowest;
        size_t size;
        bottom = here - SMALL_STACK;
        if (pthread_getattr_np(pthread_self(), &attributes) == 0) {
            if (pthread_attr_getstack(&attributes, &lowest, &size) == 0)
                bottom = (uintptr_t)lowest;
            pthread_attr_destroy(&attributes);
        }
    }
    return here > bottom ? here - bottom : 0;
}

static struct timespec as_timespec(uint64_t time)
{
    return (struct timespec){.tv_sec = (time_t)(time / SECOND), .tv_nsec = (long)(time % SECOND)};
}

void thread_sleep(uint64_t duration)
{
    struct timespec left = as_timespec(duration);
    while (duration && nanosleep(&left, &left) != 0 && errno == EINTR)
        continue;
}

void thread_wait_until(pthread_cond_t *condition, pthread_mutex_t *mutex, uint64_t deadline)
{
    uint64_t now = clock_now();
    if (deadline <= now)
        return;
    uint64_t duration = deadline - now < LONGEST_WAIT ? deadline - now : LONGEST_WAIT;
    struct timespec end = as_timespec(clock_read(CLOCK_MONOTONIC) + duration);
    pthread_cond_clockwait(condition, mutex, CLOCK_MONOTONIC, &end);
}
