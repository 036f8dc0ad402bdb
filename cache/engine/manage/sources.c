/* Adding, dropping and refreshing sources. */
#include "cache/backend/basex/location.h"
#include "cache/engine/internal.h"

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
    struct url_options options = def->url_options;
    TRY(user_name_check(def->name, "source"));
    if (url_is_http(def->location)) {
        struct source_reader *opened;
        if (options.ca_file && options.ca_file[0] != '/')
            return fail(ERR_INVALID, "the CA file needs an absolute path");
        TRY(url_source_open(def->location, NULL, options, NULL, &opened));
        opened->close(opened);
        return OK;
    }
    if (!url_options_equal(options, (struct url_options){0}))
        return fail(ERR_INVALID, "only a source at an http or https URL has options");
    struct basex_location parsed;
    if (basex_is_url(def->location))
        return basex_parse_database(def->location, &parsed);
    /* It is not quoted, as a URL might hold a password. */
    if (def->location[0] != '/')
        return fail(ERR_INVALID, "a location is a file, a folder, an http or https URL, "
                                 "or basex://USER@HOST:PORT/DB");
    return OK;
}

/* A database of the upstream that has no views gives up its name. Sets `*same` if the rival is what
 * the newcomer would be. */
static enum status make_way(const struct source_entry *newcomer, struct source_entry *rival,
                            bool *same)
{
    if (!rival->of_upstream) {
        bool same_place = strcmp(rival->location, newcomer->location) == 0;
        *same = same_place && url_options_equal(rival->url_options, newcomer->url_options);
        return *same ? OK
                     : fail(ERR_EXISTS, "there is a source named '%s' already, at %s%s",
                            rival->name, rival->location, same_place ? " with other options" : "");
    }
    TRY(source_lock_build(rival));
    if (rival->view_count == 0)
        registry_remove(rival);
    source_unlock_build(rival);
    return OK;
}

enum status source_save(struct source_entry *source)
{
    pthread_mutex_lock(&source->engine->state);
    struct catalog_source entry = {source->name, source->location, source->url_options,
                                   source->outage.confirmed};
    pthread_mutex_unlock(&source->engine->state);
    struct catalog_change change = CATALOG_CHANGE;
    catalog_put_source(&change, &entry);
    return catalog_commit(source->engine->storage, &change);
}

static enum status record_source(struct source_entry *source)
{
    source->building = true;
    TRY(registry_add(source));
    enum status status = source_save(source);
    if (status != OK)
        registry_remove(source);
    source_unlock_build(source);
    return status;
}

static enum status add_source(struct source_entry *source)
{
    TRY(source_ping(source));
    struct source_entry *rival;
    bool same = false;
    enum status status = registry_get(source->engine, span_of(source->name), &rival)
                             ? make_way(source, rival, &same)
                             : OK;
    source_release(rival);
    return status == OK && !same ? record_source(source) : status;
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
    status = json_made(describe_source(source), report);
    source_release(source);
    return status;
}

static enum status erase(struct source_entry *source)
{
    struct storage *storage = source->engine->storage;
    if (storage_publish(storage, source->name, NULL) != OK)
        log_line(LOG_WARNING, "%s: %s", source->name, failure_message());

    struct catalog_change change = CATALOG_CHANGE;
    catalog_remove_source(&change, source->name);
    for (size_t i = 0; i < source->view_count; i++)
        catalog_remove_view(&change, source->views[i]->def.id);
    TRY(catalog_commit(storage, &change));
    registry_remove(source);
    if (source->engine->fleet)
        fleet_sync_views(source->engine->fleet);
    return OK;
}

static enum status refresh_now(struct source_entry *source)
{
    return source_rebuild(source, REFRESH_ALL, COMMAND_TIMEOUT);
}

static enum status with_build_lock(struct source_entry *source,
                                   enum status (*work)(struct source_entry *))
{
    TRY(source_lock_build(source));
    enum status status = work(source);
    source_unlock_build(source);
    return status;
}

enum status engine_drop_source(struct engine *engine, const char *name)
{
    struct source_entry *source;
    if (!registry_get(engine, span_of(name), &source))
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
        json_push(&refreshed, describe_source(sources[i]));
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
        struct source_entry **sources;
        size_t count;
        TRY(registry_list(engine, &sources, &count));
        status = refresh_each(sources, count, report);
        sources_release(sources, count);
    }
    return status;
}
