/* The keepers: the threads that check, refresh and learn in the background. There are few, so that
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
static uint64_t learning_due(const struct holding *holding)
{
    return later(holding->learn_at, refresh_backoff_next_pull(&holding->backoff));
}

/* Compares the source's token with the view set's, and tells the pacing of a new one. */
static enum status observe(struct holding *holding, bool *fresh)
{
    struct buffer token = {0};
    struct view_set *view_set = holding_view_set(holding);
    enum status status = holding_token(holding, &token);
    *fresh = status == OK && view_set && span_equal(buffer_span(&token), view_set->snapshot->token);
    uint64_t hash = XXH3_64bits(token.data, token.size);
    view_set_release(view_set);
    buffer_free(&token);
    TRY(status);

    pthread_mutex_lock(&holding->engine->state);
    if (!*fresh && hash != holding->seen_token)
        refresh_backoff_changed(&holding->backoff, holding->hits_since_pull * holding->miss_cost,
                                clock_now());
    pthread_mutex_unlock(&holding->engine->state);
    holding->seen_token = hash;
    return OK;
}

enum chore { CHORE_NONE, CHORE_REFRESH, CHORE_LEARN };

/* The caller holds `state`. */
static enum chore choose(struct holding *holding, bool fresh)
{
    if (!fresh && holding->seen_token == holding->unreadable_token) {
        holding->learn_at = END_OF_TIME;
        /* Or every miss would have the store asked for the token again. */
        refresh_backoff_failed(&holding->backoff, 0, clock_now());
        return CHORE_NONE;
    }
    uint64_t now = clock_now(), calm_at = refresh_backoff_next_pull(&holding->backoff);
    bool stale = !fresh && holding->view_count > 0, learns = learning_due(holding) <= now;
    if (stale && calm_at <= now && !learns)
        return CHORE_REFRESH;
    if (stale) /* learning may find nothing to pull for */
        holding->check_at = earlier(holding->check_at, calm_at);
    if (fresh && holding->learn_at == END_OF_TIME)
        refresh_backoff_recovered(&holding->backoff);
    return learns ? CHORE_LEARN : CHORE_NONE;
}

static enum status tend(struct holding *holding)
{
    holding_load(holding);
    holding_bury(holding);
    bool fresh;
    uint64_t start = clock_now();
    TRY(observe(holding, &fresh));
    if (fresh) {
        holding_note(holding, OK);
        holding_confirm(holding, start);
    }
    holding_time_store(holding);

    pthread_mutex_lock(&holding->engine->state);
    enum chore chore = choose(holding, fresh);
    pthread_mutex_unlock(&holding->engine->state);
    if (chore == CHORE_LEARN)
        return holding_learn(holding);
    return chore == CHORE_REFRESH ? holding_refresh(holding, REFRESH_CHANGES, 0) : OK;
}

static void back_off(struct holding *holding, enum status status, uint64_t start)
{
    holding_note(holding, status);
    if (status == ERR_MALFORMED) {
        holding->unreadable_token = holding->seen_token;
        return;
    }
    uint64_t now = clock_now();
    pthread_mutex_lock(&holding->engine->state);
    refresh_backoff_failed(&holding->backoff, now - start,
                           status == ERR_DENIED ? now + PAUSE_AFTER_DENIAL : now);
    /* A source that is gone is looked for again when a query or a write suggests that it is back.
     */
    if (status == ERR_NOT_FOUND)
        holding->learn_at = END_OF_TIME;
    else if (holding->view_count > 0)
        holding->check_at = holding->backoff.retry_at;
    pthread_mutex_unlock(&holding->engine->state);
}

/* The caller holds `table` and `state`. */
static struct holding *most_urgent(const struct engine *engine, uint64_t *due)
{
    struct holding *urgent = NULL;
    *due = END_OF_TIME;
    for (size_t i = 0; i < engine->holding_count; i++) {
        struct holding *holding = engine->holdings[i];
        uint64_t time = earlier(holding->check_at, learning_due(holding));
        if (time < *due && !holding->claimed) {
            *due = time;
            urgent = holding;
        }
    }
    return urgent;
}

/* Waits for a holding that is due, and claims it. NULL means that the engine is closing. */
static struct holding *await_work(struct engine *engine)
{
    while (!engine->cancelled) {
        trawls_reap(engine, false);
        storage_sweep(engine->storage);
        uint64_t due;
        pthread_rwlock_rdlock(&engine->table);
        pthread_mutex_lock(&engine->state);
        struct holding *holding = most_urgent(engine, &due);
        bool ready = holding && due <= clock_now();
        if (ready) {
            holding_retain(holding)->claimed = true;
            holding->check_at = END_OF_TIME;
        }
        pthread_rwlock_unlock(&engine->table);
        if (!ready && !engine->cancelled)
            thread_wait_until(&engine->changed, &engine->state,
                              earlier(due, clock_now() + SWEEP_INTERVAL));
        pthread_mutex_unlock(&engine->state);
        if (ready)
            return holding;
    }
    return NULL;
}

static void *keep(void *engine)
{
    for (struct holding *holding; (holding = await_work(engine));) {
        uint64_t start = clock_now();
        enum status status = tend(holding);
        if (status != OK)
            back_off(holding, status, start);
        holding_unclaim(holding);
        holding_release(holding);
    }
    return NULL;
}

enum status keepers_start(struct engine *engine)
{
    for (; engine->keeper_count < KEEPER_THREADS; engine->keeper_count++)
        TRY(thread_start(&engine->keepers[engine->keeper_count], keep, engine));
    return OK;
}

void keepers_stop(struct engine *engine)
{
    for (size_t i = 0; i < engine->keeper_count; i++)
        pthread_join(engine->keepers[i], NULL);
}
