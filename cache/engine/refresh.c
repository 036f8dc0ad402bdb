/* Whether a view set is fresh, and what happens when it is not. */
#include <inttypes.h>
#include <stdio.h>

#include "cache/backend/basex/precondition.h"
#include "cache/backend/basex/source.h"
#include "cache/engine/internal.h"

void holding_note(struct holding *holding, enum status status)
{
    if (status == ERR_BUSY || status == ERR_CANCELLED)
        return;
    const char *message = status == OK ? "" : failure_message();
    pthread_mutex_lock(&holding->engine->state);
    bool changed = strcmp(holding->trouble, message) != 0;
    snprintf(holding->trouble, sizeof holding->trouble, "%s", message);
    pthread_mutex_unlock(&holding->engine->state);
    if (changed && status != OK)
        log_line(LOG_WARNING, "%s cannot be cached: %s", holding->name, message);
}

enum status draft_commit_refresh(struct draft *draft)
{
    /* A single command need not know the budget that the folder is served with. */
    uint64_t excess = 0;
    if (draft->holding->engine->options.background)
        TRY(draft_fit(draft, &excess));
    if (excess > 0)
        log_line(LOG_WARNING, "%s: the defined views have outgrown the budget by %" PRIu64 " bytes",
                 draft->holding->name, excess);
    return draft_commit(draft);
}

static enum status rebuild(struct draft *draft, uint64_t timeout)
{
    if (draft->count == 0)
        return OK;
    TRY(draft_pull(draft, timeout));
    return draft_commit_refresh(draft);
}

enum status holding_refresh(struct holding *holding, enum refresh_scope scope, uint64_t timeout)
{
    struct draft draft;
    enum status status = draft_open(holding, &draft);
    draft.incremental = scope == REFRESH_CHANGES && draft.view_set;
    if (status == OK)
        status = rebuild(&draft, timeout);
    draft_close(&draft);
    holding_note(holding, status);
    return status;
}

void holding_suspect(struct holding *holding)
{
    struct engine *engine = holding->engine;
    pthread_mutex_lock(&engine->state);
    if (holding->check_at == END_OF_TIME) {
        uint64_t soon = clock_now() + REFRESH_BACKOFF_DEBOUNCE;
        holding->check_at = soon > holding->backoff.retry_at ? soon : holding->backoff.retry_at;
        pthread_cond_broadcast(&engine->changed);
    }
    pthread_mutex_unlock(&engine->state);
}

void holding_discard(struct holding *holding, const struct view_set *view_set, const char *why)
{
    struct engine *engine = holding->engine;
    pthread_rwlock_wrlock(&engine->table);
    struct view_set *current = holding->view_set;
    bool tainted =
        current == view_set || (current && holding->narrowed &&
                                span_equal(current->snapshot->token, view_set->snapshot->token));
    if (tainted) {
        holding->view_set = NULL;
        holding->distrusts_peers = true;
        holding->generation++;
        pthread_mutex_lock(&engine->state);
        holding->discarded = true;
        refresh_backoff_changed(&holding->backoff, 0, clock_now());
        pthread_mutex_unlock(&engine->state);
    }
    pthread_rwlock_unlock(&engine->table);
    if (!tainted)
        return;
    engine->counters.discards++;
    log_line(LOG_ERROR, "%s will be rebuilt: %s", holding->name, why);
    view_set_release(current);
    holding_suspect(holding);
}

void holding_bury(struct holding *holding)
{
    struct engine *engine = holding->engine;
    pthread_mutex_lock(&engine->state);
    bool discarded = holding->discarded;
    holding->discarded = false;
    pthread_mutex_unlock(&engine->state);
    if (discarded && storage_publish(engine->storage, holding->name, NULL) != OK)
        log_line(LOG_WARNING, "%s: %s", holding->name, failure_message());
}

/* A file's token is cheap enough to be checked every time. */
static bool is_leased(struct holding *holding, struct token_check now, uint64_t lease_floor)
{
    struct engine *engine = holding->engine;
    pthread_mutex_lock(&engine->state);
    struct token_check last = holding->check;
    pthread_mutex_unlock(&engine->state);
    return (holding->evaluates || holding->at_url) && last.generation == now.generation &&
           last.writes == now.writes && last.time >= lease_floor && engine->options.max_stale > 0 &&
           now.time < last.time + engine->options.max_stale;
}

struct view_set *holding_begin_check(struct holding *holding, struct token_check *check)
{
    struct engine *engine = holding->engine;
    check->writes = engine->writes;
    pthread_rwlock_rdlock(&engine->table);
    struct view_set *view_set = holding->view_set ? view_set_retain(holding->view_set) : NULL;
    check->generation = holding->generation;
    pthread_rwlock_unlock(&engine->table);
    return view_set;
}

void holding_end_check(struct holding *holding, struct token_check check, bool fresh)
{
    holding->stale = !fresh;
    if (fresh)
        holding_confirm(holding, check.time);
    pthread_mutex_lock(&holding->engine->state);
    holding->check = fresh ? check : (struct token_check){0};
    pthread_mutex_unlock(&holding->engine->state);
}

static enum status check_token(struct holding *holding, struct token_check check,
                               const struct view_set *view_set, bool *fresh)
{
    struct buffer token = {0};
    enum status status = holding_token(holding, &token);
    *fresh = status == OK && view_set && span_equal(buffer_span(&token), view_set->snapshot->token);
    buffer_free(&token);
    holding_end_check(holding, check, *fresh);
    return status == ERR_BUSY ? OK : status;
}

/* Unless it `asks` the source, only a lease will do. */
static enum status view_set_if_fresh(struct holding *holding, bool asks, struct view_set **out)
{
    struct token_check check = {.time = clock_now()};
    uint64_t lease_floor = holding->evaluates ? engine_lease_floor(holding->engine, check.time) : 0;
    struct view_set *view_set = holding_begin_check(holding, &check);
    bool fresh = view_set && is_leased(holding, check, lease_floor);
    enum status status = fresh || !asks ? OK : check_token(holding, check, view_set, &fresh);
    if (!fresh)
        view_set_release(view_set);
    *out = fresh ? view_set : NULL;
    return status;
}

struct view_set *holding_ready_view_set(struct holding *holding)
{
    struct view_set *view_set;
    if (holding_view_count(holding) == 0)
        return NULL;
    holding_load(holding);
    return view_set_if_fresh(holding, !holding->at_url, &view_set) == OK ? view_set : NULL;
}

/* If the refresh fails, the query is merely a miss. */
static enum status mend_now(struct holding *holding, struct view_set **out)
{
    TRY(holding_claim(holding));
    enum status status = view_set_if_fresh(holding, true, out);
    if (status == OK && !*out && holding_refresh(holding, REFRESH_CHANGES, COMMAND_TIMEOUT) == OK)
        *out = holding_view_set(holding);
    holding_unclaim(holding);
    return status;
}

enum status holding_fresh_view_set(struct holding *holding, bool mend, struct view_set **out)
{
    *out = NULL;
    if (holding_view_count(holding) == 0)
        return OK;
    holding_load(holding);
    enum status status = view_set_if_fresh(holding, true, out);
    if (*out)
        return OK;
    holding_suspect(holding);
    if (status == OK && mend && !holding->engine->options.background)
        return mend_now(holding, out);
    return status;
}

static enum status ask_for_preconditions(struct holding *holding, unsigned preconditions,
                                         uint32_t major, struct token_check *check)
{
    struct source_reader *source;
    bool proven;
    TRY(holding_source(holding, &source));
    TRY(basex_prove(source, preconditions, major, &proven));
    if (proven)
        check->proven |= preconditions;
    else
        check->refused = preconditions;
    pthread_mutex_lock(&holding->engine->state);
    if (holding->check.time == check->time)
        holding->check = *check;
    pthread_mutex_unlock(&holding->engine->state);
    return OK;
}

enum status holding_prove(struct holding *holding, const struct admission *admission)
{
    /* Our own connections open no database but the shared one. */
    unsigned preconditions = admission->preconditions & ~(unsigned)PRECONDITION_OPEN;
    pthread_mutex_lock(&holding->engine->state);
    struct token_check check = holding->check;
    pthread_mutex_unlock(&holding->engine->state);
    bool hopeless = check.refused && !(check.refused & ~preconditions);
    if (preconditions & ~check.proven && !hopeless)
        TRY(ask_for_preconditions(holding, preconditions,
                                  admission->view_set->snapshot->dialect.basex, &check));
    if (preconditions & ~check.proven)
        return fail(ERR_UNSURE, "the store may refuse this URI, or find other documents under it");
    return OK;
}
