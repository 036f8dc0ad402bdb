/* Times the store on a query that hits at a notable cost, in the background, since the store's
 * optimizer may know a much better way. */
#include "cache/backend/basex/source.h"
#include "cache/engine/internal.h"
#include "cache/stats/sample.h"

static void request_timing(struct source_entry *source, const struct exec_params *params,
                           struct timing timing)
{
    sample_append(&timing.sample, params);
    pthread_mutex_lock(&source->engine->state);
    bool queued = !timing.sample.failed && timing.sample.size <= LONGEST_SAMPLE &&
                  source->timing_count < COUNT_OF(source->timings);
    if (queued)
        source->timings[source->timing_count++] = timing;
    pthread_mutex_unlock(&source->engine->state);
    if (queued)
        source_schedule_check(source);
    else
        buffer_free(&timing.sample);
}

void engine_report_attempt(struct engine *engine, struct span name,
                           const struct exec_params *params, enum status status)
{
    struct timing timing = {.key = cost_key(name, params->query), .own_time = params->effort->time};
    timing.runs = costs_note_attempt(&engine->costs, timing.key, params->snapshot->serial, status,
                                     *params->effort, clock_now());
    struct source_entry *source;
    if (timing.runs && engine->options.background && registry_get(engine, name, &source)) {
        request_timing(source, params, timing);
        source_release(source);
    }
}

static enum status ignore_item(void *context, const struct basex_item *item)
{
    (void)context;
    (void)item;
    return OK;
}

/* The source is not refreshed while a run is awaited, and the store may need minutes. */
struct run {
    struct cancel_check cancel;
    const struct engine *engine;
    uint64_t own_time;
    struct stopwatch stopwatch;
};

static bool has_shown_enough(struct cancel_check *cancel)
{
    const struct run *run = CONTAINER_OF(cancel, struct run, cancel);
    uint64_t start = run->stopwatch.started_at;
    return run->engine->cancelled ||
           (start && beats_store_clearly(run->own_time, clock_now() - start));
}

static enum status time_store(struct source_entry *source, const struct timing *timing,
                              struct arena *arena)
{
    struct source_reader *reader;
    struct sample sample;
    TRY(source_reader(source, &reader));
    TRY(sample_read(buffer_span(&timing->sample), arena, &sample));
    struct run run = {{has_shown_enough}, source->engine, .own_time = timing->own_time};
    const struct basex_evaluation evaluation = {.query = sample.text,
                                                .path = sample.context_path,
                                                .bindings = sample.bindings,
                                                .binding_count = sample.binding_count,
                                                .usual_indent = true,
                                                .take = ignore_item,
                                                .cancel = &run.cancel,
                                                .stopwatch = &run.stopwatch};
    uint64_t least = UINT64_MAX;
    for (unsigned i = 0; i < timing->runs; i++) {
        run.stopwatch = (struct stopwatch){0};
        enum status status = basex_evaluate(reader, &evaluation);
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

static bool take_timing(struct source_entry *source, struct timing *out)
{
    pthread_mutex_lock(&source->engine->state);
    bool any = source->timing_count > 0;
    if (any)
        *out = source->timings[--source->timing_count];
    pthread_mutex_unlock(&source->engine->state);
    return any;
}

void source_time_store(struct source_entry *source)
{
    struct timing timing;
    for (size_t i = 0; i < COUNT_OF(source->timings) && take_timing(source, &timing); i++) {
        struct arena arena = ARENA(SIZE_MAX);
        if (time_store(source, &timing, &arena) != OK)
            log_line(LOG_DEBUG, "%s: cannot time a query: %s", source->name, failure_message());
        arena_free(&arena);
        buffer_free(&timing.sample);
    }
}
