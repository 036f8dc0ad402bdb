#include "cache/engine/refresh/timing.h"

#include "base/log.h"
#include "cache/stats/sample.h"

enum { MOST_IN_A_ROW = 8 };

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

void source_time_store(struct source_entry *source)
{
    struct timing_request timing;
    for (size_t i = 0; i < MOST_IN_A_ROW && source_take_timing(source, &timing); i++) {
        struct arena arena = ARENA(SIZE_MAX);
        if (time_store(source, &timing, &arena) != OK)
            log_line(LOG_DEBUG, "%s: cannot time a query: %s", source->name, failure_message());
        arena_free(&arena);
        buffer_free(&timing.sample);
    }
}
