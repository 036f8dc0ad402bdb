#include "cache/engine/build/auto_views.h"

#include "cache/engine/build/budget.h"
#include "cache/engine/build/miss_log.h"
#include "cache/engine/build/trial.h"

enum { MOST_LEARNED_VIEWS = 8192 };

/* At the cap, the learned views that are worth least make room. */
static enum status make_room(struct view_txn *txn, size_t newcomers, struct arena *arena)
{
    bool *stays = ARENA_ARRAY(arena, bool, txn->views.count + 1);
    struct eviction_candidate *candidates =
        ARENA_ARRAY(arena, struct eviction_candidate, txn->views.count + 1);
    if (!stays || !candidates)
        return ERR_MEMORY;
    size_t learned = 0, before = txn->views.count;
    for (size_t i = 0; i < txn->views.count; i++) {
        struct view_entry *view = txn->views.at[i];
        stays[i] = true;
        if (view->def.learned)
            candidates[learned++] = (struct eviction_candidate){
                view_score_update(&view->score, view->hits, clock_now()), 1, &stays[i]};
    }
    if (learned + newcomers > MOST_LEARNED_VIEWS)
        eviction_choose(candidates, learned, learned + newcomers - MOST_LEARNED_VIEWS);
    view_txn_forget_view_set(txn);
    TRY(view_txn_drop_views(txn, stays));
    txn->evicted += before - txn->views.count;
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
    txn->views.at[txn->views.count - 1]->score = view_score_of_proposal(proposal, clock_now());
    return OK;
}

/* This runs late, after the download that takes most of a pull from a store, so that the same pull
 * serves the misses that came meanwhile. */
static enum status adopt_proposals(struct view_txn *txn)
{
    struct auto_view_build *build = CONTAINER_OF(txn, struct auto_view_build, txn);
    struct proposal *proposals;
    size_t count;
    TRY(miss_log_propose(txn->source, true, &build->arena, &proposals, &count));
    if (count > MOST_LEARNED_VIEWS / 2)
        count = MOST_LEARNED_VIEWS / 2;
    TRY(make_room(txn, count, &build->arena));
    size_t before = txn->views.count;
    for (size_t i = 0; i < count; i++)
        TRY(adopt(txn, &proposals[i]));
    build->adopted = txn->views.count - before;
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
    TRY(miss_log_propose(build->txn.source, true, &build->arena, &proposals, &count));
    build->txn.add_late_views = count > 0 ? adopt_proposals : NULL;
    return OK;
}

enum status auto_view_build_commit(struct auto_view_build *build)
{
    struct view_txn *txn = &build->txn;
    size_t before = txn->views.count;
    TRY(trial_drop_futile_views(txn));
    size_t dropped = before - txn->views.count;
    build->adopted -= dropped < build->adopted ? dropped : build->adopted;
    if (txn->views.count == 0)
        return OK;
    uint64_t excess;
    TRY(evict_to_budget(txn, &excess, NULL));
    TRY(view_txn_commit(txn));
    txn->source->engine->counters.learned += build->adopted;
    return OK;
}

enum status auto_view_build_end(struct auto_view_build *build, enum status status)
{
    /* After other failures it is tried again. Views that met a limit would meet it again. */
    if (status != OK && status != ERR_LIMIT)
        return status;
    enum status ended = miss_log_end_attempt(build->txn.source, build->txn.pull_time);
    return status == OK ? ended : status;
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
