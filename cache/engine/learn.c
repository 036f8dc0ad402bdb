/* Applies the policy of views/policy/learning.h to a holding. */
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
static void schedule(struct holding *holding, uint64_t now)
{
    struct engine *engine = holding->engine;
    if (!learns(engine))
        return;
    uint64_t due = learner_next_pull(&holding->learner, now);
    if (due != END_OF_TIME && due + GATHERING_TIME < holding->learn_at) {
        holding->learn_at = due + GATHERING_TIME;
        pthread_cond_broadcast(&engine->changed);
    }
}

void holding_note_miss(struct holding *holding, const struct outcome *miss)
{
    struct engine *engine = holding->engine;
    struct span sample = miss->sample.size <= LONGEST_SAMPLE ? miss->sample : SPAN("");
    uint64_t now = clock_now();
    if (sample.size &&
        costs_is_futile(&engine->costs, cost_key(miss->database, miss->query), sample, now))
        return;
    struct buffer miss_key = {0};
    if (miss_key_of(miss->query, &miss_key) == OK && miss_key.size > 0) {
        pthread_mutex_lock(&engine->state);
        if (learner_note_miss(&holding->learner, buffer_span(&miss_key), sample, miss->duration,
                              now) == OK)
            schedule(holding, now);
        pthread_mutex_unlock(&engine->state);
    }
    buffer_free(&miss_key);
}

bool holding_would_learn(struct holding *holding, const struct query *query)
{
    struct engine *engine = holding->engine;
    struct buffer miss_key = {0};
    bool due = false;
    if (learns(engine) && miss_key_of(query, &miss_key) == OK) {
        pthread_mutex_lock(&engine->state);
        due = learner_is_due(&holding->learner, buffer_span(&miss_key), clock_now());
        pthread_mutex_unlock(&engine->state);
    }
    buffer_free(&miss_key);
    return due;
}

static enum status propose(struct holding *holding, bool attempt, struct arena *arena,
                           struct proposal **proposals, size_t *count)
{
    struct dictionary existing = {0};
    enum status status = holding_keys(holding, &existing);
    pthread_mutex_lock(&holding->engine->state);
    if (status == OK)
        status = learner_propose(&holding->learner, &existing, attempt, clock_now(), arena,
                                 proposals, count);
    pthread_mutex_unlock(&holding->engine->state);
    dictionary_free(&existing);
    return status;
}

/* At the cap, the learned views that are worth least make room. */
static enum status make_room(struct draft *draft, size_t newcomers, struct arena *arena)
{
    bool *stays = ARENA_ARRAY(arena, bool, draft->count + 1);
    struct eviction_candidate *candidates =
        ARENA_ARRAY(arena, struct eviction_candidate, draft->count + 1);
    if (!stays || !candidates)
        return ERR_MEMORY;
    size_t learned = 0, before = draft->count;
    for (size_t i = 0; i < draft->count; i++) {
        struct view_entry *view = draft->views[i];
        stays[i] = true;
        if (view->entry.learned)
            candidates[learned++] = (struct eviction_candidate){
                view_score_update(&view->score, view->hits, clock_now()), 1, &stays[i]};
    }
    if (learned + newcomers > MOST_LEARNED_VIEWS)
        choose_evictions(candidates, learned, learned + newcomers - MOST_LEARNED_VIEWS);
    draft_forget_view_set(draft);
    TRY(draft_narrow(draft, stays));
    draft->holding->engine->counters.evicted += before - draft->count;
    return OK;
}

static enum status adopt(struct draft *draft, const struct proposal *proposal)
{
    size_t offset;
    enum status status = view_check(span_of(proposal->xpath), &offset);
    if (status != OK) /* past a limit, say, which is no reason to give up the others */
        return status == ERR_MEMORY ? status : OK;
    TRY(draft_add(draft, (struct catalog_view){.xpath = proposal->xpath,
                                               .structure_only = proposal->structure_only,
                                               .learned = true}));
    draft->views[draft->count - 1]->score = view_score_of_proposal(proposal, clock_now());
    return OK;
}

/* Most of a pull from a store is the download. The misses that come meanwhile are served by the
 * same pull. */
static enum status adopt_proposals(struct draft *draft)
{
    struct lesson *lesson = CONTAINER_OF(draft, struct lesson, draft);
    struct proposal *proposals;
    size_t count;
    TRY(propose(draft->holding, true, &lesson->arena, &proposals, &count));
    if (count > MOST_LEARNED_VIEWS / 2)
        count = MOST_LEARNED_VIEWS / 2;
    TRY(make_room(draft, count, &lesson->arena));
    size_t before = draft->count;
    for (size_t i = 0; i < count; i++)
        TRY(adopt(draft, &proposals[i]));
    lesson->adopted = draft->count - before;
    return OK;
}

enum status lesson_open(struct holding *holding, struct lesson *out)
{
    *out = (struct lesson){.arena = ARENA(SIZE_MAX)};
    return draft_open(holding, &out->draft);
}

void lesson_close(struct lesson *lesson)
{
    draft_close(&lesson->draft);
    arena_free(&lesson->arena);
}

enum status lesson_plan(struct lesson *lesson)
{
    struct proposal *proposals;
    size_t count;
    TRY(holding_screen_miss_keys(lesson->draft.holding));
    TRY(propose(lesson->draft.holding, true, &lesson->arena, &proposals, &count));
    lesson->draft.amend = count > 0 ? adopt_proposals : NULL;
    return OK;
}

enum status lesson_commit(struct lesson *lesson)
{
    struct draft *draft = &lesson->draft;
    size_t before = draft->count;
    TRY(draft_try_miss_keys(draft));
    size_t dropped = before - draft->count;
    lesson->adopted -= dropped < lesson->adopted ? dropped : lesson->adopted;
    if (draft->count == 0)
        return OK;
    uint64_t excess;
    TRY(draft_fit(draft, &excess));
    TRY(draft_commit(draft));
    draft->holding->engine->counters.learned += lesson->adopted;
    return OK;
}

static enum status end_attempt(struct holding *holding, bool pulled)
{
    struct dictionary existing = {0};
    enum status status = holding_keys(holding, &existing);
    pthread_mutex_lock(&holding->engine->state);
    if (status == OK) {
        uint64_t now = clock_now();
        learner_end_attempt(&holding->learner, &existing, pulled ? holding->backoff.pull_time : 0,
                            now);
        holding->learn_at = END_OF_TIME;
        schedule(holding, now);
    }
    pthread_mutex_unlock(&holding->engine->state);
    dictionary_free(&existing);
    return status;
}

enum status lesson_settle(struct lesson *lesson, enum status status)
{
    /* Views that are too much to build would be too much the next time. */
    if (status != OK && status != ERR_LIMIT)
        return status;
    enum status settled = end_attempt(lesson->draft.holding, lesson->draft.pulled);
    return status == OK ? settled : status;
}

static enum status learn(struct lesson *lesson)
{
    TRY(lesson_plan(lesson));
    if (!lesson->draft.amend)
        return OK;
    TRY(draft_pull(&lesson->draft, 0));
    return lesson_commit(lesson);
}

enum status holding_learn(struct holding *holding)
{
    struct lesson lesson;
    enum status status = lesson_open(holding, &lesson);
    if (status == OK)
        status = learn(&lesson);
    status = lesson_settle(&lesson, status);
    lesson_close(&lesson);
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

static enum status suggest_among(struct holding *const *holdings, size_t holding_count,
                                 struct arena *arena, json_t **report)
{
    struct suggestion *all = NULL;
    size_t total = 0, capacity = 0;
    for (size_t h = 0; h < holding_count; h++) {
        struct proposal *proposals;
        size_t count;
        TRY(holding_screen_miss_keys(holdings[h]));
        TRY(propose(holdings[h], false, arena, &proposals, &count));
        for (size_t i = 0; i < count && i < MOST_SUGGESTIONS; i++) {
            TRY(ARENA_RESERVE(arena, all, capacity, total + 1));
            all[total++] = (struct suggestion){holdings[h]->name, proposals[i]};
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
    struct holding **holdings;
    size_t count;
    TRY(holdings_list(engine, &holdings, &count));
    struct arena arena = ARENA(SIZE_MAX);
    enum status status = suggest_among(holdings, count, &arena, report);
    arena_free(&arena);
    holdings_release(holdings, count);
    return status;
}
