/* The reports on sources, views and counters. */
#include "cache/engine/internal.h"

static json_t *count_of(uint64_t count)
{
    return json_integer(count > INT64_MAX ? INT64_MAX : (json_int_t)count);
}

/* Puts the state that the source was last seen in. The caller holds `table`. */
static void put_state(struct source_entry *source, json_t **report)
{
    pthread_mutex_lock(&source->engine->state);
    const char *state = "ready";
    if (*source->last_error)
        state = "failed";
    else if (source->view_count > 0 && (!source->view_set || source->stale))
        state = source->pulling ? "building" : "stale";
    json_put(report, "state", json_string(state));
    if (*source->last_error)
        json_put(report, "error", json_from_text(source->last_error));
    pthread_mutex_unlock(&source->engine->state);
}

json_t *describe_source(struct source_entry *source)
{
    source_load(source);
    json_t *report = json_pack("{so so sb}", "name", json_from_text(source->name), "location",
                               source->location ? json_string(source->location) : json_null(),
                               "upstream", source->of_upstream);
    pthread_rwlock_rdlock(&source->engine->table);
    json_put(&report, "views", count_of(source->view_count));
    put_state(source, &report);
    struct snapshot_size size = {0};
    if (source->view_set)
        size = snapshot_measure(source->view_set->snapshot);
    pthread_rwlock_unlock(&source->engine->table);

    json_put(&report, "documents", count_of(size.documents));
    json_put(&report, "source_bytes", count_of(size.source_bytes));
    json_put(&report, "store_bytes", count_of(size.stored_bytes));
    return report;
}

/* The caller holds `table`. */
static json_t *describe_view(struct source_entry *source, const struct view_entry *view,
                             struct view_size size)
{
    const struct catalog_view *entry = &view->def;
    json_t *report =
        json_pack("{ss so ss sb ss}", "name", entry->name, "source", json_from_text(source->name),
                  "xpath", entry->xpath, "structure_only", entry->structure_only, "origin",
                  entry->learned ? "learned" : "defined");
    put_state(source, &report);
    json_put(&report, "nodes", count_of(size.nodes));
    json_put(&report, "bytes", count_of(size.bytes));
    json_put(&report, "hits", count_of(view->hits));
    return report;
}

/* Measuring takes time, so it is done with no lock held. */
static void describe_view_by_id(struct source_entry *source, uint64_t id, json_t **array)
{
    size_t index;
    pthread_rwlock_rdlock(&source->engine->table);
    bool built = source_view(source, id, &index) && source->view_set;
    struct view_set *view_set = built ? view_set_retain(source->view_set) : NULL;
    pthread_rwlock_unlock(&source->engine->table);

    struct view_size size = {0};
    if (view_set)
        size = snapshot_measure_view(view_set->snapshot, index);
    view_set_release(view_set);

    pthread_rwlock_rdlock(&source->engine->table);
    const struct view_entry *view = source_view(source, id, &index);
    if (view)
        json_push(array, describe_view(source, view, size));
    pthread_rwlock_unlock(&source->engine->table);
}

void describe_views(struct source_entry *source, const uint64_t *ids, size_t count, json_t **array)
{
    for (size_t i = 0; i < count; i++)
        describe_view_by_id(source, ids[i], array);
}

/* Brings the state up to date, as far as a token can. */
static void look_at(struct source_entry *source)
{
    struct view_set *view_set;
    enum status status = source_fresh_view_set(source, false, &view_set);
    if (status != OK || view_set)
        source_set_error(source, status);
    view_set_release(view_set);
}

static enum status describe_all_views(struct source_entry *source, json_t **array)
{
    look_at(source);
    pthread_rwlock_rdlock(&source->engine->table);
    size_t count = source->view_count;
    uint64_t *ids = NEW_ARRAY(uint64_t, count);
    for (size_t i = 0; ids && i < count; i++)
        ids[i] = source->views[i]->def.id;
    pthread_rwlock_unlock(&source->engine->table);
    if (!ids)
        return ERR_MEMORY;
    describe_views(source, ids, count, array);
    free(ids);
    return OK;
}

static enum status describe_checked(struct source_entry *source, json_t **array)
{
    if (source_view_count(source) > 0)
        look_at(source);
    else if (source->of_upstream)
        return OK; /* it has only been asked about */
    else
        source_set_error(source, source_ping(source));
    json_push(array, describe_source(source));
    return OK;
}

static enum status list(struct engine *engine, const char *key,
                        enum status (*describe)(struct source_entry *, json_t **), json_t **report)
{
    struct source_entry **sources;
    size_t count;
    TRY(registry_list(engine, &sources, &count));
    json_t *array = json_array();
    enum status status = OK;
    for (size_t i = 0; i < count && status == OK; i++)
        status = describe(sources[i], &array);
    sources_release(sources, count);
    if (status == OK)
        status = json_made(json_pack("{sO}", key, array), report);
    json_decref(array);
    return status;
}

enum status engine_list_sources(struct engine *engine, json_t **report)
{
    return list(engine, "sources", describe_checked, report);
}

enum status engine_list_views(struct engine *engine, json_t **report)
{
    return list(engine, "views", describe_all_views, report);
}

enum status engine_show_view(struct engine *engine, const char *name, json_t **report)
{
    struct source_entry *source;
    uint64_t id;
    TRY(registry_find_view(engine, name, &source, &id));
    look_at(source);
    json_t *array = json_array();
    describe_views(source, &id, 1, &array);
    source_release(source);
    if (!array)
        return fail_memory();
    *report = json_incref(json_array_get(array, 0));
    json_decref(array);
    return *report ? OK : fail(ERR_NOT_FOUND, "there is no view named '%s'", name);
}

static void put_verdicts(const struct counters *counters, json_t **report)
{
    uint64_t totals[VERDICT_PASS + 1] = {0};
    json_t *reasons[] = {[VERDICT_MISS] = json_object(), [VERDICT_PASS] = json_object()};
    for (enum reason reason = 0; reason < REASON_COUNT; reason++) {
        uint64_t count = counters->reasons[reason];
        totals[reason_verdict(reason)] += count;
        if (reason != REASON_NONE)
            json_put(&reasons[reason_verdict(reason)], reason_word(reason), count_of(count));
    }
    json_put(report, "hits", count_of(totals[VERDICT_HIT]));
    json_put(report, "misses", count_of(totals[VERDICT_MISS]));
    json_put(report, "passes", count_of(totals[VERDICT_PASS]));
    json_put(report, "miss_reasons", reasons[VERDICT_MISS]);
    json_put(report, "pass_reasons", reasons[VERDICT_PASS]);
}

static void put_sources(struct engine *engine, json_t **report)
{
    size_t views = 0;
    json_t *builds = json_array();
    pthread_rwlock_rdlock(&engine->table);
    for (size_t i = 0; i < engine->source_count; i++) {
        const struct source_entry *source = engine->sources[i];
        views += source->view_count;
        if (source->pulling)
            json_push(&builds, json_pack("{so so so}", "source", json_from_text(source->name),
                                         "done", count_of(source->progress.done), "total",
                                         count_of(source->progress.total)));
    }
    pthread_rwlock_unlock(&engine->table);
    json_put(report, "views", count_of(views));
    json_put(report, "builds", builds);
}

enum status engine_stats(struct engine *engine, json_t **report)
{
    const struct counters *counters = &engine->counters;
    const struct {
        const char *name;
        uint64_t value;
    } figures[] = {
        {"store_bytes", storage_bytes(engine->storage)},
        {"budget_bytes", engine->options.budget},
        {"stale_hits", counters->stale_hits},
        {"pulls", counters->pulls},
        {"failed_pulls", counters->failed_pulls},
        {"copies", counters->copies},
        {"copied_bytes", counters->copied_bytes},
        {"fleet_members", engine->fleet ? fleet_size(engine->fleet) : 0},
        {"discards", counters->discards},
        {"learned", counters->learned},
        {"evicted", counters->evicted},
        {"verified", counters->verified},
        {"differences", counters->differences},
        {"uptime_seconds", (clock_now() - engine->opened_at) / SECOND},
    };
    json_t *stats = json_object();
    put_verdicts(counters, &stats);
    for (size_t i = 0; i < COUNT_OF(figures); i++)
        json_put(&stats, figures[i].name, count_of(figures[i].value));
    put_sources(engine, &stats);
    return json_made(stats, report);
}
