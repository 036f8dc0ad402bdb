/* The counters in Prometheus's text format. */
#include <inttypes.h>

#include "cache/engine/internal.h"

#define MICROSECOND (MILLISECOND / 1000)

/* The last bucket has no bound. */
static const uint64_t bounds[LATENCY_BUCKETS - 1] = {
    25 * MICROSECOND,   100 * MICROSECOND, 250 * MICROSECOND, MILLISECOND,       2500 * MICROSECOND,
    10 * MILLISECOND,   25 * MILLISECOND,  100 * MILLISECOND, 250 * MILLISECOND, SECOND,
    2500 * MILLISECOND, 10 * SECOND};

void latencies_add(struct latencies *latencies, uint64_t duration)
{
    size_t bucket = 0;
    while (bucket < COUNT_OF(bounds) && duration > bounds[bucket])
        bucket++;
    atomic_fetch_add_explicit(&latencies->buckets[bucket], 1, memory_order_relaxed);
    atomic_fetch_add_explicit(&latencies->sum, duration, memory_order_relaxed);
}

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
        if (i < COUNT_OF(bounds))
            put_seconds(bounds[i], out);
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
        {"verifications_total", counters->verified, "Hits compared with the store's reply."},
        {"verification_differences_total", counters->differences, "Those that differed."},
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
    json_t *mended = json_from_text(text);
    out->failed |= !mended;
    /* A source's name has no control characters, so JSON's escapes are Prometheus's too. */
    if (mended)
        json_escape(span_of(json_string_value(mended)), out);
    json_decref(mended);
}

/* These are called under `table`. They return whether there is a value. */

static bool count_views(struct source_entry *source, uint64_t *value)
{
    *value = source->view_count;
    return true;
}

static bool tell_failure(struct source_entry *source, uint64_t *value)
{
    pthread_mutex_lock(&source->engine->state);
    *value = *source->last_error != '\0';
    pthread_mutex_unlock(&source->engine->state);
    return true;
}

static bool measure_age(struct source_entry *source, uint64_t *value)
{
    *value = clock_now() - source->built_at;
    return source->view_set;
}

static bool measure_size(struct source_entry *source, uint64_t *value)
{
    *value = source->view_set ? snapshot_measure(source->view_set->snapshot).stored_bytes : 0;
    return source->view_set;
}

/* A source with no views is left out: any client can name a database. */
static void put_sources(struct engine *engine, struct buffer *out)
{
    static const struct {
        const char *name;
        bool (*read)(struct source_entry *source, uint64_t *value);
        const char *help;
    } gauges[] = {
        {"views", count_views, "The views of a source."},
        {"source_failed", tell_failure, "1 if the source cannot be read or cached."},
        {"snapshot_age_seconds", measure_age, "Time since its views were built or loaded."},
        {"snapshot_bytes", measure_size, "What its views take on disk."},
    };
    pthread_rwlock_rdlock(&engine->table);
    for (size_t g = 0; g < COUNT_OF(gauges); g++) {
        introduce(gauges[g].name, "gauge", gauges[g].help, out);
        for (size_t i = 0; i < engine->source_count; i++) {
            struct source_entry *source = engine->sources[i];
            uint64_t value;
            if (source->view_count == 0 || !gauges[g].read(source, &value))
                continue;
            buffer_printf(out, "twigcache_%s{source=\"", gauges[g].name);
            put_label(source->name, out);
            buffer_append(out, SPAN("\"}"));
            put_value(gauges[g].name, value, out);
        }
    }
    pthread_rwlock_unlock(&engine->table);
}

enum status engine_metrics(struct engine *engine, struct buffer *out)
{
    put_requests(&engine->counters, out);
    put_totals(engine, out);
    put_sources(engine, out);
    return buffer_status(out);
}
