/* Keeps the stored bytes of all sources within the budget, by evicting learned views.
 *
 * Views share their bytes, so what an eviction frees is known only afterwards. Each round evicts by
 * estimate and measures again, and asks for more than the one before. */
#include "cache/engine/internal.h"

enum { BOLDEST_ROUND = 16 };

/* The transaction that has to fit, and after it those of the other sources that could give way. */
struct fitting {
    struct engine *engine;
    struct view_txn **txns;
    size_t count;
    struct arena arena;
};

static uint64_t bytes_of(const struct view_set *view_set)
{
    return view_set ? snapshot_measure(view_set->snapshot).stored_bytes : 0;
}

/* If the transactions were committed. */
static uint64_t excess_of(struct view_txn *const *txns, size_t count)
{
    struct engine *engine = txns[0]->source->engine;
    uint64_t total = storage_bytes(engine->storage), allowed = engine->options.budget;
    for (size_t i = 0; i < count; i++) {
        struct view_set *replaced = source_view_set(txns[i]->source);
        uint64_t freed = bytes_of(replaced);
        total = (total > freed ? total - freed : 0) + bytes_of(txns[i]->view_set);
        view_set_release(replaced);
    }
    return total > allowed ? total - allowed : 0;
}

static void list_candidates(const struct view_txn *txn, bool *stays,
                            struct eviction_candidate *candidates, size_t *count)
{
    uint64_t now = clock_now();
    for (size_t i = 0; i < txn->count; i++) {
        struct view_entry *view = txn->views[i];
        stays[i] = true;
        if (view->def.learned && txn->view_set)
            candidates[(*count)++] = (struct eviction_candidate){
                .benefit = view_score_update(&view->score, view->hits, now),
                .bytes = snapshot_measure_view(txn->view_set->snapshot, i).bytes,
                .stays = &stays[i]};
    }
}

/* Sets `*possible` to whether there was a learned view left. */
static enum status evict(struct fitting *fitting, uint64_t bytes, bool *possible)
{
    size_t view_count = 0, candidate_count = 0;
    for (size_t i = 0; i < fitting->count; i++)
        view_count += fitting->txns[i]->count;
    bool *flags = ARENA_ARRAY(&fitting->arena, bool, view_count + 1);
    struct eviction_candidate *candidates =
        ARENA_ARRAY(&fitting->arena, struct eviction_candidate, view_count + 1);
    if (!flags || !candidates)
        return ERR_MEMORY;

    bool *stays = flags;
    for (size_t i = 0; i < fitting->count; stays += fitting->txns[i++]->count)
        list_candidates(fitting->txns[i], stays, candidates, &candidate_count);
    *possible = candidate_count > 0;
    eviction_choose(candidates, candidate_count, bytes);

    stays = flags;
    for (size_t i = 0; i < fitting->count; i++) {
        struct view_txn *txn = fitting->txns[i];
        size_t before = txn->count;
        TRY(view_txn_drop_views(txn, stays));
        fitting->engine->counters.evicted += before - txn->count;
        stays += before;
    }
    return OK;
}

static enum status evict_until_fit(struct fitting *fitting, uint64_t *excess)
{
    bool possible = true;
    for (unsigned round = 0; *excess > 0 && possible; round += round < BOLDEST_ROUND) {
        TRY(evict(fitting, *excess << round, &possible));
        *excess = excess_of(fitting->txns, fitting->count);
    }
    /* If it cannot fit, the others would give way for nothing. */
    for (size_t i = 1; i < fitting->count && *excess == 0; i++) {
        struct view_txn *other = fitting->txns[i];
        if (other->count < other->source->view_count)
            TRY(view_txn_commit(other));
    }
    return OK;
}

/* One that is being built makes itself fit when that ends. */
static enum status enlist(struct fitting *fitting, struct source_entry *source)
{
    struct view_txn *txn = ARENA_NEW(&fitting->arena, struct view_txn);
    if (!txn)
        return ERR_MEMORY;
    if (!source_try_lock_build(source))
        return OK;
    fitting->txns[fitting->count++] = txn;
    return view_txn_open(source, txn);
}

static enum status fit_among(struct fitting *fitting, struct view_txn *txn,
                             struct source_entry *const *sources, size_t count, uint64_t *excess)
{
    fitting->txns = ARENA_ARRAY(&fitting->arena, struct view_txn *, count + 1);
    if (!fitting->txns)
        return ERR_MEMORY;
    fitting->txns[fitting->count++] = txn;
    for (size_t i = 0; i < count; i++)
        TRY(enlist(fitting, sources[i]));
    return evict_until_fit(fitting, excess);
}

enum status evict_to_budget(struct view_txn *txn, uint64_t *excess)
{
    *excess = excess_of(&txn, 1);
    if (*excess == 0)
        return OK;

    struct fitting fitting = {.engine = txn->source->engine, .arena = ARENA(SIZE_MAX)};
    struct source_entry **sources;
    size_t count;
    TRY(registry_list(fitting.engine, &sources, &count));
    enum status status = fit_among(&fitting, txn, sources, count, excess);
    for (size_t i = 1; i < fitting.count; i++) {
        view_txn_close(fitting.txns[i]);
        source_unlock_build(fitting.txns[i]->source);
    }
    arena_free(&fitting.arena);
    sources_release(sources, count);
    return status;
}
