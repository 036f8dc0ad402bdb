#include "cache/engine/refresh/workers.h"

#include "base/memory.h"
#include "base/thread.h"
#include "cache/engine/build/auto_views.h"
#include "cache/engine/build/rebuild.h"

/* The last reader of an old view set may be an event loop, which cannot delete it from the disk. */
#define SWEEP_INTERVAL (5 * SECOND)

struct refresh_workers {
    struct engine *engine;
    void (*tidy)(struct engine *);
    pthread_t threads[2];
    size_t count;
};

static enum status check_token(struct source_entry *source, bool *fresh)
{
    struct buffer token = {0};
    struct view_set *view_set = source_view_set(source);
    enum status status = source_token(source, &token);
    *fresh = view_set_has_token(view_set, buffer_span(&token));
    if (status == OK)
        schedule_saw_token(source, buffer_span(&token), *fresh);
    view_set_release(view_set);
    buffer_free(&token);
    return status;
}

static enum status maintain(struct source_entry *source, uint64_t start)
{
    source_delete_if_invalid(source);
    bool fresh;
    TRY(check_token(source, &fresh));
    if (fresh) {
        source_set_error(source, OK);
        source_record_fresh(source, start);
    }

    enum job job = schedule_choose_job(source, fresh);
    if (job == JOB_LEARN)
        return source_learn(source);
    return job == JOB_REFRESH ? source_rebuild(source, REBUILD_CHANGES, 0) : OK;
}

static void *work(void *argument)
{
    struct refresh_workers *workers = argument;
    struct engine *engine = workers->engine;
    while (!engine->cancelled) {
        workers->tidy(engine);
        storage_sweep(engine->storage);
        struct source_entry *source = schedule_take_due(engine, clock_now() + SWEEP_INTERVAL);
        if (!source)
            continue;
        uint64_t start = clock_now();
        enum status status = maintain(source, start);
        if (status != OK) {
            source_set_error(source, status);
            schedule_job_failed(source, status, start);
        }
        source_unlock_build(source);
        source_release(source);
    }
    return NULL;
}

enum status refresh_workers_start(struct engine *engine, void (*tidy)(struct engine *))
{
    struct refresh_workers *workers = engine->workers = NEW(struct refresh_workers);
    if (!workers)
        return ERR_MEMORY;
    *workers = (struct refresh_workers){.engine = engine, .tidy = tidy};
    for (; workers->count < COUNT_OF(workers->threads); workers->count++)
        TRY(thread_start(&workers->threads[workers->count], work, workers));
    return OK;
}

void refresh_workers_stop(struct refresh_workers *workers)
{
    for (size_t i = 0; workers && i < workers->count; i++)
        pthread_join(workers->threads[i], NULL);
    free(workers);
}
