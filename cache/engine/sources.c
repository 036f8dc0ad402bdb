/* Adding, dropping and refreshing sources. */
#include "cache/backend/basex/location.h"
#include "cache/engine/internal.h"

enum status name_check(const char *name, const char *what)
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

enum status source_check(const struct catalog_source *source)
{
    struct url_options options = source->url_options;
    TRY(name_check(source->name, "source"));
    if (is_http_url(source->location)) {
        struct source_reader *opened;
        if (options.ca_file && options.ca_file[0] != '/')
            return fail(ERR_INVALID, "the CA file needs an absolute path");
        TRY(url_source_open(source->location, NULL, options, NULL, &opened));
        opened->close(opened);
        return OK;
    }
    if (!url_options_equal(options, (struct url_options){0}))
        return fail(ERR_INVALID, "only a source at an http or https URL has options");
    struct basex_location parsed;
    if (basex_is_url(source->location))
        return basex_parse_database(source->location, &parsed);
    /* It is not quoted, as a URL might hold a password. */
    if (source->location[0] != '/')
        return fail(ERR_INVALID, "a location is a file, a folder, an http or https URL, "
                                 "or basex://USER@HOST:PORT/DB");
    return OK;
}

/* A database of the upstream that has no views gives up its name. Sets `*same` if the rival is what
 * the newcomer would be. */
static enum status make_way(const struct holding *newcomer, struct holding *rival, bool *same)
{
    if (!rival->of_upstream) {
        bool same_place = strcmp(rival->location, newcomer->location) == 0;
        *same = same_place && url_options_equal(rival->url_options, newcomer->url_options);
        return *same ? OK
                     : fail(ERR_EXISTS, "there is a source named '%s' already, at %s%s",
                            rival->name, rival->location, same_place ? " with other options" : "");
    }
    TRY(holding_claim(rival));
    if (rival->view_count == 0)
        holding_leave(rival);
    holding_unclaim(rival);
    return OK;
}

enum status holding_record(struct holding *holding)
{
    pthread_mutex_lock(&holding->engine->state);
    struct catalog_source entry = {holding->name, holding->location, holding->url_options,
                                   holding->outage.confirmed};
    pthread_mutex_unlock(&holding->engine->state);
    struct catalog_change change = CATALOG_CHANGE;
    catalog_put_source(&change, &entry);
    return catalog_commit(holding->engine->storage, &change);
}

static enum status record_source(struct holding *holding)
{
    holding->claimed = true;
    TRY(holding_enter(holding));
    enum status status = holding_record(holding);
    if (status != OK)
        holding_leave(holding);
    holding_unclaim(holding);
    return status;
}

static enum status add_source(struct holding *holding)
{
    TRY(holding_ping(holding));
    struct holding *rival;
    bool same = false;
    enum status status = holding_entered(holding->engine, span_of(holding->name), &rival)
                             ? make_way(holding, rival, &same)
                             : OK;
    holding_release(rival);
    return status == OK && !same ? record_source(holding) : status;
}

enum status engine_add_source(struct engine *engine, const struct catalog_source *source,
                              json_t **report)
{
    const char *name = source->name;
    struct holding *holding;
    TRY(source_check(source));
    TRY(holding_new(engine, span_of(name), source, &holding));
    enum status status = add_source(holding);
    holding_release(holding);
    TRY(status);
    TRY(holding_find(engine, span_of(name), false, &holding));
    status = json_made(describe_source(holding), report);
    holding_release(holding);
    return status;
}

static enum status erase(struct holding *holding)
{
    struct storage *storage = holding->engine->storage;
    if (storage_publish(storage, holding->name, NULL) != OK)
        log_line(LOG_WARNING, "%s: %s", holding->name, failure_message());

    struct catalog_change change = CATALOG_CHANGE;
    catalog_remove_source(&change, holding->name);
    for (size_t i = 0; i < holding->view_count; i++)
        catalog_remove_view(&change, holding->views[i]->entry.id);
    TRY(catalog_commit(storage, &change));
    holding_leave(holding);
    if (holding->engine->fleet)
        fleet_sync_views(holding->engine->fleet);
    return OK;
}

static enum status refresh_now(struct holding *holding)
{
    return holding_refresh(holding, REFRESH_ALL, COMMAND_TIMEOUT);
}

static enum status with_claim(struct holding *holding, enum status (*work)(struct holding *))
{
    TRY(holding_claim(holding));
    enum status status = work(holding);
    holding_unclaim(holding);
    return status;
}

enum status engine_drop_source(struct engine *engine, const char *name)
{
    struct holding *holding;
    if (!holding_entered(engine, span_of(name), &holding))
        return fail(ERR_NOT_FOUND, "there is no source named '%s'", name);
    enum status status = with_claim(holding, erase);
    holding_release(holding);
    return status;
}

/* One that fails does not keep the others from being refreshed. */
static enum status refresh_each(struct holding *const *holdings, size_t count, json_t **report)
{
    struct buffer failures = {0};
    enum status status = OK;
    json_t *refreshed = json_array();
    for (size_t i = 0; i < count; i++) {
        if (holding_view_count(holdings[i]) == 0)
            continue;
        enum status outcome = with_claim(holdings[i], refresh_now);
        if (outcome != OK) {
            buffer_printf(&failures, "%s%s: %s", status == OK ? "" : "; ", holdings[i]->name,
                          failure_message());
            status = outcome;
        }
        json_push(&refreshed, describe_source(holdings[i]));
    }
    if (status == OK)
        status = json_made(json_pack("{sO}", "sources", refreshed), report);
    else if (!failures.failed)
        failure_record("%.*s", SPAN_ARG(buffer_span(&failures)));
    json_decref(refreshed);
    buffer_free(&failures);
    return status;
}

static enum status refresh_one(struct holding *holding, json_t **report)
{
    if (holding_view_count(holding) == 0)
        TRY(holding_ping(holding));
    return refresh_each(&holding, 1, report);
}

enum status engine_refresh(struct engine *engine, const char *source, json_t **report)
{
    enum status status;
    if (source) {
        struct holding *holding;
        TRY(holding_find(engine, span_of(source), false, &holding));
        status = refresh_one(holding, report);
        holding_release(holding);
    } else {
        struct holding **holdings;
        size_t count;
        TRY(holdings_list(engine, &holdings, &count));
        status = refresh_each(holdings, count, report);
        holdings_release(holdings, count);
    }
    return status;
}
