#include <xxhash.h>

#include "base/thread.h"
#include "cache/engine/registry/private.h"

static uint64_t earlier(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static uint64_t later(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

static void announce_change(struct source_entry *source)
{
    pthread_cond_broadcast(&source->engine->registry->schedule_changed);
}

static enum status lock_build(struct source_entry *source, bool wait)
{
    struct engine *engine = source->engine;
    struct source_state *state = lock_schedule(source);
    while (wait && state->building && !engine->cancelled)
        pthread_cond_wait(&engine->registry->schedule_changed, &engine->registry->schedule_lock);
    enum status status = OK;
    if (engine->cancelled)
        status = fail(ERR_CANCELLED, "the cache is shutting down");
    else if (state->dropped)
        status = fail(ERR_NOT_FOUND, "the source '%s' was dropped", source->name);
    else if (state->building)
        status = fail(ERR_BUSY, "the source '%s' is being built", source->name);
    else
        state->building = true;
    unlock_schedule(source);
    if (status == OK)
        source_load(source);
    return status;
}

enum status source_lock_build(struct source_entry *source)
{
    return lock_build(source, true);
}

bool source_try_lock_build(struct source_entry *source)
{
    return lock_build(source, false) == OK;
}

void source_unlock_build(struct source_entry *source)
{
    lock_schedule(source)->building = false;
    announce_change(source);
    unlock_schedule(source);
}

void source_schedule_check(struct source_entry *source)
{
    struct source_state *state = lock_schedule(source);
    if (state->check_at == END_OF_TIME) {
        state->check_at = later(clock_now() + REFRESH_BACKOFF_DEBOUNCE, state->backoff.retry_at);
        announce_change(source);
    }
    unlock_schedule(source);
}

void source_schedule_learning(struct source_entry *source, uint64_t time, bool replace)
{
    struct source_state *state = lock_schedule(source);
    if (replace || time < state->learn_at) {
        state->learn_at = time;
        announce_change(source);
    }
    unlock_schedule(source);
}

/* A pull for learning obeys the same back-off as any other. */
static uint64_t learning_due(const struct source_state *state)
{
    return later(state->learn_at, refresh_backoff_next_pull(&state->backoff));
}

struct source_entry *schedule_take_due(struct engine *engine, uint64_t deadline)
{
    struct registry *registry = engine->registry;
    struct source_entry *next = NULL;
    uint64_t due = END_OF_TIME;
    pthread_rwlock_rdlock(&registry->lock);
    pthread_mutex_lock(&registry->schedule_lock);
    for (size_t i = 0; i < registry->count; i++) {
        const struct source_state *state = registry->sources[i]->state;
        uint64_t time = earlier(state->check_at, learning_due(state));
        if (time < due && !state->building) {
            due = time;
            next = registry->sources[i];
        }
    }
    bool ready = next && due <= clock_now();
    if (ready) {
        source_retain(next)->state->building = true;
        next->state->check_at = END_OF_TIME;
    }
    pthread_rwlock_unlock(&registry->lock);
    if (!ready && !engine->cancelled)
        thread_wait_until(&registry->schedule_changed, &registry->schedule_lock,
                          earlier(due, deadline));
    pthread_mutex_unlock(&registry->schedule_lock);
    if (ready)
        source_load(next);
    return ready ? next : NULL;
}

void schedule_cancel(struct engine *engine)
{
    struct registry *registry = engine->registry;
    pthread_rwlock_rdlock(&registry->lock);
    pthread_mutex_lock(&registry->schedule_lock);
    for (size_t i = 0; i < registry->count; i++)
        registry->sources[i]->progress.cancelled = true;
    pthread_cond_broadcast(&registry->schedule_changed);
    pthread_mutex_unlock(&registry->schedule_lock);
    pthread_rwlock_unlock(&registry->lock);
}

void schedule_saw_token(struct source_entry *source, struct span token, bool fresh)
{
    uint64_t hash = XXH3_64bits(token.data, token.size);
    struct source_state *state = lock_schedule(source);
    if (!fresh && hash != state->seen_token)
        refresh_backoff_changed(&state->backoff, source->hits_since_pull * source->miss_cost,
                                clock_now());
    state->seen_token = hash;
    unlock_schedule(source);
}

static enum job choose_job(struct source_state *state, bool fresh)
{
    uint64_t now = clock_now();
    if (!fresh && state->seen_token == state->unreadable_token) {
        state->learn_at = END_OF_TIME;
        /* Without a back-off, every miss would have the store asked for the token again. */
        refresh_backoff_failed(&state->backoff, 0, now);
        return JOB_NONE;
    }
    uint64_t may_pull_at = refresh_backoff_next_pull(&state->backoff);
    bool stale = !fresh && state->views.count > 0, learns = learning_due(state) <= now;
    if (stale && may_pull_at <= now && !learns)
        return JOB_REFRESH;
    if (stale) /* even if it learns, since that may find no reason to pull */
        state->check_at = earlier(state->check_at, may_pull_at);
    if (fresh && state->learn_at == END_OF_TIME)
        refresh_backoff_recovered(&state->backoff);
    return learns ? JOB_LEARN : JOB_NONE;
}

enum job schedule_choose_job(struct source_entry *source, bool fresh)
{
    enum job job = choose_job(lock_schedule(source), fresh);
    unlock_schedule(source);
    return job;
}

void schedule_job_failed(struct source_entry *source, enum status status, uint64_t start)
{
    uint64_t now = clock_now();
    struct source_state *state = lock_schedule(source);
    if (status == ERR_MALFORMED) {
        state->unreadable_token = state->seen_token;
    } else {
        refresh_backoff_failed(&state->backoff, now - start,
                               status == ERR_DENIED ? now + PAUSE_AFTER_DENIAL : now);
        /* A source that is gone gets no retry. The next query or write schedules a check. */
        if (status == ERR_NOT_FOUND)
            state->learn_at = END_OF_TIME;
        else if (state->views.count > 0)
            state->check_at = state->backoff.retry_at;
    }
    unlock_schedule(source);
}

void schedule_pull_ended(struct source_entry *source, uint64_t start, bool succeeded)
{
    uint64_t now = clock_now();
    struct source_state *state = lock_schedule(source);
    (succeeded ? refresh_backoff_pulled : refresh_backoff_failed)(&state->backoff, now - start,
                                                                  now);
    unlock_schedule(source);
}

bool source_is_backing_off(struct source_entry *source)
{
    uint64_t retry_at = lock_schedule(source)->backoff.retry_at;
    unlock_schedule(source);
    return clock_now() < retry_at;
}
