/* The calls of cache/engine/engine.h that event loops make. */
#include <inttypes.h>

#include "cache/engine/internal.h"

enum { MOST_LEARNING_SOURCES = 4096, MISS_COST_SMOOTHING = 8 };

/* The caller holds `table`. A source that was added by name hides the database of that name. */
static struct holding *database_at(const struct engine *engine, struct span database)
{
    struct holding *holding = holding_at(engine, database);
    return holding && holding->of_upstream ? holding : NULL;
}

const struct engine_options *engine_settings(const struct engine *engine)
{
    return &engine->options;
}

struct fleet *engine_fleet(const struct engine *engine)
{
    return engine->fleet;
}

struct view_set *engine_view_set(struct engine *engine, struct span database)
{
    pthread_rwlock_rdlock(&engine->table);
    struct holding *holding = database_at(engine, database);
    struct view_set *view_set =
        holding && holding->view_set ? view_set_retain(holding->view_set) : NULL;
    if (holding && !view_set && holding->view_count > 0)
        holding_suspect(holding);
    pthread_rwlock_unlock(&engine->table);
    return view_set;
}

void engine_saw_token(struct engine *engine, struct span database, struct span token)
{
    pthread_rwlock_rdlock(&engine->table);
    struct holding *holding = database_at(engine, database);
    if (holding && holding->view_set && !span_equal(token, holding->view_set->snapshot->token))
        holding_suspect(holding);
    pthread_rwlock_unlock(&engine->table);
}

void engine_heard_of_write(struct engine *engine)
{
    engine->writes++;
    pthread_rwlock_rdlock(&engine->table);
    for (size_t i = 0; i < engine->holding_count; i++) {
        struct holding *holding = engine->holdings[i];
        if (holding->evaluates && holding->view_count > 0)
            holding_suspect(holding);
    }
    pthread_rwlock_unlock(&engine->table);
}

uint64_t engine_saw_write(struct engine *engine)
{
    engine_heard_of_write(engine);
    return engine->fleet ? fleet_announce(engine->fleet) : 0;
}

uint64_t engine_lease_floor(const struct engine *engine, uint64_t now)
{
    return engine->fleet ? fleet_lease_floor(engine->fleet, now) : 0;
}

uint64_t engine_write_epoch(const struct engine *engine)
{
    return engine->writes;
}

void engine_discard(struct engine *engine, struct span database, struct view_set *view_set,
                    const char *why)
{
    pthread_rwlock_rdlock(&engine->table);
    struct holding *holding = database_at(engine, database);
    if (holding)
        holding_retain(holding);
    pthread_rwlock_unlock(&engine->table);
    if (holding)
        holding_discard(holding, view_set, why);
    holding_release(holding);
}

static void tally(_Atomic uint64_t *counter)
{
    atomic_fetch_add_explicit(counter, 1, memory_order_relaxed);
}

/* The caller holds `table`. */
static void credit_views(struct holding *holding, const struct outcome *hit)
{
    tally(&holding->hits_since_pull);
    if (hit->view_set != holding->view_set)
        return;
    size_t count = hit->view_count;
    const uint32_t *views = hit->execution ? execution_views(hit->execution, &count) : hit->views;
    for (size_t i = 0; i < count; i++)
        tally(&holding->views[views[i]]->hits);
}

static void note_cost(struct holding *holding, uint64_t cost)
{
    pthread_mutex_lock(&holding->engine->state);
    uint64_t mean = holding->miss_cost ? holding->miss_cost : cost;
    holding->miss_cost = mean - mean / MISS_COST_SMOOTHING + cost / MISS_COST_SMOOTHING;
    pthread_mutex_unlock(&holding->engine->state);
}

static bool is_instructive(const struct outcome *outcome)
{
    return (outcome->reason == REASON_UNCOVERED || outcome->reason == REASON_STALE) &&
           outcome->query && !outcome->store_failed;
}

/* With views and no view set, nobody can tell whether they would cover a query. */
static bool awaits_rebuild(struct holding *holding)
{
    pthread_rwlock_rdlock(&holding->engine->table);
    bool awaits = !holding->view_set && holding->view_count > 0;
    pthread_rwlock_unlock(&holding->engine->table);
    return awaits;
}

/* After a failed check, or with other options, it may be another query to the store. */
static bool tells_store_time(const struct outcome *outcome)
{
    enum reason reason = outcome->reason;
    return outcome->query && outcome->query->template_hash && !outcome->store_failed &&
           (reason == REASON_LIMIT ||
            (reason_verdict(reason) == VERDICT_MISS && reason != REASON_NO_LEASE));
}

static void log_query(enum reason reason, const struct outcome *outcome)
{
    struct span text =
        outcome->text.size || !outcome->query ? outcome->text : outcome->query->xpath->text;
    struct span source = outcome->database.size ? outcome->database : SPAN("-");
    log_line(LOG_INFO, "query verdict=%s reason=%s microseconds=%" PRIu64 " source=%.*s: %.*s",
             verdict_word(reason), reason_word(reason), outcome->duration / 1000, SPAN_ARG(source),
             SPAN_ARG(text));
}

void engine_account(struct engine *engine, struct holding *holding, const struct outcome *outcome)
{
    enum reason reason = outcome->reason;
    if (tells_store_time(outcome))
        costs_note_store_time(&engine->costs, cost_key(outcome->database, outcome->query),
                              outcome->duration, clock_now());
    if (holding && reason == REASON_NONE) {
        pthread_rwlock_rdlock(&engine->table);
        credit_views(holding, outcome);
        pthread_rwlock_unlock(&engine->table);
    } else if (holding && is_instructive(outcome)) {
        note_cost(holding, outcome->duration);
        if (awaits_rebuild(holding))
            reason = REASON_STALE;
        if (reason == REASON_UNCOVERED)
            holding_note_miss(holding, outcome);
    }
    tally(&engine->counters.reasons[reason]);
    latencies_add(&engine->counters.latencies[reason_verdict(reason)], outcome->duration);
    if (engine->options.log_queries)
        log_query(reason, outcome);
}

void engine_report(struct engine *engine, const struct outcome *outcome)
{
    pthread_rwlock_rdlock(&engine->table);
    struct holding *holding = database_at(engine, outcome->database);
    if (holding && outcome->reason == REASON_NONE)
        credit_views(holding, outcome);
    bool room = holding || engine->holding_count < MOST_LEARNING_SOURCES;
    pthread_rwlock_unlock(&engine->table);

    holding = NULL;
    if (is_instructive(outcome) && room &&
        holding_find(engine, outcome->database, true, &holding) != OK)
        holding = NULL;
    engine_account(engine, holding && holding->of_upstream ? holding : NULL, outcome);
    holding_release(holding);
}

void engine_report_verification(struct engine *engine, bool differed)
{
    engine->counters.differences += differed;
    engine->counters.verified++;
}
