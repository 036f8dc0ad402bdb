/* Views share their bytes, so what an eviction frees is known only afterwards. Each round evicts by
 * estimate and measures again, and asks for twice as much as the one before. */
#include "cache/engine/build/budget.h"

enum { MOST_DOUBLINGS = 16 };

struct eviction {
    /* The transaction that has to fit, then one for each other source that could make room. */
    struct view_txn **txns;
    size_t count;
    struct source_entry *skipped; /* the last one */
    uint64_t skipped_bytes;
    struct arena arena;
};

static uint64_t bytes_of(const struct view_set *view_set)
{
    return view_set ? snapshot_measure(view_set->snapshot).stored_bytes : 0;
}

static uint64_t published_bytes(struct source_entry *source)
{
    struct view_set *view_set = source_view_set(source);
    uint64_t bytes = bytes_of(view_set);
    view_set_release(view_set);
    return bytes;
}

/* The bytes over the budget, if the transactions were committed. */
static uint64_t excess_of(struct view_txn *const *txns, size_t count)
{
    struct engine *engine = txns[0]->source->engine;
    uint64_t total = storage_bytes(engine->storage), allowed = engine->options.budget;
    for (size_t i = 0; i < count; i++) {
        uint64_t freed = published_bytes(txns[i]->source);
        total = (total > freed ? total - freed : 0) + bytes_of(txns[i]->views.view_set);
    }
    return total > allowed ? total - allowed : 0;
}

static void list_candidates(const struct view_list *views, bool *stays,
                            struct eviction_candidate *candidates, size_t *count)
{
    uint64_t now = clock_now();
    for (size_t i = 0; i < views->count; i++) {
        struct view_entry *view = views->at[i];
        stays[i] = true;
        if (view->def.learned && views->view_set)
            candidates[(*count)++] = (struct eviction_candidate){
                .benefit = view_score_update(&view->score, view->hits, now),
                .bytes = snapshot_measure_view(views->view_set->snapshot, i).bytes,
                .stays = &stays[i]};
    }
}

/* Evicts about this many bytes. Sets `*possible` to whether there was a learned view left. */
static enum status evict(struct eviction *eviction, uint64_t bytes, bool *possible)
{
    size_t view_count = 0, candidate_count = 0;
    for (size_t i = 0; i < eviction->count; i++)
        view_count += eviction->txns[i]->views.count;
    bool *flags = ARENA_ARRAY(&eviction->arena, bool, view_count + 1);
    struct eviction_candidate *candidates =
        ARENA_ARRAY(&eviction->arena, struct eviction_candidate, view_count + 1);
    if (!flags || !candidates)
        return ERR_MEMORY;

    bool *stays = flags;
    for (size_t i = 0; i < eviction->count; stays += eviction->txns[i++]->views.count)
        list_candidates(&eviction->txns[i]->views, stays, candidates, &candidate_count);
    *possible = candidate_count > 0;
    eviction_choose(candidates, candidate_count, bytes);

    stays = flags;
    for (size_t i = 0; i < eviction->count; i++) {
        struct view_txn *txn = eviction->txns[i];
        size_t before = txn->views.count;
        TRY(view_txn_drop_views(txn, stays));
        txn->evicted += before - txn->views.count;
        stays += before;
    }
    return OK;
}

static enum status has_learned_views(struct source_entry *source, bool *any)
{
    struct view_list views;
    TRY(source_list_views(source, &views));
    *any = false;
    for (size_t i = 0; i < views.count; i++)
        *any |= views.at[i]->def.learned;
    view_list_free(&views);
    return OK;
}

static enum status add_source(struct eviction *eviction, struct source_entry *source)
{
    bool any;
    TRY(has_learned_views(source, &any));
    if (!any)
        return OK;
    struct view_txn *txn = ARENA_NEW(&eviction->arena, struct view_txn);
    if (!txn)
        return ERR_MEMORY;
    if (!source_try_lock_build(source)) {
        eviction->skipped = source;
        eviction->skipped_bytes += published_bytes(source);
        return OK;
    }
    eviction->txns[eviction->count++] = txn;
    return view_txn_open(source, txn);
}

static enum status evict_among(struct eviction *eviction, struct view_txn *txn,
                               struct source_list sources, uint64_t *excess)
{
    eviction->txns = ARENA_ARRAY(&eviction->arena, struct view_txn *, sources.count + 1);
    if (!eviction->txns)
        return ERR_MEMORY;
    eviction->txns[eviction->count++] = txn;
    for (size_t i = 0; i < sources.count; i++)
        if (sources.at[i] != txn->source)
            TRY(add_source(eviction, sources.at[i]));

    bool possible = true;
    for (unsigned round = 0; (*excess = excess_of(eviction->txns, eviction->count)) && possible;
         round += round < MOST_DOUBLINGS)
        TRY(evict(eviction, *excess << round, &possible));

    /* If it cannot fit, the others keep their views. */
    for (size_t i = 1; i < eviction->count && *excess == 0; i++)
        if (eviction->txns[i]->evicted)
            TRY(view_txn_commit(eviction->txns[i]));
    return OK;
}

enum status evict_to_budget(struct view_txn *txn, uint64_t *excess, struct source_entry **busy)
{
    *excess = excess_of(&txn, 1);
    if (*excess == 0)
        return OK;

    struct eviction eviction = {.arena = ARENA(SIZE_MAX)};
    struct source_list sources;
    TRY(registry_list(txn->source->engine, &sources));
    enum status status = evict_among(&eviction, txn, sources, excess);
    if (status == OK && busy && *excess > 0 && *excess <= eviction.skipped_bytes)
        *busy = source_retain(eviction.skipped);
    for (size_t i = 1; i < eviction.count; i++) {
        view_txn_close(eviction.txns[i]);
        source_unlock_build(eviction.txns[i]->source);
    }
    arena_free(&eviction.arena);
    source_list_free(&sources);
    return status;
}
