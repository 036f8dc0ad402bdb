/* A streamed miss may read for minutes with nothing to write, so no write would tell that the
 * reader of the output has left. This thread raises the SIGPIPE that one would. */
#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "command.h"

struct reader_watch {
    pthread_t thread;
    int stop;
};

static void *await_departure(void *argument)
{
    const struct reader_watch *watch = argument;
    struct pollfd ends[] = {{.fd = STDOUT_FILENO}, {.fd = watch->stop, .events = POLLIN}};
    if (TEMP_FAILURE_RETRY(poll(ends, 2, -1)) > 0 && ends[0].revents & POLLERR && !ends[1].revents)
        raise(SIGPIPE);
    return NULL;
}

struct reader_watch *reader_watch_start(void)
{
    struct reader_watch *watch = malloc(sizeof *watch);
    if (!watch)
        return NULL;
    watch->stop = eventfd(0, EFD_CLOEXEC);
    if (watch->stop >= 0 && pthread_create(&watch->thread, NULL, await_departure, watch) == 0)
        return watch;
    if (watch->stop >= 0)
        close(watch->stop);
    free(watch);
    return NULL;
}

void reader_watch_stop(struct reader_watch *watch)
{
    if (!watch)
        return;
    eventfd_write(watch->stop, 1);
    pthread_join(watch->thread, NULL);
    close(watch->stop);
    free(watch);
}
