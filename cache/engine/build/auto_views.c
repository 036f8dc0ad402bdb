/* Applies the policy of views/policy/learning.h to a source. */
#include "cache/engine/internal.h"
#include "cache/stats/sample.h"
#include "planner/suggest.h"

/* Misses come in bursts. A short wait lets one pull serve more of them. */
#define GATHERING_TIME (100 * MILLISECOND)

enum { MOST_LEARNED_VIEWS = 8192, MOST_SUGGESTIONS = 20, MISS_KEY_ARENA = 1 << 20 };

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

/* The caller holds `state`. */
static void schedule(struct source_entry *source, uint64_t now)
{
    struct engine *engine = source->engine;
    if (!learns(engine))
        return;
    uint64_t due = learner_next_pull(&source->learner, now);
    if (due != END_OF_TIME && due + GATHERING_TIME < source->learn_at) {
        source->learn_at = due + GATHERING_TIME;
        pthread_cond_broadcast(&engine->changed);
    }
}

void source_note_miss(struct source_entry *source, const struct outcome *miss)
{
    struct engine *engine = source->engine;
    struct span sample = miss->sample.size <= LONGEST_SAMPLE ? miss->sample : SPAN("");
    uint64_t now = clock_now();
    if (sample.size &&
        costs_is_futile(&engine->costs, cost_key(miss->database, miss->query), sample, now))
        return;
    struct buffer miss_key = {0};
    if (miss_key_of(miss->query, &miss_key) == OK && miss_key.size > 0) {
        pthread_mutex_lock(&engine->state);
        if (learner_note_miss(&source->learner, buffer_span(&miss_key), sample, miss->duration,
                              now) == OK)
            schedule(source, now);
        pthread_mutex_unlock(&engine->state);
    }
    buffer_free(&miss_key);
}

bool source_would_learn(struct source_entry *source, const struct query *query)
{
    struct engine *engine = source->engine;
    struct buffer miss_key = {0};
    bool due = false;
    if (learns(engine) && miss_key_of(query, &miss_key) == OK) {
        pthread_mutex_lock(&engine->state);
        due = learner_is_due(&source->learner, buffer_span(&miss_key), clock_now());
        pthread_mutex_unlock(&engine->state);
    }
    buffer_free(&miss_key);
    return due;
}

static enum status propose(struct source_entry *source, bool attempt, struct arena *arena,
                           struct proposal **proposals, size_t *count)
{
    struct dictionary existing = {0};
    enum status status = source_view_keys(source, &existing);
    pthread_mutex_lock(&source->engine->state);
    if (status == OK)
        status = learner_propose(&source->learner, &existing, attempt, clock_now(), arena,
                                 proposals, count);
    pthread_mutex_unlock(&source->engine->state);
    dictionary_free(&existing);
    return status;
}

/* At the cap, the learned views that are worth least make room. */
static enum status make_room(struct view_txn *txn, size_t newcomers, struct arena *arena)
{
    bool *stays = ARENA_ARRAY(arena, bool, txn->count + 1);
    struct eviction_candidate *candidates =
        ARENA_ARRAY(arena, struct eviction_candidate, txn->count + 1);
    if (!stays || !candidates)
        return ERR_MEMORY;
    size_t learned = 0, before = txn->count;
    for (size_t i = 0; i < txn->count; i++) {
        struct view_entry *view = txn->views[i];
        stays[i] = true;
        if (view->def.learned)
            candidates[learned++] = (struct eviction_candidate){
                view_score_update(&view->score, view->hits, clock_now()), 1, &stays[i]};
    }
    if (learned + newcomers > MOST_LEARNED_VIEWS)
        eviction_choose(candidates, learned, learned + newcomers - MOST_LEARNED_VIEWS);
    view_txn_forget_view_set(txn);
    TRY(view_txn_drop_views(txn, stays));
    txn->source->engine->counters.evicted += before - txn->count;
    return OK;
}

static enum status adopt(struct view_txn *txn, const struct proposal *proposal)
{
    size_t offset;
    enum status status = view_check(span_of(proposal->xpath), &offset);
    if (status != OK) /* past a limit, say, which is no reason to give up the others */
        return status == ERR_MEMORY ? status : OK;
    TRY(view_txn_add(txn, (struct catalog_view){.xpath = proposal->xpath,
                                                .structure_only = proposal->structure_only,
                                                .learned = true}));
    txn->views[txn->count - 1]->score = view_score_of_proposal(proposal, clock_now());
    return OK;
}

/* Most of a pull from a store is the download. The misses that come meanwhile are served by the
 * same pull. */
static enum status adopt_proposals(struct view_txn *txn)
{
    struct auto_view_build *build = CONTAINER_OF(txn, struct auto_view_build, txn);
    struct proposal *proposals;
    size_t count;
    TRY(propose(txn->source, true, &build->arena, &proposals, &count));
    if (count > MOST_LEARNED_VIEWS / 2)
        count = MOST_LEARNED_VIEWS / 2;
    TRY(make_room(txn, count, &build->arena));
    size_t before = txn->count;
    for (size_t i = 0; i < count; i++)
        TRY(adopt(txn, &proposals[i]));
    build->adopted = txn->count - before;
    return OK;
}

enum status auto_view_build_open(struct source_entry *source, struct auto_view_build *out)
{
    *out = (struct auto_view_build){.arena = ARENA(SIZE_MAX)};
    return view_txn_open(source, &out->txn);
}

void auto_view_build_close(struct auto_view_build *build)
{
    view_txn_close(&build->txn);
    arena_free(&build->arena);
}

enum status auto_view_build_plan(struct auto_view_build *build)
{
    struct proposal *proposals;
    size_t count;
    TRY(trial_forget_futile_misses(build->txn.source));
    TRY(propose(build->txn.source, true, &build->arena, &proposals, &count));
    build->txn.add_late_views = count > 0 ? adopt_proposals : NULL;
    return OK;
}

enum status auto_view_build_commit(struct auto_view_build *build)
{
    struct view_txn *txn = &build->txn;
    size_t before = txn->count;
    TRY(trial_drop_futile_views(txn));
    size_t dropped = before - txn->count;
    build->adopted -= dropped < build->adopted ? dropped : build->adopted;
    if (txn->count == 0)
        return OK;
    uint64_t excess;
    TRY(evict_to_budget(txn, &excess));
    TRY(view_txn_commit(txn));
    txn->source->engine->counters.learned += build->adopted;
    return OK;
}

static enum status end_attempt(struct source_entry *source, bool pulled)
{
    struct dictionary existing = {0};
    enum status status = source_view_keys(source, &existing);
    pthread_mutex_lock(&source->engine->state);
    if (status == OK) {
        uint64_t now = clock_now();
        learner_end_attempt(&source->learner, &existing, pulled ? source->backoff.pull_time : 0,
                            now);
        source->learn_at = END_OF_TIME;
        schedule(source, now);
    }
    pthread_mutex_unlock(&source->engine->state);
    dictionary_free(&existing);
    return status;
}

enum status auto_view_build_end(struct auto_view_build *build, enum status status)
{
    /* Views that are too much to build would be too much the next time. */
    if (status != OK && status != ERR_LIMIT)
        return status;
    enum status settled = end_attempt(build->txn.source, build->txn.pulled);
    return status == OK ? settled : status;
}

static enum status learn(struct auto_view_build *build)
{
    TRY(auto_view_build_plan(build));
    if (!build->txn.add_late_views)
        return OK;
    TRY(view_txn_pull(&build->txn, 0));
    return auto_view_build_commit(build);
}

enum status source_learn(struct source_entry *source)
{
    struct auto_view_build build;
    enum status status = auto_view_build_open(source, &build);
    if (status == OK)
        status = learn(&build);
    status = auto_view_build_end(&build, status);
    auto_view_build_close(&build);
    return status;
}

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

static enum status suggest_among(struct source_entry *const *sources, size_t source_count,
                                 struct arena *arena, json_t **report)
{
    struct suggestion *all = NULL;
    size_t total = 0, capacity = 0;
    for (size_t h = 0; h < source_count; h++) {
        struct proposal *proposals;
        size_t count;
        TRY(trial_forget_futile_misses(sources[h]));
        TRY(propose(sources[h], false, arena, &proposals, &count));
        for (size_t i = 0; i < count && i < MOST_SUGGESTIONS; i++) {
            TRY(ARENA_RESERVE(arena, all, capacity, total + 1));
            all[total++] = (struct suggestion){sources[h]->name, proposals[i]};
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
    struct source_entry **sources;
    size_t count;
    TRY(registry_list(engine, &sources, &count));
    struct arena arena = ARENA(SIZE_MAX);
    enum status status = suggest_among(sources, count, &arena, report);
    arena_free(&arena);
    sources_release(sources, count);
    return status;
}
