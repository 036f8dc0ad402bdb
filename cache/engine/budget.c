/* Keeps the stored bytes of all sources within the budget, by evicting learned views.
 *
 * Views share their bytes, so what an eviction frees is known only afterwards. Each round evicts by
 * estimate and measures again, and asks for more than the one before. */
#include "cache/engine/internal.h"

enum { BOLDEST_ROUND = 16 };

/* The draft that has to fit, and after it those of the other sources that could give way. */
struct fitting {
    struct engine *engine;
    struct draft **drafts;
    size_t count;
    struct arena arena;
};

static uint64_t bytes_of(const struct view_set *view_set)
{
    return view_set ? snapshot_measure(view_set->snapshot).stored_bytes : 0;
}

/* If the drafts were committed. */
static uint64_t excess_of(struct draft *const *drafts, size_t count)
{
    struct engine *engine = drafts[0]->holding->engine;
    uint64_t total = storage_bytes(engine->storage), allowed = engine->options.budget;
    for (size_t i = 0; i < count; i++) {
        struct view_set *replaced = holding_view_set(drafts[i]->holding);
        uint64_t freed = bytes_of(replaced);
        total = (total > freed ? total - freed : 0) + bytes_of(drafts[i]->view_set);
        view_set_release(replaced);
    }
    return total > allowed ? total - allowed : 0;
}

static void list_candidates(const struct draft *draft, bool *stays,
                            struct eviction_candidate *candidates, size_t *count)
{
    uint64_t now = clock_now();
    for (size_t i = 0; i < draft->count; i++) {
        struct view_entry *view = draft->views[i];
        stays[i] = true;
        if (view->entry.learned && draft->view_set)
            candidates[(*count)++] = (struct eviction_candidate){
                .benefit = view_score_update(&view->score, view->hits, now),
                .bytes = snapshot_measure_view(draft->view_set->snapshot, i).bytes,
                .stays = &stays[i]};
    }
}

/* Sets `*possible` to whether there was a learned view left. */
static enum status evict(struct fitting *fitting, uint64_t bytes, bool *possible)
{
    size_t view_count = 0, candidate_count = 0;
    for (size_t i = 0; i < fitting->count; i++)
        view_count += fitting->drafts[i]->count;
    bool *flags = ARENA_ARRAY(&fitting->arena, bool, view_count + 1);
    struct eviction_candidate *candidates =
        ARENA_ARRAY(&fitting->arena, struct eviction_candidate, view_count + 1);
    if (!flags || !candidates)
        return ERR_MEMORY;

    bool *stays = flags;
    for (size_t i = 0; i < fitting->count; stays += fitting->drafts[i++]->count)
        list_candidates(fitting->drafts[i], stays, candidates, &candidate_count);
    *possible = candidate_count > 0;
    choose_evictions(candidates, candidate_count, bytes);

    stays = flags;
    for (size_t i = 0; i < fitting->count; i++) {
        struct draft *draft = fitting->drafts[i];
        size_t before = draft->count;
        TRY(draft_narrow(draft, stays));
        fitting->engine->counters.evicted += before - draft->count;
        stays += before;
    }
    return OK;
}

static enum status evict_until_fit(struct fitting *fitting, uint64_t *excess)
{
    bool possible = true;
    for (unsigned round = 0; *excess > 0 && possible; round += round < BOLDEST_ROUND) {
        TRY(evict(fitting, *excess << round, &possible));
        *excess = excess_of(fitting->drafts, fitting->count);
    }
    /* If it cannot fit, the others would give way for nothing. */
    for (size_t i = 1; i < fitting->count && *excess == 0; i++) {
        struct draft *other = fitting->drafts[i];
        if (other->count < other->holding->view_count)
            TRY(draft_commit(other));
    }
    return OK;
}

/* One that is being built makes itself fit when that ends. */
static enum status enlist(struct fitting *fitting, struct holding *holding)
{
    struct draft *draft = ARENA_NEW(&fitting->arena, struct draft);
    if (!draft)
        return ERR_MEMORY;
    if (!holding_try_claim(holding))
        return OK;
    fitting->drafts[fitting->count++] = draft;
    return draft_open(holding, draft);
}

static enum status fit_among(struct fitting *fitting, struct draft *draft,
                             struct holding *const *holdings, size_t count, uint64_t *excess)
{
    fitting->drafts = ARENA_ARRAY(&fitting->arena, struct draft *, count + 1);
    if (!fitting->drafts)
        return ERR_MEMORY;
    fitting->drafts[fitting->count++] = draft;
    for (size_t i = 0; i < count; i++)
        TRY(enlist(fitting, holdings[i]));
    return evict_until_fit(fitting, excess);
}

enum status draft_fit(struct draft *draft, uint64_t *excess)
{
    *excess = excess_of(&draft, 1);
    if (*excess == 0)
        return OK;

    struct fitting fitting = {.engine = draft->holding->engine, .arena = ARENA(SIZE_MAX)};
    struct holding **holdings;
    size_t count;
    TRY(holdings_list(fitting.engine, &holdings, &count));
    enum status status = fit_among(&fitting, draft, holdings, count, excess);
    for (size_t i = 1; i < fitting.count; i++) {
        draft_close(fitting.drafts[i]);
        holding_unclaim(fitting.drafts[i]->holding);
    }
    arena_free(&fitting.arena);
    holdings_release(holdings, count);
    return status;
}
