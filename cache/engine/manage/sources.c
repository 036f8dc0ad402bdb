/* Adding, dropping and refreshing sources. */
#include "cache/engine/build/rebuild.h"
#include "cache/engine/manage/reports.h"
#include "cache/engine/verify/verifier.h"

enum status user_name_check(const char *name, const char *what)
{
    static const char allowed[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-.";
    size_t size = strlen(name);
    if (size == 0 || size > LONGEST_NAME || strspn(name, allowed) < size || strchr("-.", name[0]))
        return fail(ERR_INVALID,
                    "a %s's name has 1 to %d letters, digits, '_', '-' and '.', and does not start "
                    "with '-' or '.'",
                    what, LONGEST_NAME);
    return OK;
}

enum status source_check(const struct catalog_source *def)
{
    const struct backend *backend = backend_for_location(def->location);
    struct url_options options = def->url_options;
    TRY(user_name_check(def->name, "source"));
    if (!backend->serves_stale && !url_options_equal(options, (struct url_options){0}))
        return fail(ERR_INVALID, "only a source at an http or https URL has options");
    if (options.ca_file && options.ca_file[0] != '/')
        return fail(ERR_INVALID, "the CA file needs an absolute path");
    struct source_reader *reader;
    TRY(backend->open(&(struct source_params){def->location, .options = options}, &reader));
    reader->close(reader);
    return OK;
}

static enum status with_build_lock(struct source_entry *source,
                                   enum status (*work)(struct source_entry *))
{
    TRY(source_lock_build(source));
    enum status status = work(source);
    source_unlock_build(source);
    return status;
}

/* For a new source whose name is taken. A database of the upstream gives the name up if it has no
 * views. Sets `*same` if the existing source is just what the new one would be. */
static enum status resolve_name_clash(const struct source_entry *added,
                                      struct source_entry *existing, bool *same)
{
    if (!existing->of_upstream) {
        bool same_location = strcmp(existing->location, added->location) == 0;
        *same = same_location && url_options_equal(existing->url_options, added->url_options);
        return *same ? OK
                     : fail(ERR_EXISTS, "there is a source named '%s' already, at %s%s",
                            existing->name, existing->location,
                            same_location ? " with other options" : "");
    }
    TRY(source_lock_build(existing));
    if (source_view_count(existing) == 0)
        registry_remove(existing);
    source_unlock_build(existing);
    return OK;
}

static enum status record_source(struct source_entry *source)
{
    TRY(registry_add(source));
    enum status status = source_save(source);
    if (status != OK)
        registry_remove(source);
    return status;
}

static enum status add_source(struct source_entry *source)
{
    TRY(source_ping(source));
    struct source_entry *existing = registry_get(source->engine, span_of(source->name));
    bool same = false;
    enum status status = existing ? resolve_name_clash(source, existing, &same) : OK;
    source_release(existing);
    return status == OK && !same ? with_build_lock(source, record_source) : status;
}

enum status engine_add_source(struct engine *engine, const struct catalog_source *def,
                              json_t **report)
{
    const char *name = def->name;
    struct source_entry *source;
    TRY(source_check(def));
    TRY(source_entry_new(engine, span_of(name), def, &source));
    enum status status = add_source(source);
    source_release(source);
    TRY(status);
    TRY(registry_find(engine, span_of(name), false, &source));
    status = json_made(report_source(source), report);
    source_release(source);
    return status;
}

static enum status erase(struct source_entry *source)
{
    struct view_list views;
    size_t count;
    TRY(differences_remove(source->engine->differences, 0, source->name, &count));
    TRY(source_list_views(source, &views));
    source_delete_snapshot(source);
    struct catalog_change change = CATALOG_CHANGE;
    catalog_remove_source(&change, source->name);
    for (size_t i = 0; i < views.count; i++)
        catalog_remove_view(&change, views.at[i]->def.id);
    view_list_free(&views);
    TRY(catalog_commit(source->engine->storage, &change));
    registry_remove(source);
    if (source->backend->is_store)
        verifier_forget_source(source);
    if (source->engine->fleet)
        fleet_sync_views(source->engine->fleet);
    return OK;
}

static enum status refresh_now(struct source_entry *source)
{
    return source_rebuild(source, REBUILD_ALL, COMMAND_TIMEOUT);
}

enum status engine_drop_source(struct engine *engine, const char *name)
{
    struct source_entry *source = registry_get(engine, span_of(name));
    if (!source)
        return fail(ERR_NOT_FOUND, "there is no source named '%s'", name);
    enum status status = with_build_lock(source, erase);
    source_release(source);
    return status;
}

/* One that fails does not keep the others from being refreshed. */
static enum status refresh_each(struct source_entry *const *sources, size_t count, json_t **report)
{
    struct buffer failures = {0};
    enum status status = OK;
    json_t *refreshed = json_array();
    for (size_t i = 0; i < count; i++) {
        if (source_view_count(sources[i]) == 0)
            continue;
        enum status outcome = with_build_lock(sources[i], refresh_now);
        if (outcome != OK) {
            buffer_printf(&failures, "%s%s: %s", status == OK ? "" : "; ", sources[i]->name,
                          failure_message());
            status = outcome;
        }
        json_push(&refreshed, report_source(sources[i]));
    }
    if (status == OK)
        status = json_made(json_pack("{sO}", "sources", refreshed), report);
    else if (!failures.failed)
        failure_record("%.*s", SPAN_ARG(buffer_span(&failures)));
    json_decref(refreshed);
    buffer_free(&failures);
    return status;
}

static enum status refresh_one(struct source_entry *source, json_t **report)
{
    if (source_view_count(source) == 0)
        TRY(source_ping(source));
    return refresh_each(&source, 1, report);
}

enum status engine_refresh(struct engine *engine, const char *name, json_t **report)
{
    enum status status;
    if (name) {
        struct source_entry *source;
        TRY(registry_find(engine, span_of(name), false, &source));
        status = refresh_one(source, report);
        source_release(source);
    } else {
        struct source_list sources;
        TRY(registry_list(engine, &sources));
        status = refresh_each(sources.at, sources.count, report);
        source_list_free(&sources);
    }
    return status;
}
