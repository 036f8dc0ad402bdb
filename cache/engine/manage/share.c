/* The views of the upstream's databases, as a fleet shares them. A view's key is its whole
 * definition, DATABASE/FLAGS/NAME/XPATH, where the name is empty if it is an automatic one. */

#include "base/memory.h"
#include "cache/engine/build/budget.h"
#include "cache/engine/build/peers.h"
#include "cache/engine/manage/manage.h"
#include "storage/data.h"

/* NULL if there is no memory. */
static const char *key_of(const struct catalog_view *view, struct buffer *key)
{
    buffer_clear(key);
    buffer_printf(key, "%s/%c%c/%s/%s", view->source, view->learned ? 'l' : 'd',
                  view->structure_only ? 's' : 'c',
                  view_name_check(view->name) == OK ? view->name : "", view->xpath);
    return buffer_string(key);
}

/* The view points into `key` and `name`. */
static enum status read_key(const char *key, char name[LONGEST_NAME + 1], struct catalog_view *out)
{
    struct span rest = span_of(key);
    span_take_until(&rest, '/');
    struct span flags = span_take_until(&rest, '/'), given = span_take_until(&rest, '/');
    if (flags.size != 2 || !strchr("ld", flags.data[0]) || !strchr("sc", flags.data[1]) ||
        given.size > LONGEST_NAME)
        return fail(ERR_INVALID, "that is no view");
    memcpy(name, given.data, given.size);
    name[given.size] = '\0';
    *out = (struct catalog_view){.name = given.size ? name : NULL,
                                 .xpath = rest.data,
                                 .structure_only = flags.data[1] == 's',
                                 .learned = flags.data[0] == 'l'};
    if (out->name)
        TRY(view_name_check(out->name));
    size_t offset;
    return view_check(rest, &offset);
}

static void put_keys(struct source_entry *source, struct buffer *buffer, json_t **all)
{
    struct view_list views;
    if (source_list_views(source, &views) != OK)
        json_put(all, NULL, NULL);
    for (size_t i = 0; i < views.count; i++) {
        const char *key = key_of(&views.at[i]->def, buffer);
        if (!key || json_require_utf8(key, "a view") == OK)
            json_put(all, key, json_true());
    }
    view_list_free(&views);
}

enum status engine_shared_views(struct engine *engine, json_t **keys)
{
    struct source_list sources;
    TRY(registry_list(engine, &sources));
    struct buffer buffer = {0};
    json_t *all = json_object();
    for (size_t i = 0; i < sources.count; i++)
        if (sources.at[i]->of_upstream)
            put_keys(sources.at[i], &buffer, &all);
    buffer_free(&buffer);
    source_list_free(&sources);
    return json_made(all, keys);
}

/* Drops the views that are false in `wanted`, and removes from it those that exist already. */
static enum status drop_unwanted(struct view_txn *txn, json_t *wanted)
{
    struct buffer buffer = {0};
    bool *stays = NEW_ARRAY(bool, txn->views.count);
    enum status status = stays ? OK : ERR_MEMORY;
    for (size_t i = 0; i < txn->views.count && status == OK; i++) {
        const char *key = key_of(&txn->views.at[i]->def, &buffer);
        stays[i] = !json_is_false(json_object_get(wanted, key));
        if (stays[i])
            json_object_del(wanted, key);
        status = buffer_status(&buffer);
    }
    if (status == OK)
        status = view_txn_drop_views(txn, stays);
    buffer_free(&buffer);
    free(stays);
    return status;
}

static bool name_is_taken(const struct view_txn *txn, const char *name)
{
    for (size_t i = 0; i < txn->views.count; i++) {
        if (strcmp(txn->views.at[i]->def.name, name) == 0)
            return true;
    }
    return registry_check_view_name(txn->source->engine, name) != OK;
}

/* Adds the views that are true in `wanted`. It removes from `changes` those it cannot add. */
static enum status add_wanted(struct view_txn *txn, json_t *wanted, json_t *changes)
{
    const char *key;
    json_t *present;
    json_object_foreach(wanted, key, present)
    {
        char name[LONGEST_NAME + 1];
        struct catalog_view view;
        if (json_is_false(present))
            continue;
        if (read_key(key, name, &view) != OK || (view.name && name_is_taken(txn, view.name)))
            json_object_del(changes, key);
        else
            TRY(view_txn_add(txn, view));
    }
    return OK;
}

static enum status change_views(struct view_txn *txn, json_t *wanted, json_t *changes)
{
    /* Drops are committed first, as they free names. */
    TRY(drop_unwanted(txn, wanted));
    if (txn->views.count < source_view_count(txn->source))
        TRY(view_txn_commit(txn));
    size_t before = txn->views.count;
    TRY(add_wanted(txn, wanted, changes));
    if (txn->views.count == before)
        return OK;

    uint64_t excess;
    enum status status = view_txn_pull(txn, 0);
    if (status == OK)
        TRY(evict_to_budget(txn, &excess, NULL));
    else if (status == ERR_BUSY || status == ERR_NOT_FOUND)
        source_schedule_check(txn->source); /* the old view set is of no use either */
    else
        return status;
    return view_txn_commit(txn);
}

static enum status change_views_of(struct source_entry *source, json_t *changes)
{
    if (!source->of_upstream)
        return fail(ERR_EXISTS, "a source of this folder has that name");
    TRY(source_lock_build(source));
    struct view_txn txn;
    json_t *wanted = json_copy(changes);
    enum status status = view_txn_open(source, &txn);
    if (status == OK)
        status = wanted ? change_views(&txn, wanted, changes) : fail_memory();
    json_decref(wanted);
    view_txn_close(&txn);
    source_unlock_build(source);
    return status;
}

enum status engine_change_views(struct engine *engine, const char *database, json_t *changes)
{
    struct source_entry *source;
    TRY(registry_find(engine, span_of(database), true, &source));
    enum status status = change_views_of(source, changes);
    source_release(source);
    return status;
}

static enum status export_from(const struct snapshot *snapshot, const uint64_t *original_id,
                               struct buffer *out)
{
    if (!original_id)
        return snapshot_export(snapshot, out);
    const struct segment *segment = snapshot_segment_from(snapshot, *original_id);
    if (!segment)
        return fail(ERR_NOT_FOUND, "the views have no such segment any more");
    if (segment->stored_bytes > LARGEST_COPIED / 4) /* it is compressed on the disk */
        return fail(ERR_LIMIT, "the segment is too large to be copied");
    return data_export(segment, out);
}

enum status engine_export(struct engine *engine, const char *database, const uint64_t *original_id,
                          struct buffer *out)
{
    struct source_entry *source;
    TRY(registry_find(engine, span_of(database), false, &source));
    struct view_set *view_set = source_view_set(source);
    source_release(source);
    if (!view_set)
        return fail(ERR_NOT_FOUND, "no views of '%s' are built", database);
    enum status status = export_from(view_set->snapshot, original_id, out);
    view_set_release(view_set);
    return status;
}
