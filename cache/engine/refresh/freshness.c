/* Whether a view set is fresh, and what happens when it is not. */
#include <inttypes.h>
#include <stdio.h>

#include "cache/backend/basex/precondition.h"
#include "cache/backend/basex/source.h"
#include "cache/engine/internal.h"

void source_set_error(struct source_entry *source, enum status status)
{
    if (status == ERR_BUSY || status == ERR_CANCELLED)
        return;
    const char *message = status == OK ? "" : failure_message();
    pthread_mutex_lock(&source->engine->state);
    bool changed = strcmp(source->last_error, message) != 0;
    snprintf(source->last_error, sizeof source->last_error, "%s", message);
    pthread_mutex_unlock(&source->engine->state);
    if (changed && status != OK)
        log_line(LOG_WARNING, "%s cannot be cached: %s", source->name, message);
}

enum status commit_rebuild(struct view_txn *txn)
{
    /* A single command need not know the budget that the folder is served with. */
    uint64_t excess = 0;
    if (txn->source->engine->options.background)
        TRY(evict_to_budget(txn, &excess));
    if (excess > 0)
        log_line(LOG_WARNING, "%s: the defined views have outgrown the budget by %" PRIu64 " bytes",
                 txn->source->name, excess);
    return view_txn_commit(txn);
}

static enum status rebuild(struct view_txn *txn, uint64_t timeout)
{
    if (txn->count == 0)
        return OK;
    TRY(view_txn_pull(txn, timeout));
    return commit_rebuild(txn);
}

enum status source_rebuild(struct source_entry *source, enum refresh_scope scope, uint64_t timeout)
{
    struct view_txn txn;
    enum status status = view_txn_open(source, &txn);
    txn.incremental = scope == REFRESH_CHANGES && txn.view_set;
    if (status == OK)
        status = rebuild(&txn, timeout);
    view_txn_close(&txn);
    source_set_error(source, status);
    return status;
}

void source_schedule_check(struct source_entry *source)
{
    struct engine *engine = source->engine;
    pthread_mutex_lock(&engine->state);
    if (source->check_at == END_OF_TIME) {
        uint64_t soon = clock_now() + REFRESH_BACKOFF_DEBOUNCE;
        source->check_at = soon > source->backoff.retry_at ? soon : source->backoff.retry_at;
        pthread_cond_broadcast(&engine->changed);
    }
    pthread_mutex_unlock(&engine->state);
}

void source_invalidate(struct source_entry *source, const struct view_set *view_set,
                       const char *why)
{
    struct engine *engine = source->engine;
    pthread_rwlock_wrlock(&engine->table);
    struct view_set *current = source->view_set;
    bool tainted =
        current == view_set || (current && source->narrowed &&
                                span_equal(current->snapshot->token, view_set->snapshot->token));
    if (tainted) {
        source->view_set = NULL;
        source->distrusts_peers = true;
        source->generation++;
        pthread_mutex_lock(&engine->state);
        source->discarded = true;
        refresh_backoff_changed(&source->backoff, 0, clock_now());
        pthread_mutex_unlock(&engine->state);
    }
    pthread_rwlock_unlock(&engine->table);
    if (!tainted)
        return;
    engine->counters.discards++;
    log_line(LOG_ERROR, "%s will be rebuilt: %s", source->name, why);
    view_set_release(current);
    source_schedule_check(source);
}

void source_delete_invalid(struct source_entry *source)
{
    struct engine *engine = source->engine;
    pthread_mutex_lock(&engine->state);
    bool discarded = source->discarded;
    source->discarded = false;
    pthread_mutex_unlock(&engine->state);
    if (discarded && storage_publish(engine->storage, source->name, NULL) != OK)
        log_line(LOG_WARNING, "%s: %s", source->name, failure_message());
}

/* A file's token is cheap enough to be checked every time. */
static bool is_leased(struct source_entry *source, struct token_check now, uint64_t lease_floor)
{
    struct engine *engine = source->engine;
    pthread_mutex_lock(&engine->state);
    struct token_check last = source->check;
    pthread_mutex_unlock(&engine->state);
    return (source->evaluates || source->at_url) && last.generation == now.generation &&
           last.writes == now.writes && last.time >= lease_floor && engine->options.max_stale > 0 &&
           now.time < last.time + engine->options.max_stale;
}

struct view_set *source_begin_check(struct source_entry *source, struct token_check *check)
{
    struct engine *engine = source->engine;
    check->writes = engine->writes;
    pthread_rwlock_rdlock(&engine->table);
    struct view_set *view_set = source->view_set ? view_set_retain(source->view_set) : NULL;
    check->generation = source->generation;
    pthread_rwlock_unlock(&engine->table);
    return view_set;
}

void source_end_check(struct source_entry *source, struct token_check check, bool fresh)
{
    source->stale = !fresh;
    if (fresh)
        source_record_fresh(source, check.time);
    pthread_mutex_lock(&source->engine->state);
    source->check = fresh ? check : (struct token_check){0};
    pthread_mutex_unlock(&source->engine->state);
}

static enum status check_token(struct source_entry *source, struct token_check check,
                               const struct view_set *view_set, bool *fresh)
{
    struct buffer token = {0};
    enum status status = source_token(source, &token);
    *fresh = status == OK && view_set && span_equal(buffer_span(&token), view_set->snapshot->token);
    buffer_free(&token);
    source_end_check(source, check, *fresh);
    return status == ERR_BUSY ? OK : status;
}

/* Unless it `asks` the source, only a lease will do. */
static enum status view_set_if_fresh(struct source_entry *source, bool asks, struct view_set **out)
{
    struct token_check check = {.time = clock_now()};
    uint64_t lease_floor = source->evaluates ? engine_lease_floor(source->engine, check.time) : 0;
    struct view_set *view_set = source_begin_check(source, &check);
    bool fresh = view_set && is_leased(source, check, lease_floor);
    enum status status = fresh || !asks ? OK : check_token(source, check, view_set, &fresh);
    if (!fresh)
        view_set_release(view_set);
    *out = fresh ? view_set : NULL;
    return status;
}

struct view_set *source_ready_view_set(struct source_entry *source)
{
    struct view_set *view_set;
    if (source_view_count(source) == 0)
        return NULL;
    source_load(source);
    return view_set_if_fresh(source, !source->at_url, &view_set) == OK ? view_set : NULL;
}

/* If the refresh fails, the query is merely a miss. */
static enum status mend_now(struct source_entry *source, struct view_set **out)
{
    TRY(source_lock_build(source));
    enum status status = view_set_if_fresh(source, true, out);
    if (status == OK && !*out && source_rebuild(source, REFRESH_CHANGES, COMMAND_TIMEOUT) == OK)
        *out = source_view_set(source);
    source_unlock_build(source);
    return status;
}

enum status source_fresh_view_set(struct source_entry *source, bool mend, struct view_set **out)
{
    *out = NULL;
    if (source_view_count(source) == 0)
        return OK;
    source_load(source);
    enum status status = view_set_if_fresh(source, true, out);
    if (*out)
        return OK;
    source_schedule_check(source);
    if (status == OK && mend && !source->engine->options.background)
        return mend_now(source, out);
    return status;
}

static enum status ask_for_preconditions(struct source_entry *source, unsigned preconditions,
                                         uint32_t major, struct token_check *check)
{
    struct source_reader *reader;
    bool proven;
    TRY(source_reader(source, &reader));
    TRY(basex_prove(reader, preconditions, major, &proven));
    if (proven)
        check->proven |= preconditions;
    else
        check->refused = preconditions;
    pthread_mutex_lock(&source->engine->state);
    if (source->check.time == check->time)
        source->check = *check;
    pthread_mutex_unlock(&source->engine->state);
    return OK;
}

enum status source_prove(struct source_entry *source, const struct admission *admission)
{
    /* Our own connections open no database but the shared one. */
    unsigned preconditions = admission->preconditions & ~(unsigned)PRECONDITION_OPEN;
    pthread_mutex_lock(&source->engine->state);
    struct token_check check = source->check;
    pthread_mutex_unlock(&source->engine->state);
    bool hopeless = check.refused && !(check.refused & ~preconditions);
    if (preconditions & ~check.proven && !hopeless)
        TRY(ask_for_preconditions(source, preconditions,
                                  admission->view_set->snapshot->dialect.basex, &check));
    if (preconditions & ~check.proven)
        return fail(ERR_UNSURE, "the store may refuse this URI, or find other documents under it");
    return OK;
}
