#include "cache/server/config_sync.h"

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/thread.h"

#define FIRST_PAUSE (SECOND / 2)
#define LONGEST_PAUSE (60 * SECOND)

struct steward {
    struct engine *engine;
    pthread_t thread;

    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct catalog next;
    uint64_t assigned, tried; /* numbers of assignments */
    bool stopping;
};

/* Returns when to try again. */
static uint64_t attempt(struct engine *engine, const struct catalog *wanted, uint64_t *pause)
{
    enum status status = engine_conform(engine, wanted);
    if (status == OK) {
        log_line(LOG_INFO, "the sources and views are as configured");
        return END_OF_TIME;
    }
    if (status != ERR_BUSY && status != ERR_CANCELLED)
        log_line(LOG_WARNING, "cannot apply the configuration yet: %s", failure_message());
    uint64_t due = clock_now() + *pause;
    *pause = *pause * 2 < LONGEST_PAUSE ? *pause * 2 : LONGEST_PAUSE;
    return due;
}

static void *run(void *argument)
{
    struct steward *steward = argument;
    struct catalog wanted = EMPTY_CATALOG;
    uint64_t due = END_OF_TIME, pause = FIRST_PAUSE;
    pthread_mutex_lock(&steward->lock);
    while (!steward->stopping) {
        uint64_t assignment = steward->assigned;
        if (assignment != steward->tried) {
            catalog_free(&wanted);
            wanted = steward->next;
            steward->next = EMPTY_CATALOG;
            pause = FIRST_PAUSE;
        } else if (due == END_OF_TIME) {
            pthread_cond_wait(&steward->changed, &steward->lock);
            continue;
        } else if (clock_now() < due) {
            thread_wait_until(&steward->changed, &steward->lock, due);
            continue;
        }
        pthread_mutex_unlock(&steward->lock);
        due = attempt(steward->engine, &wanted, &pause);
        pthread_mutex_lock(&steward->lock);
        steward->tried = assignment;
        pthread_cond_broadcast(&steward->changed);
    }
    pthread_mutex_unlock(&steward->lock);
    catalog_free(&wanted);
    return NULL;
}

enum status steward_start(struct engine *engine, struct steward **out)
{
    struct steward *steward = NEW(struct steward);
    if (!steward)
        return ERR_MEMORY;
    *steward = (struct steward){.engine = engine,
                                .lock = PTHREAD_MUTEX_INITIALIZER,
                                .changed = PTHREAD_COND_INITIALIZER,
                                .next = EMPTY_CATALOG};
    enum status status = thread_start(&steward->thread, run, steward);
    if (status != OK)
        free(steward);
    else
        *out = steward;
    return status;
}

void steward_assign(struct steward *steward, struct catalog *wanted, uint64_t patience)
{
    uint64_t deadline = clock_now() + patience;
    pthread_mutex_lock(&steward->lock);
    catalog_free(&steward->next);
    steward->next = *wanted;
    *wanted = EMPTY_CATALOG;
    steward->assigned++;
    pthread_cond_broadcast(&steward->changed);
    while (steward->tried != steward->assigned && clock_now() < deadline)
        thread_wait_until(&steward->changed, &steward->lock, deadline);
    pthread_mutex_unlock(&steward->lock);
}

void steward_stop(struct steward *steward)
{
    if (!steward)
        return;
    pthread_mutex_lock(&steward->lock);
    steward->stopping = true;
    pthread_cond_broadcast(&steward->changed);
    pthread_mutex_unlock(&steward->lock);
    pthread_join(steward->thread, NULL);
    catalog_free(&steward->next);
    free(steward);
}
