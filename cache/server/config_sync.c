#include "cache/server/config_sync.h"

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/thread.h"

#define FIRST_PAUSE (SECOND / 2)
#define LONGEST_PAUSE (60 * SECOND)

struct config_sync {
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
    enum status status = engine_apply_config(engine, wanted);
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
    struct config_sync *config_sync = argument;
    struct catalog wanted = EMPTY_CATALOG;
    uint64_t due = END_OF_TIME, pause = FIRST_PAUSE;
    pthread_mutex_lock(&config_sync->lock);
    while (!config_sync->stopping) {
        uint64_t assignment = config_sync->assigned;
        if (assignment != config_sync->tried) {
            catalog_free(&wanted);
            wanted = config_sync->next;
            config_sync->next = EMPTY_CATALOG;
            pause = FIRST_PAUSE;
        } else if (clock_now() < due) {
            thread_wait_until(&config_sync->changed, &config_sync->lock, due);
            continue;
        }
        pthread_mutex_unlock(&config_sync->lock);
        due = attempt(config_sync->engine, &wanted, &pause);
        pthread_mutex_lock(&config_sync->lock);
        config_sync->tried = assignment;
        pthread_cond_broadcast(&config_sync->changed);
    }
    pthread_mutex_unlock(&config_sync->lock);
    catalog_free(&wanted);
    return NULL;
}

enum status config_sync_start(struct engine *engine, struct config_sync **out)
{
    struct config_sync *config_sync = NEW(struct config_sync);
    if (!config_sync)
        return ERR_MEMORY;
    *config_sync = (struct config_sync){.engine = engine,
                                        .lock = PTHREAD_MUTEX_INITIALIZER,
                                        .changed = PTHREAD_COND_INITIALIZER,
                                        .next = EMPTY_CATALOG};
    enum status status = thread_start(&config_sync->thread, run, config_sync);
    if (status != OK)
        free(config_sync);
    else
        *out = config_sync;
    return status;
}

void config_sync_assign(struct config_sync *config_sync, struct catalog *wanted, uint64_t timeout)
{
    uint64_t deadline = clock_now() + timeout;
    pthread_mutex_lock(&config_sync->lock);
    catalog_free(&config_sync->next);
    config_sync->next = *wanted;
    *wanted = EMPTY_CATALOG;
    config_sync->assigned++;
    pthread_cond_broadcast(&config_sync->changed);
    while (config_sync->tried != config_sync->assigned && clock_now() < deadline)
        thread_wait_until(&config_sync->changed, &config_sync->lock, deadline);
    pthread_mutex_unlock(&config_sync->lock);
}

void config_sync_stop(struct config_sync *config_sync)
{
    if (!config_sync)
        return;
    pthread_mutex_lock(&config_sync->lock);
    config_sync->stopping = true;
    pthread_cond_broadcast(&config_sync->changed);
    pthread_mutex_unlock(&config_sync->lock);
    pthread_join(config_sync->thread, NULL);
    catalog_free(&config_sync->next);
    free(config_sync);
}
