#include "cache/engine/refresh/workers.h"

#include "base/log.h"
#include "base/memory.h"
#include "base/thread.h"
#include "cache/engine/build/auto_views.h"
#include "cache/engine/build/rebuild.h"
#include "cache/stats/sample.h"

/* The last reader of an old view set may be an event loop, which cannot delete it from the disk. */
#define SWEEP_INTERVAL (5 * SECOND)

struct refresh_workers {
    struct engine *engine;
    void (*tidy)(struct engine *);
    pthread_t threads[2];
    size_t count;
};

static enum status ignore_item(void *context, const struct store_item *item)
{
    (void)context;
    (void)item;
    return OK;
}

/* A run is cut short once the store has clearly lost: it may need minutes, and meanwhile the source
 * is not refreshed. */
struct timed_run {
    struct cancel_check cancel;
    const struct engine *engine;
    uint64_t own_time;
    struct stopwatch stopwatch;
};

static bool has_shown_enough(struct cancel_check *cancel)
{
    const struct timed_run *run = CONTAINER_OF(cancel, struct timed_run, cancel);
    uint64_t start = run->stopwatch.started_at;
    return run->engine->cancelled ||
           (start && beats_store_clearly(run->own_time, clock_now() - start));
}

static enum status time_store(struct source_entry *source, const struct timing_request *timing,
                              struct arena *arena)
{
    struct source_reader *reader;
    struct sample sample;
    TRY(source_reader(source, &reader));
    TRY(sample_read(buffer_span(&timing->sample), arena, &sample));
    struct timed_run run = {{has_shown_enough}, source->engine, .own_time = timing->own_time};
    const struct store_query query = {.text = sample.text,
                                      .context_path = sample.context_path,
                                      .bindings = sample.bindings,
                                      .binding_count = sample.binding_count,
                                      .take = ignore_item,
                                      .cancel = &run.cancel,
                                      .stopwatch = &run.stopwatch};
    uint64_t least = UINT64_MAX;
    for (unsigned i = 0; i < timing->runs; i++) {
        run.stopwatch = (struct stopwatch){0};
        enum status status = source->backend->evaluate(reader, &query);
        uint64_t duration = run.stopwatch.duration;
        /* Of a run that was cut short, we know that it takes at least this long. */
        if (status != OK && (status != ERR_CANCELLED || source->engine->cancelled))
            return status;
        log_line(LOG_DEBUG, "%s: timed a query: %.2f ms at the store, %.2f ms from the views",
                 source->name, (double)duration / MILLISECOND,
                 (double)timing->own_time / MILLISECOND);
        least = duration < least ? duration : least;
        costs_note_store_time(&source->engine->costs, timing->key, least, clock_now());
        if (duration < timing->own_time || beats_store_clearly(timing->own_time, duration))
            break;
    }
    return OK;
}

/* Hits never show what the store would have taken, and its optimizer may know a much better way.
 * So queries that hit at a notable cost are scheduled to be timed at the store. */
static void run_timings(struct source_entry *source)
{
    struct timing_request timing;
    for (size_t i = 0; i < MOST_TIMINGS && source_take_timing(source, &timing); i++) {
        struct arena arena = ARENA(SIZE_MAX);
        if (time_store(source, &timing, &arena) != OK)
            log_line(LOG_DEBUG, "%s: cannot time a query: %s", source->name, failure_message());
        arena_free(&arena);
        buffer_free(&timing.sample);
    }
}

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
    run_timings(source);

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
