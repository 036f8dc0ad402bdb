/* Transactions: the one way in which a source's views and view set change. */
#include "base/thread.h"
#include "cache/engine/internal.h"

#define BUSY_PAUSE (20 * MILLISECOND)

enum status view_txn_open(struct source_entry *source, struct view_txn *out)
{
    *out = (struct view_txn){.source = source};
    TRY(memory_grow(&out->views, &out->capacity, source->view_count + 1, sizeof *out->views));
    for (; out->count < source->view_count; out->count++)
        out->views[out->count] = source->views[out->count];

    pthread_rwlock_rdlock(&source->engine->table);
    out->view_set = source->view_set ? view_set_retain(source->view_set) : NULL;
    out->generation = source->generation;
    pthread_rwlock_unlock(&source->engine->table);
    return OK;
}

static void let_go(struct view_entry *view)
{
    if (!view->committed)
        free(view);
}

void view_txn_close(struct view_txn *txn)
{
    view_txn_end_turn(txn);
    for (size_t i = 0; i < txn->count; i++)
        let_go(txn->views[i]);
    free(txn->views);
    view_set_release(txn->view_set);
}

void view_txn_forget_view_set(struct view_txn *txn)
{
    view_set_release(txn->view_set);
    txn->view_set = NULL;
}

enum status view_txn_add(struct view_txn *txn, struct catalog_view entry)
{
    TRY(RESERVE(txn->views, txn->capacity, txn->count + 1));
    entry.id = ++txn->source->engine->last_view_id;
    TRY(view_entry_new(txn->source, entry, &txn->views[txn->count]));
    txn->count++;
    view_txn_forget_view_set(txn);
    return OK;
}

enum status view_txn_drop_views(struct view_txn *txn, const bool *stays)
{
    size_t staying = 0;
    for (size_t i = 0; i < txn->count; i++)
        staying += stays[i];
    if (staying == txn->count)
        return OK;

    struct view_set *narrowed = NULL;
    if (txn->view_set && staying > 0)
        TRY(view_set_drop_views(txn->source->engine->storage, txn->view_set, stays, &narrowed));
    view_txn_forget_view_set(txn);
    txn->view_set = narrowed;

    size_t count = txn->count;
    txn->count = 0;
    for (size_t i = 0; i < count; i++) {
        if (stays[i])
            txn->views[txn->count++] = txn->views[i];
        else
            let_go(txn->views[i]);
    }
    return OK;
}

struct choosing {
    struct build_params params;
    struct view_txn *txn;
};

struct view_definition *view_txn_definitions(const struct view_txn *txn)
{
    struct view_definition *definitions = NEW_ARRAY(struct view_definition, txn->count);
    for (size_t i = 0; definitions && i < txn->count; i++) {
        const struct catalog_view *entry = &txn->views[i]->def;
        definitions[i] =
            (struct view_definition){entry->id, span_of(entry->xpath), entry->structure_only};
    }
    return definitions;
}

enum status view_txn_choose(struct view_txn *txn, struct build_params *params)
{
    if (txn->add_late_views)
        TRY(txn->add_late_views(txn));
    params->views = view_txn_definitions(txn);
    params->count = txn->count;
    return params->views ? OK : ERR_MEMORY;
}

static enum status list_definitions(struct build_params *params)
{
    return view_txn_choose(CONTAINER_OF(params, struct choosing, params)->txn, params);
}

void view_txn_note_pull(struct view_txn *txn, uint64_t start)
{
    struct source_entry *source = txn->source;
    uint64_t now = clock_now();
    txn->pulled = true;
    txn->pulled_at = start;
    source->hits_since_pull = 0;
    pthread_mutex_lock(&source->engine->state);
    refresh_backoff_pulled(&source->backoff, now - start, now);
    pthread_mutex_unlock(&source->engine->state);
}

void view_txn_begin_pull(struct view_txn *txn)
{
    struct source_entry *source = txn->source;
    source->progress.done = source->progress.total = 0;
    source->pulling = true;
}

void view_txn_end_pull(struct view_txn *txn, uint64_t start, struct view_set *view_set)
{
    struct source_entry *source = txn->source;
    source->pulling = false;
    source->engine->counters.pull_time += clock_now() - start;
    source->engine->counters.pulled_bytes += source->progress.done;
    if (!view_set)
        return;
    txn->view_set = view_set;
    view_txn_note_pull(txn, start);
    log_line(LOG_INFO, "%s: pulled in %.2f s; views: %zu", source->name,
             (double)(clock_now() - start) / (double)SECOND, txn->count);
}

static enum status pull_once(struct view_txn *txn, const struct view_set *base)
{
    struct source_entry *source = txn->source;
    struct source_reader *reader;
    TRY(source_reader(source, &reader));

    uint64_t start = clock_now();
    struct view_set *view_set = NULL;
    struct choosing choosing = {{.resolve_views = list_definitions, .base = base}, txn};
    view_txn_begin_pull(txn);
    enum status status = view_set_build(source->engine->storage, reader, &choosing.params,
                                        &source->progress, &view_set);
    free((void *)choosing.params.views);
    source_record_reach(source, status, start);
    view_txn_end_pull(txn, start, view_set);
    return status;
}

enum status view_txn_pull(struct view_txn *txn, uint64_t timeout)
{
    bool copied;
    TRY(view_txn_copy(txn, &copied));
    if (copied)
        return OK;
    struct view_set *base = txn->incremental ? view_set_retain(txn->view_set) : NULL;
    view_txn_forget_view_set(txn);
    uint64_t deadline = clock_now() + timeout, pause = BUSY_PAUSE;
    enum status status;
    while ((status = pull_once(txn, base)) == ERR_BUSY && clock_now() < deadline) {
        thread_sleep(pause);
        pause += pause / 2;
    }
    view_set_release(base);
    struct counters *counters = &txn->source->engine->counters;
    atomic_fetch_add(status == OK ? &counters->pulls : &counters->failed_pulls, 1);
    return status;
}

/* Whether the transaction has kept this view of its source. Ask by rising id, with one cursor. */
static bool has_kept(const struct view_txn *txn, const struct view_entry *view, size_t *cursor)
{
    bool kept = *cursor < txn->count && txn->views[*cursor] == view;
    *cursor += kept;
    return kept;
}

static enum status write_catalog(const struct view_txn *txn)
{
    const struct source_entry *source = txn->source;
    struct catalog_change change = CATALOG_CHANGE;
    size_t kept = 0;
    for (size_t i = 0; i < source->view_count; i++) {
        if (!has_kept(txn, source->views[i], &kept))
            catalog_remove_view(&change, source->views[i]->def.id);
    }
    for (size_t i = kept; i < txn->count; i++)
        catalog_put_view(&change, &txn->views[i]->def);
    if (kept < txn->count)
        catalog_set_last_view_id(&change, source->engine->last_view_id);
    return catalog_commit(source->engine->storage, &change);
}

/* Another source may have taken a name while this one was pulled. */
static enum status check_names(const struct view_txn *txn)
{
    for (size_t i = 0; i < txn->count; i++) {
        const struct view_entry *view = txn->views[i];
        if (!view->committed && view->named)
            TRY(registry_check_view_name(txn->source->engine, view->def.name));
    }
    return OK;
}

/* Takes over `views`, which has room for the transaction's. */
static void install(struct view_txn *txn, struct view_entry **views)
{
    struct source_entry *source = txn->source;
    struct engine *engine = source->engine;
    for (size_t i = 0; i < txn->count; i++) {
        views[i] = txn->views[i];
        views[i]->committed = true;
    }

    pthread_rwlock_wrlock(&engine->table);
    struct view_entry **old_views = source->views;
    size_t old_count = source->view_count;
    struct view_set *old_view_set = source->view_set;
    /* What was made from a view set that has since been discarded is no better than that. */
    bool sound = (txn->pulled && !txn->incremental) || txn->generation == source->generation;
    source->view_set = sound && txn->view_set ? view_set_retain(txn->view_set) : NULL;
    source->narrowed = !txn->pulled;
    if (txn->pulled)
        source->built_at = clock_now();
    source->stale = source->stale && !txn->pulled;
    source->views = views;
    source->view_count = txn->count;
    source->generation++;
    pthread_mutex_lock(&engine->state);
    source->discarded = !sound;
    if (txn->pulled || txn->count == 0)
        source->last_error[0] = '\0';
    pthread_mutex_unlock(&engine->state);
    pthread_rwlock_unlock(&engine->table);

    for (size_t i = 0, cursor = 0; i < old_count; i++) {
        if (!has_kept(txn, old_views[i], &cursor))
            free(old_views[i]);
    }
    free(old_views);
    view_set_release(old_view_set);
}

/* The view set goes first: one that the catalog does not describe is thrown away when loaded. For
 * the same reason, it does not matter if one cannot be removed. */
static enum status write_view_txn(const struct view_txn *txn)
{
    const struct source_entry *source = txn->source;
    TRY(check_names(txn));
    enum status status = storage_publish(source->engine->storage, source->name,
                                         txn->view_set ? txn->view_set->snapshot : NULL);
    return status == OK || !txn->view_set ? write_catalog(txn) : status;
}

enum status view_txn_commit(struct view_txn *txn)
{
    struct engine *engine = txn->source->engine;
    struct view_entry **views = NEW_ARRAY(struct view_entry *, txn->count);
    if (!views)
        return ERR_MEMORY;
    pthread_mutex_lock(&engine->committing);
    enum status status = write_view_txn(txn);
    if (status == OK)
        install(txn, views);
    else
        free(views);
    pthread_mutex_unlock(&engine->committing);
    if (status == OK)
        view_txn_share(txn);
    if (status == OK && txn->pulled) {
        source_record_fresh(txn->source, txn->pulled_at);
        source_save_outage(txn->source);
    }
    return status;
}
