#include "cache/engine/query/scan_job.h"

#include "base/fault.h"
#include "base/memory.h"
#include "base/thread.h"

/* While the views may still turn out to answer, matches are held back from the client: a hit is
 * better than a stream, which a failing host can break off. The hold ends after so many bytes of
 * the source, or after waiting this long for them. */
enum {
    HOLD_FOR_BUILD = 1 << 20,
    HOLD_FOR_HASH = 16 << 20, /* for a URL whose token is the hash of its whole body */
};
#define HOLD_TIME (500 * MILLISECOND)

/* With so many bytes in the queue, the job waits for the client. If a shared build has waited
 * BUILD_TIMEOUT in all, it is dropped. */
enum { USUAL_ROOM = 256 << 10, ROOM_FOR_BUILD = 4 << 20 };
#define BUILD_TIMEOUT SECOND

/* Bytes of matches that wait for an earlier one: as much as the items of a hit may take. */
enum { LARGEST_BACKLOG = 1 << 30 };

struct scan_thread {
    struct scan_job job;
    struct scan_job_params params;
    pthread_t id;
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

static struct scan_thread *thread_of(struct parse_tee *tee)
{
    return CONTAINER_OF(tee, struct scan_thread, tee);
}

static bool has_workers(const struct scan_thread *thread)
{
    return thread->params.source->engine->options.background;
}

static enum status take_piece(void *context, const struct scan_piece *piece)
{
    struct scan_thread *thread = context;
    struct result_queue *queue = &thread->job.queue;
    size_t size;
    TRY(result_queue_put(queue, piece, &size));
    if (size < (thread->build.under_way || thread->hold.bytes ? ROOM_FOR_BUILD : USUAL_ROOM))
        return OK;
    thread->hold.bytes = 0;
    if (thread->build.under_way && result_queue_drain(queue, &thread->timeout))
        return OK;
    parse_tee_drop_build(&thread->tee);
    result_queue_drain(queue, NULL);
    return OK;
}

static void set_result(struct scan_thread *thread, enum status status)
{
    if (thread->has_result)
        return;
    thread->has_result = true;
    thread->job.count = thread->scanner ? scanner_count(thread->scanner) : 0;
    result_queue_set_status(&thread->job.queue, status);
}

static uint64_t hold_for(const struct scan_thread *thread, bool knows_token)
{
    enum view_coverage coverage = thread->params.coverage;
    if (coverage == COVERAGE_UNCHECKED_HIT && !knows_token)
        return HOLD_FOR_HASH;
    bool may_hit = coverage == COVERAGE_UNCHECKED_HIT || coverage == COVERAGE_UNKNOWN;
    return may_hit && thread->build.under_way && !has_workers(thread) ? HOLD_FOR_BUILD : 0;
}

/* If the token is not known until the last byte, the views are built in case they are stale. */
static bool on_start(struct parse_tee *tee, struct span token, uint64_t size)
{
    struct scan_thread *thread = thread_of(tee);
    bool has_views = source_view_count(thread->params.source) > 0;
    bool stale = has_views && (token.size ? !view_set_has_token(thread->build.seen, token)
                                          : !thread->build.seen);
    bool doubtful = has_views && !token.size && thread->params.coverage != COVERAGE_FRESH_MISS;
    thread->job.started = true;
    thread->job.stale = stale;
    buffer_append(&thread->expected_token, token);
    bool builds = shared_build_start(&thread->build, stale || doubtful, thread->params.learns);
    uint64_t hold = hold_for(thread, token.size > 0);
    thread->hold.bytes = size < hold ? hold : 0;
    return builds;
}

static enum status on_begin(struct parse_tee *tee, struct xml_handler **handler)
{
    return scanner_begin_document(thread_of(tee)->scanner, handler);
}

static enum status on_end(struct parse_tee *tee)
{
    return scanner_end_document(thread_of(tee)->scanner);
}

static void spend_hold(struct scan_thread *thread, size_t size)
{
    uint64_t now = clock_now();
    if (thread->hold.waiting_since)
        thread->hold.waited += now - thread->hold.waiting_since;
    thread->hold.waiting_since = size ? 0 : now;
    bool lasts = size < thread->hold.bytes && (thread->hold.waited < HOLD_TIME ||
                                               fault_is_set("TWIGCACHE_FAULT_NO_HOLD_TIMEOUT"));
    thread->hold.bytes = lasts ? thread->hold.bytes - size : 0;
}

static enum status on_pause(struct parse_tee *tee, size_t size)
{
    struct scan_thread *thread = thread_of(tee);
    struct result_queue *queue = &thread->job.queue;
    if (thread->params.source->engine->cancelled)
        return fail(ERR_CANCELLED, "the cache is shutting down");
    bool may_detach = thread->build.under_way && has_workers(thread);
    if (!may_detach && queue->closed)
        return fail(ERR_CANCELLED, "the result was closed");
    if (thread->hold.bytes)
        spend_hold(thread, size);
    if (thread->hold.bytes)
        return OK;
    if (may_detach && thread->has_result)
        result_queue_end(queue);
    else
        result_queue_release(queue);
    return OK;
}

static void on_finish(struct parse_tee *tee, struct span token)
{
    struct scan_thread *thread = thread_of(tee);
    set_result(thread, OK);
    thread->confirmed = view_set_has_token(thread->build.seen, token);
    if (source_view_count(thread->params.source) > 0) {
        thread->job.stale = !thread->confirmed;
        source_record_check(thread->params.source, thread->build.began,
                            thread->confirmed ? thread->build.seen : NULL);
    }
    if (thread->confirmed && thread->build.under_way != SHARED_LEARNING)
        parse_tee_drop_build(tee);
    if (thread->build.under_way && !thread->hold.bytes)
        result_queue_release(&thread->job.queue);
}

/* A pull checks that files have not changed only after their last byte. A scan that stops at its
 * limit never gets there, so it checks here. */
static enum status check_files(struct scan_thread *thread)
{
    struct source_entry *source = thread->params.source;
    if (source->backend->is_remote)
        return OK;
    TRY(buffer_status(&thread->expected_token));
    struct buffer token = {0};
    enum status status = source_token(source, &token);
    if (status == OK && !span_equal(buffer_span(&token), buffer_span(&thread->expected_token)))
        status = fail(ERR_BUSY, "%s changed while it was being read", source->location);
    buffer_free(&token);
    return status;
}

static void on_leave(struct parse_tee *tee, enum status why)
{
    struct scan_thread *thread = thread_of(tee);
    thread->job.overflowed = why == ERR_LIMIT;
    set_result(thread, scanner_reached_limit(thread->scanner) ? check_files(thread) : why);
}

static void on_lost_build(struct parse_tee *tee, enum status why)
{
    shared_build_abandon(&thread_of(tee)->build, why);
}

static enum status pull(struct scan_thread *thread, struct view_set **built)
{
    struct source_entry *source = thread->params.source;
    const struct limit_clause *limit_clause = &thread->params.limit_clause;
    struct scan_options options = {limit_clause->counted ? SCAN_COUNT : SCAN_ITEMS,
                                   limit_clause->limited,
                                   limit_clause->limit,
                                   LARGEST_BACKLOG,
                                   take_piece,
                                   thread};
    struct source_reader *reader;
    TRY(source_reader(source, &reader));
    TRY(scanner_open(thread->params.rules, &options, &thread->scanner));

    const struct view_set *seen = thread->build.seen;
    if (seen && reader->seed_token)
        reader->seed_token(reader, seen->snapshot->token);
    if (seen && thread->params.coverage == COVERAGE_UNCHECKED_HIT)
        thread->tee.if_none_match = seen->snapshot->token;
    thread->build.params.tee = &thread->tee;
    enum status status = view_set_build(source->engine->storage, reader, &thread->build.params,
                                        &source->progress, built);
    source_record_reach(source, status, thread->build.began.time);
    return status;
}

/* Returns the view set that this pull has shown to be fresh, retained, or NULL. */
static struct view_set *end_build(struct scan_thread *thread, enum status status,
                                  struct view_set *built)
{
    struct shared_build *build = &thread->build;
    struct view_set *fresh = built ? shared_build_finish(build, built) : NULL;
    if (build->under_way)
        shared_build_abandon(build, status);
    if (!fresh && thread->confirmed)
        fresh = view_set_retain(build->seen);
    bool failed = status != OK && status != ERR_CANCELLED;
    if (!fresh && (failed || thread->job.stale) && source_view_count(build->source) > 0)
        source_schedule_check(build->source);
    return fresh;
}

static void *run(void *argument)
{
    struct scan_thread *thread = argument;
    struct view_set *built = NULL;
    shared_build_open(&thread->build, thread->params.source);
    enum status status = pull(thread, &built);
    set_result(thread, status);
    scanner_close(thread->scanner);

    struct view_set *fresh = end_build(thread, status, built);
    if (thread->hold.bytes || !thread->job.started)
        thread->job.fresh = fresh;
    else
        view_set_release(fresh);
    shared_build_close(&thread->build);
    buffer_free(&thread->expected_token);
    thread->over = true;
    result_queue_end(&thread->job.queue);
    return NULL;
}

static void free_thread(struct scan_thread *thread)
{
    view_set_release(thread->job.fresh);
    rules_free(thread->params.rules);
    source_release(thread->params.source);
    free(thread);
}

enum status scan_job_start(const struct scan_job_params *params, struct scan_job **out)
{
    struct scan_thread *thread = NEW(struct scan_thread);
    if (!thread) {
        rules_free(params->rules);
        return ERR_MEMORY;
    }
    thread->job.queue = RESULT_QUEUE;
    thread->params = *params;
    thread->timeout = BUILD_TIMEOUT;
    thread->tee = (struct parse_tee){.start = on_start,
                                     .begin = on_begin,
                                     .end = on_end,
                                     .pause = on_pause,
                                     .finish = on_finish,
                                     .leave = on_leave,
                                     .lose_build = on_lost_build};
    source_retain(params->source);
    enum status status = thread_start(&thread->id, run, thread);
    if (status == OK)
        *out = &thread->job;
    else
        free_thread(thread);
    return status;
}

struct detached_scans {
    pthread_mutex_t lock;
    struct scan_thread *first;
};

static void detach(struct detached_scans *scans, struct scan_thread *thread)
{
    pthread_mutex_lock(&scans->lock);
    thread->next_detached = scans->first;
    scans->first = thread;
    pthread_mutex_unlock(&scans->lock);
}

static void join(struct scan_thread *thread)
{
    pthread_join(thread->id, NULL);
    free_thread(thread);
}

static void reap(struct detached_scans *scans, bool wait)
{
    pthread_mutex_lock(&scans->lock);
    struct scan_thread *thread = scans->first;
    scans->first = NULL;
    pthread_mutex_unlock(&scans->lock);
    for (struct scan_thread *next; thread; thread = next) {
        next = thread->next_detached;
        if (wait || thread->over)
            join(thread);
        else
            detach(scans, thread);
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

void scan_job_close(struct scan_job *job)
{
    struct scan_thread *thread = CONTAINER_OF(job, struct scan_thread, job);
    struct engine *engine = thread->params.source->engine;
    result_queue_close(&job->queue);
    if (thread->over || !has_workers(thread)) {
        join(thread);
        return;
    }
    detached_scans_reap(engine);
    detach(engine->detached_scans, thread);
}
