/* Drafts: the one way in which a holding's views and view set change. */
#include "base/thread.h"
#include "cache/engine/internal.h"

#define BUSY_PAUSE (20 * MILLISECOND)

enum status draft_open(struct holding *holding, struct draft *out)
{
    *out = (struct draft){.holding = holding};
    TRY(memory_grow(&out->views, &out->capacity, holding->view_count + 1, sizeof *out->views));
    for (; out->count < holding->view_count; out->count++)
        out->views[out->count] = holding->views[out->count];

    pthread_rwlock_rdlock(&holding->engine->table);
    out->view_set = holding->view_set ? view_set_retain(holding->view_set) : NULL;
    out->generation = holding->generation;
    pthread_rwlock_unlock(&holding->engine->table);
    return OK;
}

static void let_go(struct view_entry *view)
{
    if (!view->committed)
        free(view);
}

void draft_close(struct draft *draft)
{
    draft_end_turn(draft);
    for (size_t i = 0; i < draft->count; i++)
        let_go(draft->views[i]);
    free(draft->views);
    view_set_release(draft->view_set);
}

void draft_forget_view_set(struct draft *draft)
{
    view_set_release(draft->view_set);
    draft->view_set = NULL;
}

enum status draft_add(struct draft *draft, struct catalog_view entry)
{
    TRY(RESERVE(draft->views, draft->capacity, draft->count + 1));
    entry.id = ++draft->holding->engine->last_view_id;
    TRY(view_entry_new(draft->holding, entry, &draft->views[draft->count]));
    draft->count++;
    draft_forget_view_set(draft);
    return OK;
}

enum status draft_narrow(struct draft *draft, const bool *stays)
{
    size_t staying = 0;
    for (size_t i = 0; i < draft->count; i++)
        staying += stays[i];
    if (staying == draft->count)
        return OK;

    struct view_set *narrowed = NULL;
    if (draft->view_set && staying > 0)
        TRY(view_set_drop_views(draft->holding->engine->storage, draft->view_set, stays,
                                &narrowed));
    draft_forget_view_set(draft);
    draft->view_set = narrowed;

    size_t count = draft->count;
    draft->count = 0;
    for (size_t i = 0; i < count; i++) {
        if (stays[i])
            draft->views[draft->count++] = draft->views[i];
        else
            let_go(draft->views[i]);
    }
    return OK;
}

struct choosing {
    struct build_params params;
    struct draft *draft;
};

struct view_definition *draft_definitions(const struct draft *draft)
{
    struct view_definition *definitions = NEW_ARRAY(struct view_definition, draft->count);
    for (size_t i = 0; definitions && i < draft->count; i++) {
        const struct catalog_view *entry = &draft->views[i]->entry;
        definitions[i] =
            (struct view_definition){entry->id, span_of(entry->xpath), entry->structure_only};
    }
    return definitions;
}

enum status draft_choose(struct draft *draft, struct build_params *params)
{
    if (draft->amend)
        TRY(draft->amend(draft));
    params->views = draft_definitions(draft);
    params->count = draft->count;
    return params->views ? OK : ERR_MEMORY;
}

static enum status list_definitions(struct build_params *params)
{
    return draft_choose(CONTAINER_OF(params, struct choosing, params)->draft, params);
}

void draft_note_pull(struct draft *draft, uint64_t start)
{
    struct holding *holding = draft->holding;
    uint64_t now = clock_now();
    draft->pulled = true;
    draft->pulled_at = start;
    holding->hits_since_pull = 0;
    pthread_mutex_lock(&holding->engine->state);
    refresh_backoff_pulled(&holding->backoff, now - start, now);
    pthread_mutex_unlock(&holding->engine->state);
}

void draft_begin_pull(struct draft *draft)
{
    struct holding *holding = draft->holding;
    holding->progress.done = holding->progress.total = 0;
    holding->pulling = true;
}

void draft_end_pull(struct draft *draft, uint64_t start, struct view_set *view_set)
{
    struct holding *holding = draft->holding;
    holding->pulling = false;
    holding->engine->counters.pull_time += clock_now() - start;
    holding->engine->counters.pulled_bytes += holding->progress.done;
    if (!view_set)
        return;
    draft->view_set = view_set;
    draft_note_pull(draft, start);
    log_line(LOG_INFO, "%s: pulled in %.2f s; views: %zu", holding->name,
             (double)(clock_now() - start) / (double)SECOND, draft->count);
}

static enum status pull_once(struct draft *draft, const struct view_set *base)
{
    struct holding *holding = draft->holding;
    struct source_reader *source;
    TRY(holding_source(holding, &source));

    uint64_t start = clock_now();
    struct view_set *view_set = NULL;
    struct choosing choosing = {{.resolve_views = list_definitions, .base = base}, draft};
    draft_begin_pull(draft);
    enum status status = view_set_build(holding->engine->storage, source, &choosing.params,
                                        &holding->progress, &view_set);
    free((void *)choosing.params.views);
    holding_heed(holding, status, start);
    draft_end_pull(draft, start, view_set);
    return status;
}

enum status draft_pull(struct draft *draft, uint64_t timeout)
{
    bool copied;
    TRY(draft_copy(draft, &copied));
    if (copied)
        return OK;
    struct view_set *base = draft->incremental ? view_set_retain(draft->view_set) : NULL;
    draft_forget_view_set(draft);
    uint64_t deadline = clock_now() + timeout, pause = BUSY_PAUSE;
    enum status status;
    while ((status = pull_once(draft, base)) == ERR_BUSY && clock_now() < deadline) {
        thread_sleep(pause);
        pause += pause / 2;
    }
    view_set_release(base);
    struct counters *counters = &draft->holding->engine->counters;
    atomic_fetch_add(status == OK ? &counters->pulls : &counters->failed_pulls, 1);
    return status;
}

/* Whether the draft has kept this view of its holding. Ask by rising id, with one cursor. */
static bool has_kept(const struct draft *draft, const struct view_entry *view, size_t *cursor)
{
    bool kept = *cursor < draft->count && draft->views[*cursor] == view;
    *cursor += kept;
    return kept;
}

static enum status write_catalog(const struct draft *draft)
{
    const struct holding *holding = draft->holding;
    struct catalog_change change = CATALOG_CHANGE;
    size_t kept = 0;
    for (size_t i = 0; i < holding->view_count; i++) {
        if (!has_kept(draft, holding->views[i], &kept))
            catalog_remove_view(&change, holding->views[i]->entry.id);
    }
    for (size_t i = kept; i < draft->count; i++)
        catalog_put_view(&change, &draft->views[i]->entry);
    if (kept < draft->count)
        catalog_set_last_view_id(&change, holding->engine->last_view_id);
    return catalog_commit(holding->engine->storage, &change);
}

/* Another source may have taken a name while this one was pulled. */
static enum status check_names(const struct draft *draft)
{
    for (size_t i = 0; i < draft->count; i++) {
        const struct view_entry *view = draft->views[i];
        if (!view->committed && view->named)
            TRY(view_name_is_free(draft->holding->engine, view->entry.name));
    }
    return OK;
}

/* Takes over `views`, which has room for the draft's. */
static void install(struct draft *draft, struct view_entry **views)
{
    struct holding *holding = draft->holding;
    struct engine *engine = holding->engine;
    for (size_t i = 0; i < draft->count; i++) {
        views[i] = draft->views[i];
        views[i]->committed = true;
    }

    pthread_rwlock_wrlock(&engine->table);
    struct view_entry **old_views = holding->views;
    size_t old_count = holding->view_count;
    struct view_set *old_view_set = holding->view_set;
    /* What was made from a view set that has since been discarded is no better than that. */
    bool sound = (draft->pulled && !draft->incremental) || draft->generation == holding->generation;
    holding->view_set = sound && draft->view_set ? view_set_retain(draft->view_set) : NULL;
    holding->narrowed = !draft->pulled;
    if (draft->pulled)
        holding->built_at = clock_now();
    holding->stale = holding->stale && !draft->pulled;
    holding->views = views;
    holding->view_count = draft->count;
    holding->generation++;
    pthread_mutex_lock(&engine->state);
    holding->discarded = !sound;
    if (draft->pulled || draft->count == 0)
        holding->trouble[0] = '\0';
    pthread_mutex_unlock(&engine->state);
    pthread_rwlock_unlock(&engine->table);

    for (size_t i = 0, cursor = 0; i < old_count; i++) {
        if (!has_kept(draft, old_views[i], &cursor))
            free(old_views[i]);
    }
    free(old_views);
    view_set_release(old_view_set);
}

/* The view set goes first: one that the catalog does not describe is thrown away when loaded. For
 * the same reason, it does not matter if one cannot be removed. */
static enum status write_draft(const struct draft *draft)
{
    const struct holding *holding = draft->holding;
    TRY(check_names(draft));
    enum status status = storage_publish(holding->engine->storage, holding->name,
                                         draft->view_set ? draft->view_set->snapshot : NULL);
    return status == OK || !draft->view_set ? write_catalog(draft) : status;
}

enum status draft_commit(struct draft *draft)
{
    struct engine *engine = draft->holding->engine;
    struct view_entry **views = NEW_ARRAY(struct view_entry *, draft->count);
    if (!views)
        return ERR_MEMORY;
    pthread_mutex_lock(&engine->committing);
    enum status status = write_draft(draft);
    if (status == OK)
        install(draft, views);
    else
        free(views);
    pthread_mutex_unlock(&engine->committing);
    if (status == OK)
        draft_share(draft);
    if (status == OK && draft->pulled) {
        holding_confirm(draft->holding, draft->pulled_at);
        holding_save_outage(draft->holding);
    }
    return status;
}
