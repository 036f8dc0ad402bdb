#include "cache/engine/verify/verifier.h"

#include "base/log.h"
#include "base/memory.h"
#include "base/thread.h"
#include "cache/engine/registry/writes.h"
#include "cache/engine/verify/verification.h"
#include "cache/stats/sample.h"
#include "cache/stats/verify_schedule.h"

#define TEMPLATE_TIME_LIMIT SECOND
#define LONG_TIME_LIMIT (600 * SECOND)
/* A run that has taken less is let finish ahead of a write: stopping it would be no quicker. */
#define SHORT_RUN (40 * MILLISECOND)
/* For all that is compared while a view set waits to be published, but for one run at the store. */
#define PUBLISHING_DELAY (250 * MILLISECOND)

enum { MOST_QUEUED = 1024, MOST_QUEUED_BYTES = 32 << 20, LONGEST_COMPARED_SAMPLE = 1 << 20 };
enum { MOST_TIMINGS = 16 };

struct queue {
    TAILQ_HEAD(, verification) list;
    size_t count, size;
    atomic_bool is_full;
};

struct verifier {
    struct engine *engine;
    _Atomic uint64_t writes;
    struct throttled_log inconclusive;

    pthread_mutex_t lock; /* over the rest */
    pthread_cond_t changed;
    pthread_t thread; /* started by the first comparison that needs it */
    bool has_thread;
    struct queue timings, sampled, hits; /* to be run at the store, in this order */
    struct queue misses;                 /* waiting for views; one for each template at most */
    struct verify_schedule schedule;
};

static void queue_resize(struct queue *queue, size_t count, size_t size)
{
    queue->count = count;
    queue->size = size;
    queue->is_full = count >= MOST_QUEUED || size >= MOST_QUEUED_BYTES;
}

static void queue_add(struct queue *queue, struct verification *verification, bool in_front)
{
    if (in_front)
        TAILQ_INSERT_HEAD(&queue->list, verification, link);
    else
        TAILQ_INSERT_TAIL(&queue->list, verification, link);
    queue_resize(queue, queue->count + 1, queue->size + verification->sample.size);
}

/* Returns the comparison, which may be NULL. */
static struct verification *queue_remove(struct queue *queue, struct verification *verification)
{
    if (verification) {
        TAILQ_REMOVE(&queue->list, verification, link);
        queue_resize(queue, queue->count - 1, queue->size - verification->sample.size);
    }
    return verification;
}

static struct verification *queue_take_first(struct queue *queue)
{
    return queue_remove(queue, TAILQ_FIRST(&queue->list));
}

static struct verification *queue_take_key(struct queue *queue, uint64_t key)
{
    struct verification *verification = TAILQ_FIRST(&queue->list);
    while (verification && verification->key != key)
        verification = TAILQ_NEXT(verification, link);
    return queue_remove(queue, verification);
}

static void queue_move_source(struct queue *from, const struct source_entry *source,
                              struct queue *to)
{
    for (struct verification *at = TAILQ_FIRST(&from->list), *next; at; at = next) {
        next = TAILQ_NEXT(at, link);
        if (at->source == source)
            queue_add(to, queue_remove(from, at), false);
    }
}

static void queue_free(struct queue *queue)
{
    while (queue->count)
        verification_free(queue_take_first(queue));
}

/* Takes over the miss. It replaces its template's last, and the oldest make room for it. */
static void keep_miss(struct verifier *verifier, struct verification *miss)
{
    struct queue evicted = {.list = TAILQ_HEAD_INITIALIZER(evicted.list)};
    pthread_mutex_lock(&verifier->lock);
    struct verification *last = queue_take_key(&verifier->misses, miss->key);
    while (verifier->misses.is_full)
        queue_add(&evicted, queue_take_first(&verifier->misses), false);
    queue_add(&verifier->misses, miss, false);
    pthread_mutex_unlock(&verifier->lock);
    verification_free(last);
    queue_free(&evicted);
}

/* Ends a template's comparison. One that could not be made is tried again with the next hit, unless
 * it is likely to fail again. */
static void conclude(struct verifier *verifier, uint64_t key, enum finding finding,
                     uint64_t store_time)
{
    uint64_t now = clock_now();
    pthread_mutex_lock(&verifier->lock);
    verify_schedule_charge(&verifier->schedule, store_time, now);
    if (finding == FOUND_SAME || finding == FOUND_NOTHING)
        verify_schedule_postpone(&verifier->schedule, key, now);
    else
        verify_schedule_set(&verifier->schedule, key, 0);
    pthread_mutex_unlock(&verifier->lock);

    struct counters *counters = &verifier->engine->counters;
    counter_add(&counters->template_store_time, store_time);
    if (finding == FOUND_SAME || finding == FOUND_DIFFERENT)
        counter_add(store_time ? &counters->templates_run : &counters->templates_free, 1);
    else
        counter_add(&counters->templates_inconclusive, 1);
}

/* Ends a run when the engine closes, or when a write may be waiting for it. */
struct run_watch {
    struct cancel_check check;
    const struct verifier *verifier;
    uint64_t writes, yields_from;
};

static bool must_end(struct cancel_check *check)
{
    const struct run_watch *watch = CONTAINER_OF(check, struct run_watch, check);
    return watch->verifier->engine->cancelled ||
           (watch->verifier->writes != watch->writes && clock_now() >= watch->yields_from);
}

static struct run_watch watch_run(const struct verifier *verifier, uint64_t yields_from)
{
    return (struct run_watch){{must_end}, verifier, verifier->writes, yields_from};
}

/* `upstream` may be NULL. */
static enum finding run_at_store(struct verifier *verifier, struct verification *verification,
                                 const struct view_set *view_set, struct client_pool *upstream,
                                 uint64_t *store_time)
{
    bool sampled = verification->sampled;
    struct client_pool own = CLIENT_POOL;
    struct run_watch watch = watch_run(verifier, sampled ? END_OF_TIME : clock_now() + SHORT_RUN);
    struct store_run run = {upstream && verification->source->of_upstream ? upstream : &own,
                            &watch.check,
                            .time_limit = sampled ? LONG_TIME_LIMIT : TEMPLATE_TIME_LIMIT};
    enum finding finding = compare_with_store(verification, view_set, &run);
    if (finding == FOUND_NOTHING && sampled && !verifier->engine->cancelled)
        throttled_log_warn(&verifier->inconclusive, "cannot verify a hit", failure_message());
    else if (finding == FOUND_NOTHING)
        log_line(LOG_DEBUG, "%s: cannot compare a template: %s", verification->source->name,
                 failure_message());
    client_pool_free(&own);
    *store_time = run.store_time;
    return finding;
}

static uint64_t write_epoch_of(const struct source_entry *source)
{
    return engine_write_epoch(source->engine, span_of(source->database));
}

/* Whether we know of no write between the miss and this view set. */
static bool is_comparable(const struct verification *miss, const struct view_set *view_set)
{
    return miss->write_epoch == write_epoch_of(miss->source) &&
           (!miss->token || miss->token == token_hash(view_set));
}

/* A miss may have ended after the views that cover it were published. */
static bool agrees_with_miss(struct verifier *verifier, uint64_t key,
                             const struct view_set *view_set)
{
    pthread_mutex_lock(&verifier->lock);
    struct verification *miss = queue_take_key(&verifier->misses, key);
    pthread_mutex_unlock(&verifier->lock);
    struct run_watch watch = watch_run(verifier, END_OF_TIME);
    struct time_limit limit = time_limit_of(TEMPLATE_TIME_LIMIT, &watch.check);
    bool agrees = miss && is_comparable(miss, view_set) &&
                  compare_with_digest(miss, view_set, &limit.check) == FOUND_SAME;
    verification_free(miss);
    return agrees;
}

/* These three take over the hit. */

/* Hits never show what the store would have taken, and its optimizer may know a much better way. */
static void time_hit(struct verifier *verifier, struct verification *hit,
                     struct client_pool *upstream)
{
    struct view_set *view_set = source_view_set(hit->source);
    struct client_pool own = CLIENT_POOL;
    struct run_watch watch = watch_run(verifier, END_OF_TIME);
    const struct store_run run = {hit->source->of_upstream ? upstream : &own, &watch.check,
                                  .time_limit = LONG_TIME_LIMIT};
    if (view_set && time_at_store(hit, view_set, &run) != OK)
        log_line(LOG_DEBUG, "%s: cannot time a query: %s", hit->source->name, failure_message());
    client_pool_free(&own);
    view_set_release(view_set);
    verification_free(hit);
}

static void compare_template(struct verifier *verifier, struct verification *hit,
                             struct client_pool *upstream)
{
    struct view_set *view_set = source_view_set(hit->source);
    uint64_t store_time = 0;
    enum finding finding = FOUND_UNCOVERED;
    if (view_set && verifier->engine->options.verify_templates)
        finding = agrees_with_miss(verifier, hit->key, view_set)
                      ? FOUND_SAME
                      : run_at_store(verifier, hit, view_set, upstream, &store_time);
    conclude(verifier, hit->key, finding, store_time);
    view_set_release(view_set);
    verification_free(hit);
}

/* The fault may be in the views, so they are rebuilt. The store's reply is kept as if from a miss:
 * if the new views agree with it, the template was not at fault. */
static void compare_sampled(struct verifier *verifier, struct verification *hit,
                            struct client_pool *upstream)
{
    uint64_t store_time;
    enum finding finding = run_at_store(verifier, hit, hit->sampled, upstream, &store_time);
    verifier->engine->counters.verified += finding == FOUND_SAME || finding == FOUND_DIFFERENT;
    if (finding != FOUND_DIFFERENT) {
        verification_free(hit);
        return;
    }
    struct source_entry *source = source_retain(hit->source);
    struct view_set *view_set = hit->sampled;
    hit->sampled = NULL;
    hit->write_epoch = write_epoch_of(source);
    if (hit->difference)
        keep_miss(verifier, hit);
    else
        verification_free(hit);
    source_invalidate(source, view_set, "a hit differed from the store's reply");
    view_set_release(view_set);
    source_release(source);
}

/* NULL once the engine closes. Connections are kept only while there is no wait. */
static struct verification *await_hit(struct verifier *verifier, struct client_pool *upstream)
{
    struct verification *hit = NULL;
    pthread_mutex_lock(&verifier->lock);
    while (!verifier->engine->cancelled) {
        uint64_t next_run = verify_schedule_next_run(&verifier->schedule);
        if ((hit = queue_take_first(&verifier->timings)) ||
            (hit = queue_take_first(&verifier->sampled)) ||
            (next_run <= clock_now() && (hit = queue_take_first(&verifier->hits))))
            break;
        if (upstream->idle_count) {
            pthread_mutex_unlock(&verifier->lock);
            client_pool_free(upstream);
            pthread_mutex_lock(&verifier->lock);
        } else if (verifier->hits.count) {
            thread_wait_until(&verifier->changed, &verifier->lock, next_run);
        } else {
            pthread_cond_wait(&verifier->changed, &verifier->lock);
        }
    }
    pthread_mutex_unlock(&verifier->lock);
    return hit;
}

static void *work(void *verifier)
{
    struct client_pool upstream = CLIENT_POOL;
    for (struct verification *hit; (hit = await_hit(verifier, &upstream));) {
        if (hit->runs)
            time_hit(verifier, hit, &upstream);
        else if (hit->sampled)
            compare_sampled(verifier, hit, &upstream);
        else
            compare_template(verifier, hit, &upstream);
    }
    client_pool_free(&upstream);
    return NULL;
}

/* The caller holds the lock. NULL if there is no room, or the template is no longer due. */
static struct queue *queue_for(struct verifier *verifier, const struct verification *hit)
{
    if (hit->runs)
        return verifier->timings.count < MOST_TIMINGS ? &verifier->timings : NULL;
    if (hit->sampled)
        return verifier->sampled.is_full ? NULL : &verifier->sampled;
    if (verifier->hits.is_full ||
        !verify_schedule_is_due(&verifier->schedule, hit->key, clock_now()))
        return NULL;
    verify_schedule_set(&verifier->schedule, hit->key, END_OF_TIME);
    return &verifier->hits;
}

/* Takes over the hit. */
static void submit(struct verifier *verifier, struct verification *hit, bool in_front)
{
    pthread_mutex_lock(&verifier->lock);
    if (!verifier->has_thread)
        verifier->has_thread = thread_start(&verifier->thread, work, verifier) == OK;
    struct queue *queue = verifier->has_thread ? queue_for(verifier, hit) : NULL;
    if (queue) {
        queue_add(queue, hit, in_front);
        pthread_cond_signal(&verifier->changed);
    }
    pthread_mutex_unlock(&verifier->lock);
    if (!queue)
        verification_free(hit);
}

bool verifier_wants(const struct engine *engine, uint64_t key, uint64_t now)
{
    return engine->options.verify_templates && engine->options.background &&
           verify_schedule_is_due(&engine->verifier->schedule, key, now) &&
           !engine->verifier->hits.is_full;
}

bool verifier_wants_miss(const struct engine *engine, struct span source, const struct query *query,
                         enum reason reason)
{
    return (reason == REASON_UNCOVERED || reason == REASON_STALE) && query &&
           verifier_wants(engine, cost_key(source, query), clock_now());
}

/* NULL if there is no memory. `reply` may be NULL. */
static struct verification *new_verification(struct source_entry *source, const struct query *query,
                                             const struct seen_reply *reply)
{
    struct verification *verification = NEW(struct verification);
    if (!verification)
        return NULL;
    verification->source = source_retain(source);
    verification->key = cost_key(span_of(source->name), query);
    if (reply) {
        verification->style = reply->style;
        verification->digest = reply->digest;
    }
    return verification;
}

static bool can_compare(struct span sample)
{
    return sample.size > 0 && sample.size <= LONGEST_COMPARED_SAMPLE;
}

/* NULL if it cannot be kept. */
static struct verification *new_hit(struct engine *engine, struct span source,
                                    const struct exec_params *params,
                                    const struct seen_reply *reply)
{
    struct source_entry *entry = registry_get(engine, source);
    struct verification *hit = entry ? new_verification(entry, params->query, reply) : NULL;
    source_release(entry);
    if (hit)
        sample_append(&hit->sample, params);
    if (hit && can_compare(buffer_span(&hit->sample)))
        return hit;
    verification_free(hit);
    return NULL;
}

void verifier_note_hit(struct engine *engine, struct span source, struct view_set *view_set,
                       const struct exec_params *params, const struct seen_reply *reply,
                       bool sampled)
{
    struct verification *hit = new_hit(engine, source, params, reply);
    if (hit) {
        hit->token = reply ? token_hash(view_set) : 0;
        hit->sampled = sampled ? view_set_retain(view_set) : NULL;
        submit(engine->verifier, hit, false);
    } else if (!sampled) {
        conclude(engine->verifier, cost_key(source, params->query), FOUND_NOTHING, 0);
    }
}

void verifier_note_miss(struct source_entry *source, const struct query *query, struct span sample,
                        const struct seen_reply *reply, bool stale)
{
    struct verification *miss = can_compare(sample) ? new_verification(source, query, reply) : NULL;
    if (!miss || !buffer_set(&miss->sample, sample)) {
        verification_free(miss);
        return;
    }
    struct view_set *view_set = stale ? NULL : source_view_set(source);
    miss->token = view_set ? token_hash(view_set) : 0;
    miss->write_epoch = write_epoch_of(source);
    view_set_release(view_set);
    keep_miss(source->engine->verifier, miss);
}

void verifier_time_hit(struct engine *engine, struct span source, const struct exec_params *params,
                       unsigned runs)
{
    struct verification *hit = new_hit(engine, source, params, NULL);
    if (!hit)
        return;
    hit->own_time = params->effort->time;
    hit->runs = runs;
    submit(engine->verifier, hit, false);
}

void verifier_note_write(struct engine *engine)
{
    engine->verifier->writes++;
}

static void start_over(struct verifier *verifier)
{
    pthread_mutex_lock(&verifier->lock);
    verify_schedule_reset(&verifier->schedule);
    pthread_mutex_unlock(&verifier->lock);
}

/* Another version has another optimizer. It may well have the old faults too, so the differences
 * stay. */
static void notice_new_version(struct source_entry *source, const struct view_set *view_set)
{
    struct view_set *old = source_view_set(source);
    struct span version = source->backend->version_text(view_set->snapshot->token);
    if (old && !span_equal(source->backend->version_text(old->snapshot->token), version)) {
        log_line(LOG_INFO, "%s: the store is now version %.*s, so templates are compared anew",
                 source->name, SPAN_ARG(version));
        start_over(source->engine->verifier);
    }
    view_set_release(old);
}

/* For a miss whose reply the views do not give. Takes it over. If the store's share allows it, the
 * matter is settled before the views serve. */
static void settle(struct verifier *verifier, struct verification *miss,
                   const struct view_set *view_set)
{
    miss->token = 0; /* the digest is not ours */
    pthread_mutex_lock(&verifier->lock);
    bool may_run = verify_schedule_next_run(&verifier->schedule) <= clock_now();
    pthread_mutex_unlock(&verifier->lock);
    if (!may_run) {
        submit(verifier, miss, true);
        return;
    }
    uint64_t store_time;
    enum finding finding = run_at_store(verifier, miss, view_set, NULL, &store_time);
    conclude(verifier, miss->key, finding, store_time);
    verification_free(miss);
}

static void withdraw_difference(const struct verification *verification)
{
    const struct source_entry *source = verification->source;
    size_t count;
    if (differences_remove(source->engine->differences, verification->difference, NULL, &count) ==
        OK)
        log_line(LOG_INFO, "%s: the new views agree with the store, so the old ones were at fault",
                 source->name);
}

/* Takes over the miss. */
static void try_miss(struct verifier *verifier, struct verification *miss,
                     const struct view_set *view_set, struct cancel_check *cancel)
{
    enum finding finding = !is_comparable(miss, view_set) ? FOUND_OUTDATED
                           : cancel->is_cancelled(cancel)
                               ? FOUND_UNCOVERED
                               : compare_with_digest(miss, view_set, cancel);
    if (finding == FOUND_UNCOVERED || (finding == FOUND_NOTHING && cancel->is_cancelled(cancel))) {
        keep_miss(verifier, miss);
        return;
    }
    if (finding == FOUND_DIFFERENT && !miss->difference) {
        settle(verifier, miss, view_set);
        return;
    }
    if (finding == FOUND_SAME && miss->difference)
        withdraw_difference(miss);
    else if (finding == FOUND_SAME)
        conclude(verifier, miss->key, finding, 0);
    verification_free(miss);
}

void verifier_try_view_set(struct source_entry *source, const struct view_set *view_set)
{
    if (!source->backend->is_store)
        return;
    struct verifier *verifier = source->engine->verifier;
    notice_new_version(source, view_set);

    struct queue own = {.list = TAILQ_HEAD_INITIALIZER(own.list)};
    pthread_mutex_lock(&verifier->lock);
    queue_move_source(&verifier->misses, source, &own);
    pthread_mutex_unlock(&verifier->lock);

    struct run_watch watch = watch_run(verifier, END_OF_TIME);
    struct time_limit limit = time_limit_of(PUBLISHING_DELAY, &watch.check);
    while (own.count)
        try_miss(verifier, queue_take_first(&own), view_set, &limit.check);
}

void verifier_forget_source(struct source_entry *source)
{
    struct verifier *verifier = source->engine->verifier;
    struct queue own = {.list = TAILQ_HEAD_INITIALIZER(own.list)};
    pthread_mutex_lock(&verifier->lock);
    queue_move_source(&verifier->hits, source, &own);
    queue_move_source(&verifier->misses, source, &own);
    /* Another source may take its name, and with that its keys. */
    verify_schedule_reset(&verifier->schedule);
    pthread_mutex_unlock(&verifier->lock);
    queue_free(&own);
}

enum status verifier_open(struct engine *engine)
{
    struct verifier *verifier = engine->verifier = NEW(struct verifier);
    if (!verifier)
        return ERR_MEMORY;
    verifier->engine = engine;
    verifier->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    verifier->changed = (pthread_cond_t)PTHREAD_COND_INITIALIZER;
    TAILQ_INIT(&verifier->timings.list);
    TAILQ_INIT(&verifier->sampled.list);
    TAILQ_INIT(&verifier->hits.list);
    TAILQ_INIT(&verifier->misses.list);
    return OK;
}

void verifier_close(struct verifier *verifier)
{
    if (!verifier)
        return;
    pthread_mutex_lock(&verifier->lock);
    pthread_cond_signal(&verifier->changed);
    pthread_mutex_unlock(&verifier->lock);
    if (verifier->has_thread)
        pthread_join(verifier->thread, NULL);
    queue_free(&verifier->timings);
    queue_free(&verifier->sampled);
    queue_free(&verifier->hits);
    queue_free(&verifier->misses);
    free(verifier);
}
