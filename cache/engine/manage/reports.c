/* The reports on sources, views, counters, and the views that would have saved the most. */
#include "cache/engine/manage/reports.h"

#include "cache/engine/build/miss_log.h"
#include "cache/engine/build/trial.h"
#include "cache/engine/refresh/freshness.h"

static json_t *count_of(uint64_t count)
{
    return json_integer(count > INT64_MAX ? INT64_MAX : (json_int_t)count);
}

/* Puts the state that the source was last seen in. */
static void put_state(const struct source_entry *source, const struct source_status *status,
                      json_t **report)
{
    const char *state = "ready";
    if (*status->last_error)
        state = "failed";
    else if (status->view_count > 0 && (!status->built || status->stale))
        state = source->pulling ? "building" : "stale";
    json_put(report, "state", json_string(state));
    if (*status->last_error)
        json_put(report, "error", json_from_text(status->last_error));
}

json_t *report_source(struct source_entry *source)
{
    source_load(source);
    struct source_status status;
    source_get_status(source, &status);
    json_t *report =
        json_pack("{so so sb so}", "name", json_from_text(source->name), "location",
                  source->location ? json_string(source->location) : json_null(), "upstream",
                  source->of_upstream, "views", count_of(status.view_count));
    put_state(source, &status, &report);
    json_put(&report, "documents", count_of(status.size.documents));
    json_put(&report, "source_bytes", count_of(status.size.source_bytes));
    json_put(&report, "store_bytes", count_of(status.size.stored_bytes));
    return report;
}

static json_t *report_view(const struct source_entry *source, const struct source_status *status,
                           const struct view_list *views, size_t index)
{
    const struct catalog_view *def = &views->at[index]->def;
    struct view_size size = {0};
    if (views->view_set)
        size = snapshot_measure_view(views->view_set->snapshot, index);
    json_t *report = json_pack("{ss so ss sb ss}", "name", def->name, "source",
                               json_from_text(source->name), "xpath", def->xpath, "structure_only",
                               def->structure_only, "origin", def->learned ? "learned" : "defined");
    put_state(source, status, &report);
    json_put(&report, "nodes", count_of(size.nodes));
    json_put(&report, "bytes", count_of(size.bytes));
    json_put(&report, "hits", count_of(views->at[index]->hits));
    return report;
}

void report_views(struct source_entry *source, const uint64_t *ids, size_t count, json_t **array)
{
    struct source_status status;
    struct view_list views;
    source_get_status(source, &status);
    if (source_list_views(source, &views) != OK)
        json_push(array, NULL);
    for (size_t i = 0; i < (ids ? count : views.count); i++) {
        struct view_entry *const *view = ids ? view_list_find(&views, ids[i]) : &views.at[i];
        if (view)
            json_push(array, report_view(source, &status, &views, (size_t)(view - views.at)));
    }
    view_list_free(&views);
}

/* Checks the source's token, so that its state is current. */
static void update_state(struct source_entry *source)
{
    struct view_set *view_set;
    enum status status = source_fresh_view_set(source, false, &view_set);
    if (status != OK || view_set)
        source_set_error(source, status);
    view_set_release(view_set);
}

static void list_views_of(struct source_entry *source, json_t **array)
{
    update_state(source);
    report_views(source, NULL, 0, array);
}

static void list_source(struct source_entry *source, json_t **array)
{
    if (source_view_count(source) > 0)
        update_state(source);
    else if (source->of_upstream)
        return; /* clients have only named it */
    else
        source_set_error(source, source_ping(source));
    json_push(array, report_source(source));
}

static enum status list(struct engine *engine, const char *key,
                        void (*add)(struct source_entry *, json_t **), json_t **report)
{
    struct source_list sources;
    TRY(registry_list(engine, &sources));
    json_t *array = json_array();
    for (size_t i = 0; i < sources.count; i++)
        add(sources.at[i], &array);
    source_list_free(&sources);
    return json_made(json_pack("{so}", key, array), report);
}

enum status engine_list_sources(struct engine *engine, json_t **report)
{
    return list(engine, "sources", list_source, report);
}

enum status engine_list_views(struct engine *engine, json_t **report)
{
    return list(engine, "views", list_views_of, report);
}

enum status engine_show_view(struct engine *engine, const char *name, json_t **report)
{
    struct source_entry *source;
    uint64_t id;
    TRY(registry_find_view(engine, name, &source, &id));
    update_state(source);
    json_t *array = json_array();
    report_views(source, &id, 1, &array);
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

static void put_sources(struct source_list sources, json_t **report)
{
    size_t views = 0;
    json_t *builds = json_array();
    for (size_t i = 0; i < sources.count; i++) {
        struct source_entry *source = sources.at[i];
        views += source_view_count(source);
        if (source->pulling)
            json_push(&builds, json_pack("{so so so}", "source", json_from_text(source->name),
                                         "done", count_of(source->progress.done), "total",
                                         count_of(source->progress.total)));
    }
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
        {"compared_free", counters->templates_free},
        {"compared_run", counters->templates_run},
        {"compared_inconclusive", counters->templates_inconclusive},
        {"differing_templates", differences_count(engine->differences)},
        {"uptime_seconds", (clock_now() - engine->opened_at) / SECOND},
    };
    struct source_list sources;
    TRY(registry_list(engine, &sources));
    json_t *stats = json_object();
    put_verdicts(counters, &stats);
    for (size_t i = 0; i < COUNT_OF(figures); i++)
        json_put(&stats, figures[i].name, count_of(figures[i].value));
    put_sources(sources, &stats);
    source_list_free(&sources);
    return json_made(stats, report);
}

enum { MOST_SUGGESTIONS = 20 };

struct suggestion {
    const char *source;
    struct proposal proposal;
};

static int by_falling_benefit(const void *left, const void *right)
{
    double a = ((const struct suggestion *)left)->proposal.benefit;
    double b = ((const struct suggestion *)right)->proposal.benefit;
    return (a < b) - (a > b);
}

static json_t *describe_suggestion(const struct suggestion *suggestion)
{
    const struct proposal *proposal = &suggestion->proposal;
    return json_pack("{so ss sb sI sf}", "source", json_from_text(suggestion->source), "xpath",
                     proposal->xpath, "structure_only", proposal->structure_only, "misses",
                     (json_int_t)proposal->misses, "cost_seconds",
                     (double)proposal->cost / (double)SECOND);
}

static enum status suggest_among(struct source_list sources, struct arena *arena, json_t **report)
{
    struct suggestion *all = NULL;
    size_t total = 0, capacity = 0;
    for (size_t s = 0; s < sources.count; s++) {
        struct proposal *proposals;
        size_t count;
        TRY(trial_forget_futile_misses(sources.at[s]));
        TRY(miss_log_propose(sources.at[s], false, arena, &proposals, &count));
        for (size_t i = 0; i < count && i < MOST_SUGGESTIONS; i++) {
            TRY(ARENA_RESERVE(arena, all, capacity, total + 1));
            all[total++] = (struct suggestion){sources.at[s]->name, proposals[i]};
        }
    }
    if (all)
        qsort(all, total, sizeof *all, by_falling_benefit);
    json_t *list = json_array();
    for (size_t i = 0; i < total && i < MOST_SUGGESTIONS; i++)
        json_push(&list, describe_suggestion(&all[i]));
    return json_made(json_pack("{so}", "suggestions", list), report);
}

enum status engine_suggest(struct engine *engine, json_t **report)
{
    struct source_list sources;
    TRY(registry_list(engine, &sources));
    struct arena arena = ARENA(SIZE_MAX);
    enum status status = suggest_among(sources, &arena, report);
    arena_free(&arena);
    source_list_free(&sources);
    return status;
}
