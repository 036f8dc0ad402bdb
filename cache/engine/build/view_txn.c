#include "cache/engine/build/view_txn.h"

#include "base/log.h"
#include "base/memory.h"
#include "base/thread.h"
#include "cache/engine/build/peers.h"
#include "cache/engine/verify/verifier.h"

#define BUSY_PAUSE (20 * MILLISECOND)

struct commit_state {
    pthread_mutex_t lock; /* across a commit's writes, and the checks of names before them */
    _Atomic uint64_t last_view_id;
};

enum status commit_state_open(uint64_t last_view_id, struct commit_state **out)
{
    *out = NEW(struct commit_state);
    if (!*out)
        return ERR_MEMORY;
    **out = (struct commit_state){PTHREAD_MUTEX_INITIALIZER, last_view_id};
    return OK;
}

void commit_state_close(struct commit_state *state)
{
    free(state);
}

enum status view_txn_open(struct source_entry *source, struct view_txn *out)
{
    *out = (struct view_txn){.source = source};
    return source_list_views(source, &out->views);
}

static void unlock_in_fleet(struct view_txn *txn)
{
    if (txn->has_fleet_lock)
        fleet_unlock_build(txn->source->engine->fleet, txn->source->name);
    txn->has_fleet_lock = false;
}

void view_txn_close(struct view_txn *txn)
{
    unlock_in_fleet(txn);
    view_list_free(&txn->views);
}

void view_txn_forget_view_set(struct view_txn *txn)
{
    view_set_release(txn->views.view_set);
    txn->views.view_set = NULL;
}

enum status view_txn_add(struct view_txn *txn, struct catalog_view def)
{
    def.id = ++txn->source->engine->commits->last_view_id;
    TRY(view_list_add(&txn->views, txn->source, def));
    view_txn_forget_view_set(txn);
    return OK;
}

enum status view_txn_drop_views(struct view_txn *txn, const bool *stays)
{
    struct view_list *views = &txn->views;
    size_t staying = 0;
    for (size_t i = 0; i < views->count; i++)
        staying += stays[i];
    if (staying == views->count)
        return OK;

    struct view_set *narrowed = NULL;
    if (views->view_set && staying > 0)
        TRY(view_set_drop_views(txn->source->engine->storage, views->view_set, stays, &narrowed));
    view_txn_forget_view_set(txn);
    views->view_set = narrowed;
    view_list_filter(views, stays);
    return OK;
}

/* Release them with free(). NULL if there is no memory. */
static struct view_definition *definitions_of(const struct view_list *views)
{
    struct view_definition *definitions = NEW_ARRAY(struct view_definition, views->count);
    for (size_t i = 0; definitions && i < views->count; i++) {
        const struct catalog_view *def = &views->at[i]->def;
        definitions[i] =
            (struct view_definition){def->id, span_of(def->xpath), def->structure_only};
    }
    return definitions;
}

enum status view_txn_resolve_views(struct view_txn *txn, struct build_params *params)
{
    if (txn->add_late_views)
        TRY(txn->add_late_views(txn));
    params->views = definitions_of(&txn->views);
    params->count = txn->views.count;
    return params->views ? OK : ERR_MEMORY;
}

static void take_new_view_set(struct view_txn *txn, uint64_t start, struct view_set *view_set)
{
    view_txn_forget_view_set(txn);
    txn->views.view_set = view_set;
    txn->pulled = true;
    txn->pulled_at = start;
    txn->pull_time = clock_now() - start;
    txn->source->hits_since_pull = 0;
    schedule_pull_ended(txn->source, start, true);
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
    take_new_view_set(txn, start, view_set);
    log_line(LOG_INFO, "%s: pulled in %.2f s; views: %zu", source->name,
             (double)txn->pull_time / (double)SECOND, txn->views.count);
}

struct txn_pull {
    struct build_params params;
    struct view_txn *txn;
};

static enum status resolve_views(struct build_params *params)
{
    return view_txn_resolve_views(CONTAINER_OF(params, struct txn_pull, params)->txn, params);
}

static enum status pull_once(struct view_txn *txn, const struct view_set *base)
{
    struct source_entry *source = txn->source;
    struct source_reader *reader;
    TRY(source_reader(source, &reader));

    uint64_t start = clock_now();
    struct view_set *view_set = NULL;
    struct txn_pull pull = {{.resolve_views = resolve_views, .base = base}, txn};
    view_txn_begin_pull(txn);
    enum status status =
        view_set_build(source->engine->storage, reader, &pull.params, &source->progress, &view_set);
    free((void *)pull.params.views);
    source_record_reach(source, status, start);
    view_txn_end_pull(txn, start, view_set);
    return status;
}

static bool is_shared_in_fleet(const struct source_entry *source)
{
    return source->engine->fleet && source->of_upstream;
}

/* Returns whether a peer had these views at the source's current token, and they were copied. */
static bool copy_from_peer(struct view_txn *txn)
{
    struct source_entry *source = txn->source;
    uint64_t start = clock_now();
    struct buffer token = {0};
    struct view_definition *views =
        source_token(source, &token) == OK ? definitions_of(&txn->views) : NULL;
    const struct copy_params params = {buffer_span(&token), views, txn->views.count,
                                       txn->views.view_set};
    struct peer peer;
    struct view_set *copy = NULL;
    if (views && peers_find(source, &params, &peer)) {
        unlock_in_fleet(txn);
        copy = peers_copy(source, &peer, &params);
    }
    free(views);
    buffer_free(&token);
    if (copy)
        take_new_view_set(txn, start, copy);
    return copy;
}

/* One member of a fleet pulls at a time, so that those who wait can copy its result. */
static enum status lock_in_fleet(struct view_txn *txn, bool *copied)
{
    struct source_entry *source = txn->source;
    txn->has_fleet_lock = true;
    bool waited =
        fleet_lock_build(source->engine->fleet, source->name, &source->progress.cancelled);
    /* New learned views can be at a peer only if that has just pulled. And a full refresh of views
     * that are built is a request to read the store again. */
    bool must_pull = txn->add_late_views ? !waited : txn->views.view_set && !txn->incremental;
    if (must_pull || source->distrusts_peers)
        return OK;
    if (txn->add_late_views)
        TRY(txn->add_late_views(txn));
    txn->add_late_views = NULL;
    *copied = copy_from_peer(txn);
    return OK;
}

enum status view_txn_pull(struct view_txn *txn, uint64_t timeout)
{
    bool copied = false;
    if (is_shared_in_fleet(txn->source))
        TRY(lock_in_fleet(txn, &copied));
    if (copied)
        return OK;
    struct view_set *base = txn->incremental ? view_set_retain(txn->views.view_set) : NULL;
    view_txn_forget_view_set(txn);
    uint64_t deadline = clock_now() + timeout, pause = BUSY_PAUSE;
    enum status status;
    while ((status = pull_once(txn, base)) == ERR_BUSY && clock_now() < deadline) {
        thread_sleep(pause);
        pause += pause / 2;
    }
    view_set_release(base);
    struct counters *counters = &txn->source->engine->counters;
    counter_add(status == OK ? &counters->pulls : &counters->failed_pulls, 1);
    return status;
}

static enum status write_catalog(const struct view_txn *txn)
{
    struct engine *engine = txn->source->engine;
    const struct view_list *views = &txn->views;
    struct view_list old;
    TRY(source_list_views(txn->source, &old));
    struct catalog_change change = CATALOG_CHANGE;
    size_t kept = 0; /* new views have the highest ids, so they come after these */
    for (size_t i = 0; i < old.count; i++) {
        if (kept < views->count && views->at[kept] == old.at[i])
            kept++;
        else
            catalog_remove_view(&change, old.at[i]->def.id);
    }
    view_list_free(&old);
    for (size_t i = kept; i < views->count; i++)
        catalog_put_view(&change, &views->at[i]->def);
    if (kept < views->count)
        catalog_set_last_view_id(&change, engine->commits->last_view_id);
    return catalog_commit(engine->storage, &change);
}

/* The view set goes first, since loading discards one that the catalog does not describe. For the
 * same reason, it does not matter if an old one cannot be removed. */
static enum status write_to_disk(const struct view_txn *txn)
{
    const struct source_entry *source = txn->source;
    const struct view_list *views = &txn->views;
    /* Another source may have taken a name while this one was pulled. */
    for (size_t i = 0; i < views->count; i++)
        if (!views->at[i]->committed && views->at[i]->named)
            TRY(registry_check_view_name(source->engine, views->at[i]->def.name));
    enum status status = storage_publish(source->engine->storage, source->name,
                                         views->view_set ? views->view_set->snapshot : NULL);
    return status == OK || !views->view_set ? write_catalog(txn) : status;
}

static enum status publish(const struct view_txn *txn)
{
    struct view_list copy;
    TRY(view_list_copy(&txn->views, &copy));
    enum status status = write_to_disk(txn);
    if (status != OK) {
        view_list_free(&copy);
        return status;
    }
    for (size_t i = 0; i < copy.count; i++)
        copy.at[i]->committed = true;
    source_publish(txn->source, copy,
                   !txn->pulled       ? MADE_BY_DROPPING
                   : txn->incremental ? MADE_INCREMENTALLY
                                      : MADE_BY_PULL);
    return OK;
}

enum status view_txn_commit(struct view_txn *txn)
{
    struct source_entry *source = txn->source;
    struct engine *engine = source->engine;
    if (txn->pulled && txn->views.view_set)
        verifier_try_view_set(source, txn->views.view_set);
    pthread_mutex_lock(&engine->commits->lock);
    enum status status = publish(txn);
    pthread_mutex_unlock(&engine->commits->lock);
    TRY(status);
    engine->counters.evicted += txn->evicted;
    txn->evicted = 0;
    if (is_shared_in_fleet(source)) {
        if (txn->pulled && txn->views.view_set)
            peers_advertise(source, txn->views.view_set->snapshot);
        unlock_in_fleet(txn);
        fleet_sync_views(engine->fleet);
    }
    if (txn->pulled) {
        source_record_fresh(source, txn->pulled_at);
        source_save_outage(source);
    }
    return OK;
}
