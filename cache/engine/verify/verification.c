#include "cache/engine/verify/verification.h"

#include <stdio.h>
#include <xxhash.h>

#include "base/log.h"
#include "cache/stats/sample.h"

enum { BATCH_SIZE = 256 * 1024 };

uint64_t token_hash(const struct view_set *view_set)
{
    struct span token = view_set->snapshot->token;
    return XXH3_64bits(token.data, token.size);
}

void verification_free(struct verification *verification)
{
    if (!verification)
        return;
    view_set_release(verification->sampled);
    source_release(verification->source);
    buffer_free(&verification->sample);
    free(verification);
}

/* A comparison's sample, ready to run on a view set. */
struct compiled_sample {
    struct source_entry *source;
    struct arena arena;
    struct query *query;
    struct exec_params params;
    struct reply_style style;
};

/* Free it even if this fails. */
static enum status compile_sample(const struct verification *verification,
                                  const struct view_set *view_set, struct compiled_sample *out)
{
    struct sample sample;
    size_t offset;
    *out = (struct compiled_sample){verification->source, .arena = ARENA(SIZE_MAX),
                                    .style = verification->style};
    TRY(sample_read(buffer_span(&verification->sample), &out->arena, &sample));
    TRY(query_compile(sample.text, &out->query, &offset));
    out->params = (struct exec_params){.query = out->query,
                                       .snapshot = view_set->snapshot,
                                       .views = view_set->views,
                                       .bindings = sample.bindings,
                                       .binding_count = sample.binding_count,
                                       .database = span_of(verification->source->database),
                                       .context_path = sample.context_path};
    struct dialect dialect = view_set->snapshot->dialect;
    if (out->style.major != dialect.basex)
        out->style = out->source->backend->usual_style(out->query, dialect, out->style.opcode);
    out->style.database = span_of(out->source->database);
    return OK;
}

static void free_sample(struct compiled_sample *sample)
{
    query_free(sample->query);
    arena_free(&sample->arena);
}

static enum status digest_batches(struct renderer *renderer, struct cancel_check *cancel,
                                  struct buffer *batch, struct reply_digest *out)
{
    for (bool done = false; !done; buffer_clear(batch)) {
        TRY(cancel_check_run(cancel));
        TRY(renderer_write(renderer, batch, BATCH_SIZE, &done));
        TRY(buffer_status(batch));
        reply_digest_add(out, buffer_span(batch));
    }
    return OK;
}

static enum status answer_from_views(struct compiled_sample *sample, struct cancel_check *cancel,
                                     struct reply_digest *out)
{
    struct execution *execution;
    struct renderer *renderer = NULL;
    struct buffer batch = {0};
    const struct rendering rendering = sample->source->backend->rendering(&sample->style);
    struct exec_params params = sample->params;
    params.cancel = cancel;
    *out = (struct reply_digest){0};
    TRY(execution_open(&params, &execution));
    enum status status = renderer_open(execution, &rendering, &renderer);
    if (status == OK)
        status = digest_batches(renderer, cancel, &batch, out);
    buffer_free(&batch);
    renderer_close(renderer);
    execution_close(execution);
    return status;
}

static enum finding finding_without_answer(enum status status)
{
    return status == ERR_UNCOVERED ? FOUND_UNCOVERED : FOUND_NOTHING;
}

enum finding compare_with_digest(const struct verification *verification,
                                 const struct view_set *view_set, struct cancel_check *cancel)
{
    struct compiled_sample sample;
    struct reply_digest ours;
    enum status status = compile_sample(verification, view_set, &sample);
    if (status == OK)
        status = answer_from_views(&sample, cancel, &ours);
    free_sample(&sample);
    if (status != OK)
        return finding_without_answer(status);
    return reply_digests_equal(&ours, &verification->digest) ? FOUND_SAME : FOUND_DIFFERENT;
}

/* The hit had its client's rights and options, and the run has had ours. */
static enum status confirm_preconditions(const struct compiled_sample *sample)
{
    struct source_entry *source = sample->source;
    struct span database = span_of(source->database);
    struct dialect dialect = sample->params.snapshot->dialect;
    unsigned preconditions;
    TRY(source->backend->admit(sample->query, database, database, dialect, &preconditions));
    return source_confirm(source, preconditions, dialect);
}

/* For replies that are not the same: whether anything but a fault explains that. */
static enum finding judge_mismatch(const struct compiled_sample *sample)
{
    struct buffer token = {0};
    enum status status = source_token(sample->source, &token);
    bool written = !span_equal(buffer_span(&token), sample->params.snapshot->token);
    buffer_free(&token);
    if (status == OK && written)
        return FOUND_OUTDATED;
    return status == OK && confirm_preconditions(sample) == OK ? FOUND_DIFFERENT : FOUND_NOTHING;
}

/* `error` is the store's, or empty. Returns what differences_add() does. */
static uint64_t record_difference(const struct compiled_sample *sample, const char *error)
{
    struct source_entry *source = sample->source;
    struct engine *engine = source->engine;
    uint64_t id = differences_add(engine->differences, source->name, sample->query,
                                  source->backend->version_text(sample->params.snapshot->token));
    log_line(LOG_ERROR, "a hit on '%s' differs from the store's reply: %.*s", source->name,
             SPAN_ARG(sample->query->xpath->text));
    if (*error)
        log_line(LOG_ERROR, "the store's reply was an error: %s", error);
    engine->counters.differences++;
    return id;
}

static enum finding run_both(struct verification *verification, const struct view_set *view_set,
                             struct compiled_sample *sample, struct store_run *run)
{
    struct source_reader *reader;
    struct time_limit limit = time_limit_of(run->time_limit, run->cancel);
    struct reply_digest ours = verification->digest;
    enum status status = source_reader(sample->source, &reader);
    if (status == OK && verification->token != token_hash(view_set))
        status = answer_from_views(sample, &limit.check, &ours);
    if (status != OK)
        return finding_without_answer(status);

    sample->params.cancel = run->cancel;
    struct replay replay = {&sample->params, &sample->style, run->pool,
                            .time_limit = run->time_limit};
    status = sample->source->backend->replay(reader, &replay);
    run->store_time = replay.store_time;
    if (status != OK && status != ERR_QUERY)
        return FOUND_NOTHING;
    if (status == OK && reply_digests_equal(&ours, &replay.digest))
        return FOUND_SAME;

    char error[FAILURE_MESSAGE_SIZE];
    snprintf(error, sizeof error, "%s", status == OK ? "" : failure_message());
    enum finding finding = judge_mismatch(sample);
    if (finding == FOUND_DIFFERENT) {
        verification->difference = record_difference(sample, error);
        /* No reply has the digest of an error. */
        verification->digest =
            status == OK ? replay.digest : (struct reply_digest){.size = UINT64_MAX};
    }
    return finding;
}

enum finding compare_with_store(struct verification *verification, const struct view_set *view_set,
                                struct store_run *run)
{
    struct compiled_sample sample;
    enum finding finding = compile_sample(verification, view_set, &sample) == OK
                               ? run_both(verification, view_set, &sample, run)
                               : FOUND_NOTHING;
    free_sample(&sample);
    return finding;
}

/* A run is cut short once the store has clearly lost, since it may need minutes. */
struct timed_run {
    struct cancel_check check;
    struct cancel_check *cancel;
    uint64_t own_time;
    bool has_lost;
    struct replay replay;
};

static bool has_shown_enough(struct cancel_check *check)
{
    struct timed_run *run = CONTAINER_OF(check, struct timed_run, check);
    uint64_t start = run->replay.stopwatch.started_at;
    run->has_lost = start && beats_store_clearly(run->own_time, clock_now() - start);
    return run->has_lost || cancel_check_run(run->cancel) != OK;
}

static enum status time_runs(const struct verification *verification,
                             struct compiled_sample *sample, const struct store_run *run)
{
    struct source_entry *source = sample->source;
    struct source_reader *reader;
    TRY(source_reader(source, &reader));
    uint64_t own_time = verification->own_time, least = UINT64_MAX;
    struct timed_run timed = {{has_shown_enough}, run->cancel, .own_time = own_time};
    struct exec_params params = sample->params;
    params.cancel = &timed.check;
    for (unsigned i = 0; i < verification->runs; i++) {
        timed.replay =
            (struct replay){&params, &sample->style, run->pool, run->time_limit, .opens = true};
        enum status status = source->backend->replay(reader, &timed.replay);
        /* Of a run that was cut short, we know that it takes at least this long. */
        if (status != OK && !timed.has_lost)
            return status;
        uint64_t duration = timed.replay.stopwatch.duration;
        log_line(LOG_DEBUG, "%s: timed a query: %.2f ms at the store, %.2f ms from the views",
                 source->name, (double)duration / MILLISECOND, (double)own_time / MILLISECOND);
        least = duration < least ? duration : least;
        costs_note_store_time(&source->engine->costs, verification->key, least, clock_now());
        if (duration < own_time || beats_store_clearly(own_time, duration))
            break;
    }
    return OK;
}

enum status time_at_store(const struct verification *verification, const struct view_set *view_set,
                          const struct store_run *run)
{
    struct compiled_sample sample;
    enum status status = compile_sample(verification, view_set, &sample);
    if (status == OK)
        status = time_runs(verification, &sample, run);
    free_sample(&sample);
    return status;
}
