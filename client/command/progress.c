/* One line on the terminal that follows a build. It asks for the stats, so it works the same in
 * process and through a server. */
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "command.h"

#define CLEAR_LINE "\r\033[K"

enum { TICK_NANOSECONDS = 200 * 1000 * 1000, NANOSECONDS = 1000 * 1000 * 1000 };

struct progress_meter {
    struct twig *cache;
    pthread_t thread;
    sem_t stop;
};

static void show(const json_t *build)
{
    json_int_t done = count_at(build, "done"), total = count_at(build, "total");
    fputs(CLEAR_LINE "Reading ", stderr);
    print_plain(stderr, text_at(build, "source"));
    fprintf(stderr, ": %s", size_text(done).text);
    if (total > 0 && done <= total)
        fprintf(stderr, " of %s (%d%%)", size_text(total).text, (int)(100 * done / total));
}

static bool await_tick(struct progress_meter *meter)
{
    struct timespec tick;
    clock_gettime(CLOCK_REALTIME, &tick);
    tick.tv_sec += (tick.tv_nsec + TICK_NANOSECONDS) / NANOSECONDS;
    tick.tv_nsec = (tick.tv_nsec + TICK_NANOSECONDS) % NANOSECONDS;
    return sem_timedwait(&meter->stop, &tick) != 0;
}

static void *follow(void *argument)
{
    struct progress_meter *meter = argument;
    bool shown = false;
    char *text;
    while (await_tick(meter) && twig_stats(meter->cache, &text) == TWIG_OK) {
        json_t *stats = json_loads(text, 0, NULL);
        const json_t *build = json_array_get(json_object_get(stats, "builds"), 0);
        if (build)
            show(build);
        shown |= build != NULL;
        json_decref(stats);
        twig_free(text);
    }
    if (shown)
        fputs(CLEAR_LINE, stderr);
    return NULL;
}

struct progress_meter *progress_start(struct twig *cache)
{
    struct progress_meter *meter = isatty(STDERR_FILENO) ? malloc(sizeof *meter) : NULL;
    if (!meter)
        return NULL;
    meter->cache = cache;
    if (sem_init(&meter->stop, 0, 0) || pthread_create(&meter->thread, NULL, follow, meter)) {
        free(meter);
        return NULL;
    }
    return meter;
}

void progress_stop(struct progress_meter *meter)
{
    if (!meter)
        return;
    sem_post(&meter->stop);
    pthread_join(meter->thread, NULL);
    sem_destroy(&meter->stop);
    free(meter);
}
