#include "cache/engine/query/scan_job.h"

#include "base/fault.h"
#include "base/memory.h"
#include "base/thread.h"

/* While the views may still turn out to answer, matches are held back from the client: a hit is
 * better than a stream, which a failing host can break off. The hold ends after so many bytes of
 * the source, or after waiting this long for them. */
enum { HOLD_FOR_BUILD = 1 << 20, HOLD_FOR_HASH = 16 << 20 };
#define HOLD_TIME (500 * MILLISECOND)

/* With so many bytes in the queue, the job waits for the client. If a shared build has waited
 * BUILD_TIMEOUT in all, it is dropped. */
enum { USUAL_ROOM = 256 << 10, ROOM_FOR_BUILD = 4 << 20 };
#define BUILD_TIMEOUT SECOND

/* As much as the items of a hit may take. */
enum { MOST_HELD = 1 << 30 };

struct scan_thread {
    struct scan_job scan;
    struct scan_job_params params;
    pthread_t thread;
    atomic_bool over;
    struct scan_thread *next_detached;

    /* The thread's own. */
    struct parse_tee tee;
    struct scanner *scanner;
    struct shared_build build;
    struct buffer expected_token; /* the token, if the source told it at the start */
    bool has_result;              /* the queue has its last piece and its status */
    bool confirmed;               /* `build.seen` has proved to be fresh */
    uint64_t timeout;             /* what is left of BUILD_TIMEOUT */
    struct {
        uint64_t bytes; /* that are left; 0 if there is no hold */
        uint64_t waited, waiting_since;
    } hold;
};

static struct scan_thread *job_of(struct parse_tee *tee)
{
    return CONTAINER_OF(tee, struct scan_thread, tee);
}

static bool has_workers(const struct scan_thread *job)
{
    return job->params.source->engine->options.background;
}

static enum status take_piece(void *context, const struct scan_piece *piece)
{
    struct scan_thread *job = context;
    struct result_queue *queue = &job->scan.queue;
    size_t size;
    TRY(result_queue_put(queue, piece, &size));
    if (size < (job->build.under_way || job->hold.bytes ? ROOM_FOR_BUILD : USUAL_ROOM))
        return OK;
    job->hold.bytes = 0;
    if (job->build.under_way && result_queue_drain(queue, &job->timeout))
        return OK;
    parse_tee_drop_build(&job->tee);
    result_queue_drain(queue, NULL);
    return OK;
}

static void set_result(struct scan_thread *job, enum status status)
{
    if (job->has_result)
        return;
    job->has_result = true;
    job->scan.count = job->scanner ? scanner_count(job->scanner) : 0;
    result_queue_set_status(&job->scan.queue, status);
}

static uint64_t hold_for(const struct scan_thread *job, bool knows_token)
{
    enum view_coverage coverage = job->params.coverage;
    if (coverage == COVERAGE_HIT && !knows_token)
        return HOLD_FOR_HASH;
    bool may_hit = coverage == COVERAGE_HIT || coverage == COVERAGE_UNKNOWN;
    return may_hit && job->build.under_way && !has_workers(job) ? HOLD_FOR_BUILD : 0;
}

/* If the token is not known until the last byte, the views are built in case they are stale. */
static bool on_start(struct parse_tee *tee, struct span token, uint64_t size)
{
    struct scan_thread *job = job_of(tee);
    bool has_views = source_view_count(job->params.source) > 0;
    bool stale =
        has_views && (token.size ? !view_set_has_token(job->build.seen, token) : !job->build.seen);
    bool doubtful = has_views && !token.size && job->params.coverage != COVERAGE_MISS;
    job->scan.started = true;
    job->scan.stale = stale;
    buffer_append(&job->expected_token, token);
    bool builds = shared_build_start(&job->build, stale || doubtful, job->params.learns);
    uint64_t hold = hold_for(job, token.size > 0);
    job->hold.bytes = size < hold ? hold : 0;
    return builds;
}

static enum status on_begin(struct parse_tee *tee, struct xml_handler **handler)
{
    return scanner_begin_document(job_of(tee)->scanner, handler);
}

static enum status on_end(struct parse_tee *tee)
{
    return scanner_end_document(job_of(tee)->scanner);
}

static void spend_hold(struct scan_thread *job, size_t size)
{
    uint64_t now = clock_now();
    if (job->hold.waiting_since)
        job->hold.waited += now - job->hold.waiting_since;
    job->hold.waiting_since = size ? 0 : now;
    bool lasts = size < job->hold.bytes &&
                 (job->hold.waited < HOLD_TIME || fault_is_set("TWIGCACHE_FAULT_NO_HOLD_TIMEOUT"));
    job->hold.bytes = lasts ? job->hold.bytes - size : 0;
}

static enum status on_pause(struct parse_tee *tee, size_t size)
{
    struct scan_thread *job = job_of(tee);
    struct result_queue *queue = &job->scan.queue;
    if (job->params.source->engine->cancelled)
        return fail(ERR_CANCELLED, "the cache is shutting down");
    bool may_detach = job->build.under_way && has_workers(job);
    if (!may_detach && result_queue_is_closed(queue))
        return fail(ERR_CANCELLED, "the result was closed");
    if (job->hold.bytes)
        spend_hold(job, size);
    if (job->hold.bytes)
        return OK;
    if (may_detach && job->has_result)
        result_queue_end(queue);
    else
        result_queue_release(queue);
    return OK;
}

static void on_finish(struct parse_tee *tee, struct span token)
{
    struct scan_thread *job = job_of(tee);
    set_result(job, OK);
    job->confirmed = view_set_has_token(job->build.seen, token);
    if (source_view_count(job->params.source) > 0) {
        job->scan.stale = !job->confirmed;
        source_record_check(job->params.source, job->build.began,
                            job->confirmed ? job->build.seen : NULL);
    }
    if (job->confirmed && job->build.under_way != SHARED_LEARNING)
        parse_tee_drop_build(tee);
    if (job->build.under_way && !job->hold.bytes)
        result_queue_release(&job->scan.queue);
}

/* A pull checks that files have not changed only after their last byte. A scan that stops at its
 * limit never gets there, so it checks here. */
static enum status check_files(struct scan_thread *job)
{
    struct source_entry *source = job->params.source;
    if (source->backend->is_remote)
        return OK;
    TRY(buffer_status(&job->expected_token));
    struct buffer token = {0};
    enum status status = source_token(source, &token);
    if (status == OK && !span_equal(buffer_span(&token), buffer_span(&job->expected_token)))
        status = fail(ERR_BUSY, "%s changed while it was being read", source->location);
    buffer_free(&token);
    return status;
}

static void on_leave(struct parse_tee *tee, enum status why)
{
    struct scan_thread *job = job_of(tee);
    job->scan.hit_limit = why == ERR_LIMIT;
    set_result(job, scanner_reached_limit(job->scanner) ? check_files(job) : why);
}

static void on_lost_build(struct parse_tee *tee, enum status why)
{
    shared_build_abandon(&job_of(tee)->build, why);
}

static enum status pull(struct scan_thread *job, struct view_set **built)
{
    struct source_entry *source = job->params.source;
    const struct limit_clause *limit_clause = &job->params.limit_clause;
    struct scan_options options = {limit_clause->counted ? SCAN_COUNT : SCAN_ITEMS,
                                   limit_clause->limited,
                                   limit_clause->limit,
                                   MOST_HELD,
                                   take_piece,
                                   job};
    struct source_reader *reader;
    TRY(source_reader(source, &reader));
    TRY(scanner_open(job->params.rules, &options, &job->scanner));

    const struct view_set *seen = job->build.seen;
    if (seen && reader->seed_token)
        reader->seed_token(reader, seen->snapshot->token);
    if (seen && job->params.coverage == COVERAGE_HIT)
        job->tee.if_none_match = seen->snapshot->token;
    job->build.params.tee = &job->tee;
    enum status status = view_set_build(source->engine->storage, reader, &job->build.params,
                                        &source->progress, built);
    source_record_reach(source, status, job->build.began.time);
    return status;
}

/* Returns the view set that this pull has shown to be fresh, retained, or NULL. */
static struct view_set *end_build(struct scan_thread *job, enum status status,
                                  struct view_set *built)
{
    struct shared_build *build = &job->build;
    struct view_set *fresh = built ? shared_build_finish(build, built) : NULL;
    if (build->under_way)
        shared_build_abandon(build, status);
    if (!fresh && job->confirmed)
        fresh = view_set_retain(build->seen);
    bool failed = status != OK && status != ERR_CANCELLED;
    if (!fresh && (failed || job->scan.stale) && source_view_count(build->source) > 0)
        source_schedule_check(build->source);
    return fresh;
}

static void *run(void *argument)
{
    struct scan_thread *job = argument;
    struct view_set *built = NULL;
    shared_build_open(&job->build, job->params.source);
    enum status status = pull(job, &built);
    set_result(job, status);
    scanner_close(job->scanner);

    struct view_set *fresh = end_build(job, status, built);
    if (job->hold.bytes || !job->scan.started)
        job->scan.fresh = fresh;
    else
        view_set_release(fresh);
    shared_build_close(&job->build);
    buffer_free(&job->expected_token);
    job->over = true;
    result_queue_end(&job->scan.queue);
    return NULL;
}

static void free_job(struct scan_thread *job)
{
    view_set_release(job->scan.fresh);
    rules_free(job->params.rules);
    source_release(job->params.source);
    free(job);
}

enum status scan_job_start(const struct scan_job_params *params, struct scan_job **out)
{
    struct scan_thread *job = NEW(struct scan_thread);
    if (!job) {
        rules_free(params->rules);
        return ERR_MEMORY;
    }
    job->scan.queue = RESULT_QUEUE;
    job->params = *params;
    job->timeout = BUILD_TIMEOUT;
    job->tee = (struct parse_tee){.start = on_start,
                                  .begin = on_begin,
                                  .end = on_end,
                                  .pause = on_pause,
                                  .finish = on_finish,
                                  .leave = on_leave,
                                  .lose_build = on_lost_build};
    source_retain(params->source);
    enum status status = thread_start(&job->thread, run, job);
    if (status == OK)
        *out = &job->scan;
    else
        free_job(job);
    return status;
}

struct detached_scans {
    pthread_mutex_t lock;
    struct scan_thread *first;
};

static void detach(struct detached_scans *scans, struct scan_thread *job)
{
    pthread_mutex_lock(&scans->lock);
    job->next_detached = scans->first;
    scans->first = job;
    pthread_mutex_unlock(&scans->lock);
}

static void join(struct scan_thread *job)
{
    pthread_join(job->thread, NULL);
    free_job(job);
}

static void reap(struct detached_scans *scans, bool wait)
{
    pthread_mutex_lock(&scans->lock);
    struct scan_thread *job = scans->first;
    scans->first = NULL;
    pthread_mutex_unlock(&scans->lock);
    for (struct scan_thread *next; job; job = next) {
        next = job->next_detached;
        if (wait || job->over)
            join(job);
        else
            detach(scans, job);
    }
}

enum status detached_scans_open(struct detached_scans **out)
{
    *out = NEW(struct detached_scans);
    if (*out)
        pthread_mutex_init(&(*out)->lock, NULL);
    return *out ? OK : ERR_MEMORY;
}

void detached_scans_reap(struct engine *engine)
{
    reap(engine->detached_scans, false);
}

void detached_scans_close(struct detached_scans *scans)
{
    if (scans)
        reap(scans, true);
    free(scans);
}

void scan_job_close(struct scan_job *scan)
{
    struct scan_thread *job = CONTAINER_OF(scan, struct scan_thread, scan);
    struct engine *engine = job->params.source->engine;
    result_queue_close(&scan->queue);
    if (job->over || !has_workers(job)) {
        join(job);
        return;
    }
    detached_scans_reap(engine);
    detach(engine->detached_scans, job);
}
