/* The counters in Prometheus's text format. */
#include <inttypes.h>

#include "cache/engine/manage/manage.h"
#include "cache/engine/registry/registry.h"

static void introduce(const char *name, const char *type, const char *help, struct buffer *out)
{
    buffer_printf(out, "# HELP twigcache_%s %s\n# TYPE twigcache_%s %s\n", name, help, name, type);
}

/* In whole numbers, since the locale of the library's host may have a decimal comma. */
static void put_seconds(uint64_t duration, struct buffer *out)
{
    buffer_printf(out, "%" PRIu64 ".%09" PRIu64, duration / SECOND, duration % SECOND);
    while (!out->failed && out->data[out->size - 1] == '0')
        out->size--;
    out->size -= !out->failed && out->data[out->size - 1] == '.';
}

/* Ends a line. A metric whose name says seconds is given in nanoseconds. */
static void put_value(const char *name, uint64_t value, struct buffer *out)
{
    buffer_push(out, ' ');
    if (strstr(name, "_seconds"))
        put_seconds(value, out);
    else
        buffer_printf(out, "%" PRIu64, value);
    buffer_push(out, '\n');
}

static void put_latencies(const char *verdict, const struct latencies *latencies,
                          struct buffer *out)
{
    static const char name[] = "twigcache_request_duration_seconds";
    uint64_t count = 0;
    for (size_t i = 0; i < LATENCY_BUCKETS; i++) {
        count += latencies->buckets[i];
        buffer_printf(out, "%s_bucket{verdict=\"%s\",le=\"", name, verdict);
        if (i < COUNT_OF(latency_bounds))
            put_seconds(latency_bounds[i], out);
        else
            buffer_append(out, SPAN("+Inf"));
        buffer_printf(out, "\"} %" PRIu64 "\n", count);
    }
    buffer_printf(out, "%s_sum{verdict=\"%s\"}", name, verdict);
    put_value(name, latencies->sum, out);
    buffer_printf(out, "%s_count{verdict=\"%s\"} %" PRIu64 "\n", name, verdict, count);
}

static void put_requests(const struct counters *counters, struct buffer *out)
{
    introduce("requests_total", "counter", "Queries, by verdict and reason.", out);
    for (enum reason reason = 0; reason < REASON_COUNT; reason++)
        buffer_printf(out, "twigcache_requests_total{verdict=\"%s\",reason=\"%s\"} %" PRIu64 "\n",
                      verdict_word(reason), reason_word(reason), counters->reasons[reason]);
    introduce("request_duration_seconds", "histogram", "How long queries took.", out);
    put_latencies("hit", &counters->latencies[VERDICT_HIT], out);
    put_latencies("miss", &counters->latencies[VERDICT_MISS], out);
    put_latencies("pass", &counters->latencies[VERDICT_PASS], out);
}

static void put_totals(struct engine *engine, struct buffer *out)
{
    const struct counters *counters = &engine->counters;
    const struct {
        const char *name;
        uint64_t value;
        const char *help;
    } totals[] = {
        {"stale_hits_total", counters->stale_hits, "Stale answers while a host was down."},
        {"refreshes_total", counters->pulls, "Passes over a source that built its views."},
        {"refresh_failures_total", counters->failed_pulls, "Passes that failed."},
        {"refresh_seconds_total", counters->pull_time, "Time spent in passes."},
        {"refresh_bytes_total", counters->pulled_bytes, "Bytes that passes read."},
        {"copies_total", counters->copies, "Times that views came from another proxy."},
        {"copied_bytes_total", counters->copied_bytes, "Bytes that came from other proxies."},
        {"fleet_members", engine->fleet ? fleet_size(engine->fleet) : 0, "Proxies in touch."},
        {"discards_total", counters->discards, "Times that cached data was found bad."},
        {"learned_views_total", counters->learned, "Views that were learned."},
        {"evicted_views_total", counters->evicted, "Learned views that were given up."},
        {"verifications_total", counters->verified,
         "Sampled hits compared with the store's reply."},
        {"verification_differences_total", counters->differences, "Comparisons that differed."},
        {"template_comparisons_free_total", counters->templates_free,
         "Templates compared with the reply to a miss."},
        {"template_comparisons_run_total", counters->templates_run,
         "Templates compared by a run at the store."},
        {"template_comparisons_inconclusive_total", counters->templates_inconclusive,
         "Comparisons of templates that showed nothing."},
        {"template_comparison_seconds_total", counters->template_store_time,
         "The store's time that comparing templates took."},
        {"differing_templates", differences_count(engine->differences),
         "Templates that go to the store because they differed."},
        {"store_bytes", storage_bytes(engine->storage), "What the views take on disk."},
        {"budget_bytes", engine->options.budget, "The most that they may take."},
        {"uptime_seconds", clock_now() - engine->opened_at, "Time since the start."},
    };
    for (size_t i = 0; i < COUNT_OF(totals); i++) {
        bool counts = span_ends_with(span_of(totals[i].name), SPAN("_total"));
        introduce(totals[i].name, counts ? "counter" : "gauge", totals[i].help, out);
        buffer_printf(out, "twigcache_%s", totals[i].name);
        put_value(totals[i].name, totals[i].value, out);
    }
}

static void put_label(const char *text, struct buffer *out)
{
    json_t *valid = json_from_text(text);
    out->failed |= !valid;
    /* A source's name has no control characters, so JSON's escapes are Prometheus's too. */
    if (valid)
        json_escape(span_of(json_string_value(valid)), out);
    json_decref(valid);
}

enum gauge { GAUGE_VIEWS, GAUGE_FAILED, GAUGE_AGE, GAUGE_BYTES, GAUGES };

/* A source with no views is left out: any client can name a database. */
static void put_gauge(enum gauge gauge, const char *name, struct source_entry *source,
                      struct buffer *out)
{
    struct source_status status;
    source_get_status(source, &status);
    if (status.view_count == 0 || (gauge >= GAUGE_AGE && !status.built))
        return;
    const uint64_t values[] = {[GAUGE_VIEWS] = status.view_count,
                               [GAUGE_FAILED] = status.last_error[0] != '\0',
                               [GAUGE_AGE] = clock_now() - status.built_at,
                               [GAUGE_BYTES] = status.size.stored_bytes};
    buffer_printf(out, "twigcache_%s{source=\"", name);
    put_label(source->name, out);
    buffer_append(out, SPAN("\"}"));
    put_value(name, values[gauge], out);
}

enum status engine_metrics(struct engine *engine, struct buffer *out)
{
    static const struct {
        const char *name, *help;
    } gauges[] = {
        [GAUGE_VIEWS] = {"views", "The views of a source."},
        [GAUGE_FAILED] = {"source_failed", "1 if the source cannot be read or cached."},
        [GAUGE_AGE] = {"snapshot_age_seconds", "Time since its views were built or loaded."},
        [GAUGE_BYTES] = {"snapshot_bytes", "What its views take on disk."},
    };
    struct source_list sources;
    TRY(registry_list(engine, &sources));
    put_requests(&engine->counters, out);
    put_totals(engine, out);
    for (enum gauge gauge = 0; gauge < GAUGES; gauge++) {
        introduce(gauges[gauge].name, "gauge", gauges[gauge].help, out);
        for (size_t i = 0; i < sources.count; i++)
            put_gauge(gauge, gauges[gauge].name, sources.at[i], out);
    }
    source_list_free(&sources);
    return buffer_status(out);
}
