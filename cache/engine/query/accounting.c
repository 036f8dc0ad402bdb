#include "cache/engine/query/accounting.h"

#include <inttypes.h>

#include "base/log.h"
#include "cache/engine/build/miss_log.h"

enum { MOST_LEARNING_SOURCES = 4096, MISS_COST_SMOOTHING = 8 };

/* Retained, or NULL. Clients can name any number of databases, so only so many get an entry. */
static struct source_entry *entry_of(struct engine *engine, const struct outcome *miss)
{
    if (miss->entry)
        return source_retain(miss->entry);
    struct source_entry *source = registry_get(engine, miss->source);
    if (!source && (registry_count(engine) >= MOST_LEARNING_SOURCES ||
                    registry_find(engine, miss->source, true, &source) != OK))
        return NULL;
    if (source->of_upstream)
        return source;
    source_release(source);
    return NULL;
}

/* For a miss that views could have saved. Returns the reason to count it under. */
static enum reason learn_from(struct source_entry *source, const struct outcome *miss)
{
    uint64_t mean = source->miss_cost ? source->miss_cost : miss->duration;
    source->miss_cost = mean - mean / MISS_COST_SMOOTHING + miss->duration / MISS_COST_SMOOTHING;

    /* While the views await a rebuild, nobody can tell whether they would cover the query. */
    struct view_set *view_set = source_view_set(source);
    bool stale = miss->reason == REASON_STALE || (!view_set && source_view_count(source) > 0);
    view_set_release(view_set);
    if (miss->reply)
        verifier_note_miss(source, miss->query, miss->sample, miss->reply, stale);
    if (!stale)
        miss_log_add(source, miss->query, miss->sample, miss->duration);
    return stale ? REASON_STALE : REASON_UNCOVERED;
}

/* After a failed check, or with other session options, the store may have run another query. */
static bool shows_store_time(const struct outcome *outcome)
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
    struct span source = outcome->source.size ? outcome->source : SPAN("-");
    log_line(LOG_INFO, "query verdict=%s reason=%s microseconds=%" PRIu64 " source=%.*s: %.*s",
             verdict_word(reason), reason_word(reason), outcome->duration / 1000, SPAN_ARG(source),
             SPAN_ARG(text));
}

void account_query(struct engine *engine, const struct outcome *outcome)
{
    enum reason reason = outcome->reason;
    if (shows_store_time(outcome))
        costs_note_store_time(&engine->costs, cost_key(outcome->source, outcome->query),
                              outcome->duration, clock_now());
    if (reason == REASON_NONE) {
        registry_count_hit(engine, outcome->source, outcome->view_set, outcome->views,
                           outcome->view_count);
    } else if ((reason == REASON_UNCOVERED || reason == REASON_STALE) && outcome->query &&
               !outcome->store_failed) {
        struct source_entry *source = entry_of(engine, outcome);
        if (source)
            reason = learn_from(source, outcome);
        source_release(source);
    }
    counters_add_query(&engine->counters, reason, outcome->duration);
    if (engine->options.log_queries)
        log_query(reason, outcome);
}

void account_attempt(struct engine *engine, struct span name, const struct exec_params *params,
                     enum status status)
{
    unsigned runs =
        costs_note_attempt(&engine->costs, cost_key(name, params->query), params->snapshot->serial,
                           status, *params->effort, clock_now());
    if (runs && engine->options.background)
        verifier_time_hit(engine, name, params, runs);
}
