#include "cache/engine/build/miss_log.h"

#include "cache/stats/sample.h"
#include "planner/suggest.h"

/* Misses come in bursts. A short wait lets one pull serve more of them. */
#define GATHERING_TIME (100 * MILLISECOND)

enum { MISS_KEY_ARENA = 1 << 20 };

static enum status miss_key_of(const struct query *query, struct buffer *miss_key)
{
    struct arena arena = ARENA(MISS_KEY_ARENA);
    struct suggested_views views;
    enum status status = suggest_views(query, query->pattern->all, &arena, &views);
    for (size_t i = 0; status == OK && i < views.count; i++)
        view_key_append(miss_key, views.at[i].xpath, views.at[i].structure_only);
    arena_free(&arena);
    return status == OK ? buffer_status(miss_key) : status;
}

static bool learns(const struct engine *engine)
{
    return engine->options.learn && engine->options.background;
}

/* The caller holds the miss lock. */
static void schedule(struct source_entry *source, bool replace)
{
    uint64_t due =
        learns(source->engine) ? learner_next_pull(&source->learner, clock_now()) : END_OF_TIME;
    if (due != END_OF_TIME || replace)
        source_schedule_learning(source, due == END_OF_TIME ? due : due + GATHERING_TIME, replace);
}

void miss_log_add(struct source_entry *source, const struct query *query, struct span sample,
                  uint64_t duration)
{
    uint64_t now = clock_now();
    if (sample.size > LONGEST_SAMPLE)
        sample = SPAN("");
    if (sample.size && costs_is_futile(&source->engine->costs,
                                       cost_key(span_of(source->name), query), sample, now))
        return;
    struct buffer miss_key = {0};
    if (miss_key_of(query, &miss_key) == OK && miss_key.size > 0) {
        pthread_mutex_lock(&source->miss_lock);
        if (learner_note_miss(&source->learner, buffer_span(&miss_key), sample, duration, now) ==
            OK)
            schedule(source, false);
        pthread_mutex_unlock(&source->miss_lock);
    }
    buffer_free(&miss_key);
}

bool miss_log_is_due(struct source_entry *source, const struct query *query)
{
    struct buffer miss_key = {0};
    bool due = false;
    if (learns(source->engine) && miss_key_of(query, &miss_key) == OK) {
        pthread_mutex_lock(&source->miss_lock);
        due = learner_is_due(&source->learner, buffer_span(&miss_key), clock_now());
        pthread_mutex_unlock(&source->miss_lock);
    }
    buffer_free(&miss_key);
    return due;
}

static enum status add_view_keys(struct source_entry *source, struct dictionary *keys)
{
    struct view_list views;
    struct buffer key = {0};
    enum status status = source_list_views(source, &views);
    for (size_t i = 0; i < views.count && status == OK; i++) {
        uint32_t id;
        buffer_clear(&key);
        view_key_append(&key, span_of(views.at[i]->def.xpath), views.at[i]->def.structure_only);
        status = key.failed ? fail_memory() : dictionary_add(keys, buffer_span(&key), &id);
    }
    view_list_free(&views);
    buffer_free(&key);
    return status;
}

enum status miss_log_propose(struct source_entry *source, bool attempt, struct arena *arena,
                             struct proposal **out, size_t *count)
{
    struct dictionary existing = {0};
    enum status status = add_view_keys(source, &existing);
    pthread_mutex_lock(&source->miss_lock);
    if (status == OK)
        status =
            learner_propose(&source->learner, &existing, attempt, clock_now(), arena, out, count);
    pthread_mutex_unlock(&source->miss_lock);
    dictionary_free(&existing);
    return status;
}

enum status miss_log_end_attempt(struct source_entry *source, uint64_t pull_time)
{
    struct dictionary existing = {0};
    enum status status = add_view_keys(source, &existing);
    if (status == OK) {
        pthread_mutex_lock(&source->miss_lock);
        learner_end_attempt(&source->learner, &existing, pull_time, clock_now());
        schedule(source, true);
        pthread_mutex_unlock(&source->miss_lock);
    }
    dictionary_free(&existing);
    return status;
}

enum status miss_log_samples(struct source_entry *source, bool attempted, struct arena *arena,
                             struct miss_key_samples **out, size_t *count)
{
    pthread_mutex_lock(&source->miss_lock);
    enum status status = learner_samples(&source->learner, attempted, arena, out, count);
    pthread_mutex_unlock(&source->miss_lock);
    return status;
}

void miss_log_forget(struct source_entry *source, struct span miss_key)
{
    pthread_mutex_lock(&source->miss_lock);
    learner_forget(&source->learner, miss_key);
    pthread_mutex_unlock(&source->miss_lock);
}
