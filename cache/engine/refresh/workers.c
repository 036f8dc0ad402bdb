/* The workers: the threads that check, refresh and learn in the background. There are few, so that
 * the stores see few pulls at once, and more than one, so that a hung store does not stop them. */
#include <xxhash.h>

#include "base/thread.h"
#include "cache/engine/internal.h"

/* Every refused login makes BaseX slower to take the next one from our address. */
#define PAUSE_AFTER_DENIAL (30 * SECOND)
/* The last reader of an old view set may be an event loop, which cannot delete it. */
#define SWEEP_INTERVAL (5 * SECOND)

static uint64_t earlier(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static uint64_t later(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

/* The caller holds `state`. A pull for learning obeys the same pacing as any other. */
static uint64_t learning_due(const struct source_entry *source)
{
    return later(source->learn_at, refresh_backoff_next_pull(&source->backoff));
}

/* Compares the source's token with the view set's, and tells the pacing of a new one. */
static enum status observe(struct source_entry *source, bool *fresh)
{
    struct buffer token = {0};
    struct view_set *view_set = source_view_set(source);
    enum status status = source_token(source, &token);
    *fresh = status == OK && view_set && span_equal(buffer_span(&token), view_set->snapshot->token);
    uint64_t hash = XXH3_64bits(token.data, token.size);
    view_set_release(view_set);
    buffer_free(&token);
    TRY(status);

    pthread_mutex_lock(&source->engine->state);
    if (!*fresh && hash != source->seen_token)
        refresh_backoff_changed(&source->backoff, source->hits_since_pull * source->miss_cost,
                                clock_now());
    pthread_mutex_unlock(&source->engine->state);
    source->seen_token = hash;
    return OK;
}

enum job { JOB_NONE, JOB_REFRESH, JOB_LEARN };

/* The caller holds `state`. */
static enum job choose(struct source_entry *source, bool fresh)
{
    if (!fresh && source->seen_token == source->unreadable_token) {
        source->learn_at = END_OF_TIME;
        /* Or every miss would have the store asked for the token again. */
        refresh_backoff_failed(&source->backoff, 0, clock_now());
        return JOB_NONE;
    }
    uint64_t now = clock_now(), calm_at = refresh_backoff_next_pull(&source->backoff);
    bool stale = !fresh && source->view_count > 0, learns = learning_due(source) <= now;
    if (stale && calm_at <= now && !learns)
        return JOB_REFRESH;
    if (stale) /* learning may find nothing to pull for */
        source->check_at = earlier(source->check_at, calm_at);
    if (fresh && source->learn_at == END_OF_TIME)
        refresh_backoff_recovered(&source->backoff);
    return learns ? JOB_LEARN : JOB_NONE;
}

static enum status maintain(struct source_entry *source)
{
    source_load(source);
    source_delete_invalid(source);
    bool fresh;
    uint64_t start = clock_now();
    TRY(observe(source, &fresh));
    if (fresh) {
        source_set_error(source, OK);
        source_record_fresh(source, start);
    }
    source_time_store(source);

    pthread_mutex_lock(&source->engine->state);
    enum job job = choose(source, fresh);
    pthread_mutex_unlock(&source->engine->state);
    if (job == JOB_LEARN)
        return source_learn(source);
    return job == JOB_REFRESH ? source_rebuild(source, REFRESH_CHANGES, 0) : OK;
}

static void back_off(struct source_entry *source, enum status status, uint64_t start)
{
    source_set_error(source, status);
    if (status == ERR_MALFORMED) {
        source->unreadable_token = source->seen_token;
        return;
    }
    uint64_t now = clock_now();
    pthread_mutex_lock(&source->engine->state);
    refresh_backoff_failed(&source->backoff, now - start,
                           status == ERR_DENIED ? now + PAUSE_AFTER_DENIAL : now);
    /* A source that is gone is looked for again when a query or a write suggests that it is back.
     */
    if (status == ERR_NOT_FOUND)
        source->learn_at = END_OF_TIME;
    else if (source->view_count > 0)
        source->check_at = source->backoff.retry_at;
    pthread_mutex_unlock(&source->engine->state);
}

/* The caller holds `table` and `state`. */
static struct source_entry *most_urgent(const struct engine *engine, uint64_t *due)
{
    struct source_entry *urgent = NULL;
    *due = END_OF_TIME;
    for (size_t i = 0; i < engine->source_count; i++) {
        struct source_entry *source = engine->sources[i];
        uint64_t time = earlier(source->check_at, learning_due(source));
        if (time < *due && !source->building) {
            *due = time;
            urgent = source;
        }
    }
    return urgent;
}

/* Waits for a source that is due, and claims it. NULL means that the engine is closing. */
static struct source_entry *await_work(struct engine *engine)
{
    while (!engine->cancelled) {
        detached_scans_reap(engine, false);
        storage_sweep(engine->storage);
        uint64_t due;
        pthread_rwlock_rdlock(&engine->table);
        pthread_mutex_lock(&engine->state);
        struct source_entry *source = most_urgent(engine, &due);
        bool ready = source && due <= clock_now();
        if (ready) {
            source_retain(source)->building = true;
            source->check_at = END_OF_TIME;
        }
        pthread_rwlock_unlock(&engine->table);
        if (!ready && !engine->cancelled)
            thread_wait_until(&engine->changed, &engine->state,
                              earlier(due, clock_now() + SWEEP_INTERVAL));
        pthread_mutex_unlock(&engine->state);
        if (ready)
            return source;
    }
    return NULL;
}

static void *keep(void *engine)
{
    for (struct source_entry *source; (source = await_work(engine));) {
        uint64_t start = clock_now();
        enum status status = maintain(source);
        if (status != OK)
            back_off(source, status, start);
        source_unlock_build(source);
        source_release(source);
    }
    return NULL;
}

enum status refresh_workers_start(struct engine *engine)
{
    for (; engine->worker_count < WORKER_THREADS; engine->worker_count++)
        TRY(thread_start(&engine->workers[engine->worker_count], keep, engine));
    return OK;
}

void refresh_workers_stop(struct engine *engine)
{
    for (size_t i = 0; i < engine->worker_count; i++)
        pthread_join(engine->workers[i], NULL);
}
