/* The reports on sources, views and counters. */
#include "cache/engine/internal.h"

static json_t *count_of(uint64_t count)
{
    return json_integer(count > INT64_MAX ? INT64_MAX : (json_int_t)count);
}

/* Puts the state that the source was last seen in. The caller holds `table`. */
static void put_state(struct holding *holding, json_t **report)
{
    pthread_mutex_lock(&holding->engine->state);
    const char *state = "ready";
    if (*holding->trouble)
        state = "failed";
    else if (holding->view_count > 0 && (!holding->view_set || holding->stale))
        state = holding->pulling ? "building" : "stale";
    json_put(report, "state", json_string(state));
    if (*holding->trouble)
        json_put(report, "error", json_from_text(holding->trouble));
    pthread_mutex_unlock(&holding->engine->state);
}

json_t *describe_source(struct holding *holding)
{
    holding_load(holding);
    json_t *report = json_pack("{so so sb}", "name", json_from_text(holding->name), "location",
                               holding->location ? json_string(holding->location) : json_null(),
                               "upstream", holding->of_upstream);
    pthread_rwlock_rdlock(&holding->engine->table);
    json_put(&report, "views", count_of(holding->view_count));
    put_state(holding, &report);
    struct snapshot_size size = {0};
    if (holding->view_set)
        size = snapshot_measure(holding->view_set->snapshot);
    pthread_rwlock_unlock(&holding->engine->table);

    json_put(&report, "documents", count_of(size.documents));
    json_put(&report, "source_bytes", count_of(size.source_bytes));
    json_put(&report, "store_bytes", count_of(size.stored_bytes));
    return report;
}

/* The caller holds `table`. */
static json_t *describe_view(struct holding *holding, const struct view_entry *view,
                             struct view_size size)
{
    const struct catalog_view *entry = &view->entry;
    json_t *report =
        json_pack("{ss so ss sb ss}", "name", entry->name, "source", json_from_text(holding->name),
                  "xpath", entry->xpath, "structure_only", entry->structure_only, "origin",
                  entry->learned ? "learned" : "defined");
    put_state(holding, &report);
    json_put(&report, "nodes", count_of(size.nodes));
    json_put(&report, "bytes", count_of(size.bytes));
    json_put(&report, "hits", count_of(view->hits));
    return report;
}

/* Measuring takes time, so it is done with no lock held. */
static void describe_view_by_id(struct holding *holding, uint64_t id, json_t **array)
{
    size_t index;
    pthread_rwlock_rdlock(&holding->engine->table);
    bool built = holding_view(holding, id, &index) && holding->view_set;
    struct view_set *view_set = built ? view_set_retain(holding->view_set) : NULL;
    pthread_rwlock_unlock(&holding->engine->table);

    struct view_size size = {0};
    if (view_set)
        size = snapshot_measure_view(view_set->snapshot, index);
    view_set_release(view_set);

    pthread_rwlock_rdlock(&holding->engine->table);
    const struct view_entry *view = holding_view(holding, id, &index);
    if (view)
        json_push(array, describe_view(holding, view, size));
    pthread_rwlock_unlock(&holding->engine->table);
}

void describe_views(struct holding *holding, const uint64_t *ids, size_t count, json_t **array)
{
    for (size_t i = 0; i < count; i++)
        describe_view_by_id(holding, ids[i], array);
}

/* Brings the state up to date, as far as a token can. */
static void look_at(struct holding *holding)
{
    struct view_set *view_set;
    enum status status = holding_fresh_view_set(holding, false, &view_set);
    if (status != OK || view_set)
        holding_note(holding, status);
    view_set_release(view_set);
}

static enum status describe_all_views(struct holding *holding, json_t **array)
{
    look_at(holding);
    pthread_rwlock_rdlock(&holding->engine->table);
    size_t count = holding->view_count;
    uint64_t *ids = NEW_ARRAY(uint64_t, count);
    for (size_t i = 0; ids && i < count; i++)
        ids[i] = holding->views[i]->entry.id;
    pthread_rwlock_unlock(&holding->engine->table);
    if (!ids)
        return ERR_MEMORY;
    describe_views(holding, ids, count, array);
    free(ids);
    return OK;
}

static enum status describe_checked(struct holding *holding, json_t **array)
{
    if (holding_view_count(holding) > 0)
        look_at(holding);
    else if (holding->of_upstream)
        return OK; /* it has only been asked about */
    else
        holding_note(holding, holding_ping(holding));
    json_push(array, describe_source(holding));
    return OK;
}

static enum status list(struct engine *engine, const char *key,
                        enum status (*describe)(struct holding *, json_t **), json_t **report)
{
    struct holding **holdings;
    size_t count;
    TRY(holdings_list(engine, &holdings, &count));
    json_t *array = json_array();
    enum status status = OK;
    for (size_t i = 0; i < count && status == OK; i++)
        status = describe(holdings[i], &array);
    holdings_release(holdings, count);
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
    struct holding *holding;
    uint64_t id;
    TRY(view_find(engine, name, &holding, &id));
    look_at(holding);
    json_t *array = json_array();
    describe_views(holding, &id, 1, &array);
    holding_release(holding);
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

static void put_holdings(struct engine *engine, json_t **report)
{
    size_t views = 0;
    json_t *builds = json_array();
    pthread_rwlock_rdlock(&engine->table);
    for (size_t i = 0; i < engine->holding_count; i++) {
        const struct holding *holding = engine->holdings[i];
        views += holding->view_count;
        if (holding->pulling)
            json_push(&builds, json_pack("{so so so}", "source", json_from_text(holding->name),
                                         "done", count_of(holding->progress.done), "total",
                                         count_of(holding->progress.total)));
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
    put_holdings(engine, &stats);
    return json_made(stats, report);
}
