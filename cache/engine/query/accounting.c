/* The calls of cache/engine/engine.h that event loops make. */
#include <inttypes.h>

#include "cache/engine/internal.h"

enum { MOST_LEARNING_SOURCES = 4096, MISS_COST_SMOOTHING = 8 };

/* The caller holds `table`. A source that was added by name hides the database of that name. */
static struct source_entry *database_at(const struct engine *engine, struct span database)
{
    struct source_entry *source = source_at(engine, database);
    return source && source->of_upstream ? source : NULL;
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
    struct source_entry *source = database_at(engine, database);
    struct view_set *view_set =
        source && source->view_set ? view_set_retain(source->view_set) : NULL;
    if (source && !view_set && source->view_count > 0)
        source_schedule_check(source);
    pthread_rwlock_unlock(&engine->table);
    return view_set;
}

void engine_saw_token(struct engine *engine, struct span database, struct span token)
{
    pthread_rwlock_rdlock(&engine->table);
    struct source_entry *source = database_at(engine, database);
    if (source && source->view_set && !span_equal(token, source->view_set->snapshot->token))
        source_schedule_check(source);
    pthread_rwlock_unlock(&engine->table);
}

void engine_heard_of_write(struct engine *engine)
{
    engine->writes++;
    pthread_rwlock_rdlock(&engine->table);
    for (size_t i = 0; i < engine->source_count; i++) {
        struct source_entry *source = engine->sources[i];
        if (source->evaluates && source->view_count > 0)
            source_schedule_check(source);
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
    struct source_entry *source = database_at(engine, database);
    if (source)
        source_retain(source);
    pthread_rwlock_unlock(&engine->table);
    if (source)
        source_invalidate(source, view_set, why);
    source_release(source);
}

static void tally(_Atomic uint64_t *counter)
{
    atomic_fetch_add_explicit(counter, 1, memory_order_relaxed);
}

/* The caller holds `table`. */
static void credit_views(struct source_entry *source, const struct outcome *hit)
{
    tally(&source->hits_since_pull);
    if (hit->view_set != source->view_set)
        return;
    size_t count = hit->view_count;
    const uint32_t *views = hit->execution ? execution_views(hit->execution, &count) : hit->views;
    for (size_t i = 0; i < count; i++)
        tally(&source->views[views[i]]->hits);
}

static void note_cost(struct source_entry *source, uint64_t cost)
{
    pthread_mutex_lock(&source->engine->state);
    uint64_t mean = source->miss_cost ? source->miss_cost : cost;
    source->miss_cost = mean - mean / MISS_COST_SMOOTHING + cost / MISS_COST_SMOOTHING;
    pthread_mutex_unlock(&source->engine->state);
}

static bool is_instructive(const struct outcome *outcome)
{
    return (outcome->reason == REASON_UNCOVERED || outcome->reason == REASON_STALE) &&
           outcome->query && !outcome->store_failed;
}

/* With views and no view set, nobody can tell whether they would cover a query. */
static bool awaits_rebuild(struct source_entry *source)
{
    pthread_rwlock_rdlock(&source->engine->table);
    bool awaits = !source->view_set && source->view_count > 0;
    pthread_rwlock_unlock(&source->engine->table);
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

void engine_account(struct engine *engine, struct source_entry *source,
                    const struct outcome *outcome)
{
    enum reason reason = outcome->reason;
    if (tells_store_time(outcome))
        costs_note_store_time(&engine->costs, cost_key(outcome->database, outcome->query),
                              outcome->duration, clock_now());
    if (source && reason == REASON_NONE) {
        pthread_rwlock_rdlock(&engine->table);
        credit_views(source, outcome);
        pthread_rwlock_unlock(&engine->table);
    } else if (source && is_instructive(outcome)) {
        note_cost(source, outcome->duration);
        if (awaits_rebuild(source))
            reason = REASON_STALE;
        if (reason == REASON_UNCOVERED)
            source_note_miss(source, outcome);
    }
    tally(&engine->counters.reasons[reason]);
    latencies_add(&engine->counters.latencies[reason_verdict(reason)], outcome->duration);
    if (engine->options.log_queries)
        log_query(reason, outcome);
}

void engine_report(struct engine *engine, const struct outcome *outcome)
{
    pthread_rwlock_rdlock(&engine->table);
    struct source_entry *source = database_at(engine, outcome->database);
    if (source && outcome->reason == REASON_NONE)
        credit_views(source, outcome);
    bool room = source || engine->source_count < MOST_LEARNING_SOURCES;
    pthread_rwlock_unlock(&engine->table);

    source = NULL;
    if (is_instructive(outcome) && room &&
        registry_find(engine, outcome->database, true, &source) != OK)
        source = NULL;
    engine_account(engine, source && source->of_upstream ? source : NULL, outcome);
    source_release(source);
}

void engine_report_verification(struct engine *engine, bool differed)
{
    engine->counters.differences += differed;
    engine->counters.verified++;
}
