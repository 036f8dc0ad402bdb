/* Holdings: their table, their lifetime, their sources, and the right to build them. */
#include <inttypes.h>
#include <stdio.h>

#include "cache/backend/basex/source.h"
#include "cache/backend/basex/token.h"
#include "cache/engine/internal.h"
#include "views/source/file_source.h"

static enum status locate_database(struct holding *holding)
{
    const char *upstream = holding->engine->options.upstream;
    holding->of_upstream = holding->evaluates = true;
    return upstream ? basex_database_url(upstream, span_of(holding->name), &holding->location) : OK;
}

static enum status locate_url(struct holding *holding, const struct catalog_source *entry)
{
    const struct engine_options *usual = &holding->engine->options;
    struct url_options options = entry->url_options;
    if (options.ca_file && !(options.ca_file = memory_string(span_of(options.ca_file))))
        return ERR_MEMORY;
    holding->at_url = true;
    holding->url_options = options;
    holding->outage.confirmed = entry->confirmed;
    options.ca_file = options.ca_file ? options.ca_file : usual->ca_file;
    options.timeout = options.timeout ? options.timeout : usual->timeout;
    return url_source_open(entry->location, usual->password, options, &holding->progress,
                           &holding->source);
}

static enum status locate(struct holding *holding, const struct catalog_source *entry)
{
    const char *location = entry ? entry->location : NULL;
    struct basex_location parsed;
    const char *database = holding->name;
    if (!location) {
        TRY(locate_database(holding));
    } else if (basex_is_url(location)) {
        TRY(basex_parse_database(location, &parsed));
        database = parsed.database;
        holding->evaluates = true;
    } else if (is_http_url(location)) {
        TRY(locate_url(holding, entry));
    }
    if (location)
        holding->location = memory_string(span_of(location));
    holding->database = memory_string(span_of(database));
    return holding->database && (holding->location || !location) ? OK : ERR_MEMORY;
}

enum status holding_new(struct engine *engine, struct span name, const struct catalog_source *entry,
                        struct holding **out)
{
    struct holding *holding = NEW(struct holding);
    if (!holding)
        return ERR_MEMORY;
    holding->engine = engine;
    holding->references = 1;
    holding->opening = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    holding->check_at = holding->learn_at = END_OF_TIME;
    holding->name = memory_string(name);

    enum status status = holding->name ? locate(holding, entry) : ERR_MEMORY;
    if (status != OK)
        holding_release(holding);
    else
        *out = holding;
    return status;
}

struct holding *holding_retain(struct holding *holding)
{
    holding->references++;
    return holding;
}

void holding_release(struct holding *holding)
{
    if (!holding || --holding->references > 0)
        return;
    view_set_release(holding->view_set);
    for (size_t i = 0; i < holding->view_count; i++)
        free(holding->views[i]);
    if (holding->source)
        holding->source->close(holding->source);
    learner_free(&holding->learner);
    for (size_t i = 0; i < holding->timing_count; i++)
        buffer_free(&holding->timings[i].sample);
    free(holding->views);
    free((char *)holding->url_options.ca_file);
    free(holding->database);
    free(holding->location);
    free(holding->name);
    free(holding);
}

/* Where the name is in the table, or would be. */
static size_t place_of(const struct engine *engine, struct span name)
{
    size_t low = 0, high = engine->holding_count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (span_compare(span_of(engine->holdings[middle]->name), name) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct holding *holding_at(const struct engine *engine, struct span name)
{
    size_t at = place_of(engine, name);
    bool found =
        at < engine->holding_count && span_equal(span_of(engine->holdings[at]->name), name);
    return found ? engine->holdings[at] : NULL;
}

static enum status insert(struct engine *engine, struct holding *holding)
{
    if (holding_at(engine, span_of(holding->name)))
        return fail(ERR_EXISTS, "there is a source named '%s' already", holding->name);
    TRY(RESERVE(engine->holdings, engine->holding_capacity, engine->holding_count + 1));
    size_t at = place_of(engine, span_of(holding->name));
    memmove(engine->holdings + at + 1, engine->holdings + at,
            (engine->holding_count++ - at) * sizeof *engine->holdings);
    engine->holdings[at] = holding_retain(holding);
    return OK;
}

enum status holding_enter(struct holding *holding)
{
    pthread_rwlock_wrlock(&holding->engine->table);
    enum status status = insert(holding->engine, holding);
    pthread_rwlock_unlock(&holding->engine->table);
    return status;
}

void holding_leave(struct holding *holding)
{
    struct engine *engine = holding->engine;
    pthread_rwlock_wrlock(&engine->table);
    size_t at = place_of(engine, span_of(holding->name));
    memmove(engine->holdings + at, engine->holdings + at + 1,
            (--engine->holding_count - at) * sizeof *engine->holdings);
    pthread_mutex_lock(&engine->state);
    holding->dropped = true;
    pthread_mutex_unlock(&engine->state);
    pthread_rwlock_unlock(&engine->table);
    holding->references--; /* the caller has one too */
}

bool holding_entered(struct engine *engine, struct span name, struct holding **out)
{
    pthread_rwlock_rdlock(&engine->table);
    *out = holding_at(engine, name);
    if (*out)
        holding_retain(*out);
    pthread_rwlock_unlock(&engine->table);
    return *out;
}

enum status holding_find(struct engine *engine, struct span name, bool enter, struct holding **out)
{
    if (holding_entered(engine, name, out))
        return OK;
    if (!engine->options.upstream || !basex_is_database_name(name))
        return fail(ERR_NOT_FOUND, "there is no source named '%.*s'", SPAN_ARG(name));

    struct holding *holding;
    TRY(holding_new(engine, name, NULL, &holding));
    holding->loaded = true; /* with no views, nothing of it is on disk */
    enum status status = enter ? holding_enter(holding) : OK;
    if (status == OK) {
        *out = holding;
        return OK;
    }
    holding_release(holding);
    return status == ERR_EXISTS && holding_entered(engine, name, out) ? OK : status;
}

enum status holdings_list(struct engine *engine, struct holding ***out, size_t *count)
{
    pthread_rwlock_rdlock(&engine->table);
    *out = NEW_ARRAY(struct holding *, engine->holding_count);
    *count = *out ? engine->holding_count : 0;
    for (size_t i = 0; i < *count; i++)
        (*out)[i] = holding_retain(engine->holdings[i]);
    pthread_rwlock_unlock(&engine->table);
    return *out ? OK : ERR_MEMORY;
}

void holdings_release(struct holding **holdings, size_t count)
{
    for (size_t i = 0; i < count; i++)
        holding_release(holdings[i]);
    free(holdings);
}

/* A crash may have come between the view set's write and the catalog's. The catalog wins. */
static bool agrees_with_catalog(const struct holding *holding, const struct snapshot *snapshot)
{
    bool agrees = snapshot->view_count == holding->view_count;
    for (size_t i = 0; agrees && i < holding->view_count; i++) {
        const struct catalog_view *entry = &holding->views[i]->entry;
        const struct view_definition *built = &snapshot->views[i];
        agrees = built->id == entry->id && built->structure_only == entry->structure_only &&
                 span_equal(built->xpath, span_of(entry->xpath));
    }
    return agrees;
}

static void load(struct holding *holding)
{
    struct engine *engine = holding->engine;
    struct view_set *view_set = NULL;
    enum status status = view_set_load(engine->storage, holding->name, &view_set);
    if (status == OK && agrees_with_catalog(holding, view_set->snapshot)) {
        pthread_rwlock_wrlock(&engine->table);
        holding->view_set = view_set;
        holding->built_at = clock_now();
        holding->generation++;
        pthread_rwlock_unlock(&engine->table);
        return;
    }
    if (status == OK)
        view_set_release(view_set);
    else if (status != ERR_NOT_FOUND)
        log_line(LOG_WARNING, "%s will be rebuilt: %s", holding->name, failure_message());
    if (status == OK || status == ERR_DAMAGED) {
        engine->counters.discards++;
        if (storage_publish(engine->storage, holding->name, NULL) != OK)
            log_line(LOG_WARNING, "%s: %s", holding->name, failure_message());
    }
}

void holding_load(struct holding *holding)
{
    if (holding->loaded)
        return;
    pthread_mutex_lock(&holding->opening);
    if (!holding->loaded)
        load(holding);
    holding->loaded = true;
    pthread_mutex_unlock(&holding->opening);
}

static enum status open_source(const struct holding *holding, struct source_reader **out)
{
    if (!holding->location)
        return fail(ERR_NOT_FOUND, "'%s' is a database of the upstream, and none is known",
                    holding->name);
    if (holding->evaluates)
        return basex_source_open(holding->location, holding->engine->options.password,
                                 holding->engine->options.ca_file, out);
    return file_source_open(holding->location, out);
}

enum status holding_source(struct holding *holding, struct source_reader **out)
{
    pthread_mutex_lock(&holding->opening);
    *out = holding->source;
    enum status status = *out ? OK : open_source(holding, out);
    if (status == OK)
        holding->source = *out;
    pthread_mutex_unlock(&holding->opening);
    return status;
}

enum status holding_token(struct holding *holding, struct buffer *token)
{
    struct source_reader *source;
    TRY(holding_source(holding, &source));
    struct view_set *view_set = source->seed_token ? holding_view_set(holding) : NULL;
    if (view_set)
        source->seed_token(source, view_set->snapshot->token);
    view_set_release(view_set);

    uint64_t start = clock_now();
    enum status status = source->token(source, token);
    holding_heed(holding, status, start);
    TRY(status);
    if (holding->evaluates)
        holding->major = version_major(buffer_span(token));
    return buffer_status(token);
}

enum status holding_ping(struct holding *holding)
{
    struct source_reader *source;
    TRY(holding_source(holding, &source));
    if (source->ping)
        return source->ping(source);
    struct buffer token = {0};
    enum status status = holding_token(holding, &token);
    buffer_free(&token);
    return status == ERR_BUSY ? OK : status;
}

static int compare_id(const void *id, const void *view)
{
    uint64_t wanted = *(const uint64_t *)id, found = (*(struct view_entry *const *)view)->entry.id;
    return (wanted > found) - (wanted < found);
}

struct view_entry *holding_view(const struct holding *holding, uint64_t id, size_t *index)
{
    if (holding->view_count == 0)
        return NULL;
    struct view_entry **found =
        bsearch(&id, holding->views, holding->view_count, sizeof *found, compare_id);
    *index = found ? (size_t)(found - holding->views) : 0;
    return found ? *found : NULL;
}

struct view_set *holding_view_set(struct holding *holding)
{
    pthread_rwlock_rdlock(&holding->engine->table);
    struct view_set *view_set = holding->view_set ? view_set_retain(holding->view_set) : NULL;
    pthread_rwlock_unlock(&holding->engine->table);
    return view_set;
}

size_t holding_view_count(struct holding *holding)
{
    pthread_rwlock_rdlock(&holding->engine->table);
    size_t count = holding->view_count;
    pthread_rwlock_unlock(&holding->engine->table);
    return count;
}

enum status holding_keys(struct holding *holding, struct dictionary *keys)
{
    struct buffer key = {0};
    enum status status = OK;
    pthread_rwlock_rdlock(&holding->engine->table);
    for (size_t i = 0; i < holding->view_count && status == OK; i++) {
        const struct catalog_view *entry = &holding->views[i]->entry;
        uint32_t id;
        buffer_clear(&key);
        view_key_append(&key, span_of(entry->xpath), entry->structure_only);
        status = key.failed ? fail_memory() : dictionary_add(keys, buffer_span(&key), &id);
    }
    pthread_rwlock_unlock(&holding->engine->table);
    buffer_free(&key);
    return status;
}

static enum status claim(struct holding *holding, bool wait)
{
    struct engine *engine = holding->engine;
    pthread_mutex_lock(&engine->state);
    while (wait && holding->claimed && !engine->cancelled)
        pthread_cond_wait(&engine->changed, &engine->state);
    enum status status = OK;
    if (engine->cancelled)
        status = fail(ERR_CANCELLED, "the cache is shutting down");
    else if (holding->dropped)
        status = fail(ERR_NOT_FOUND, "the source '%s' was dropped", holding->name);
    else if (holding->claimed)
        status = fail(ERR_BUSY, "the source '%s' is being built", holding->name);
    else
        holding->claimed = true;
    pthread_mutex_unlock(&engine->state);
    if (status == OK)
        holding_load(holding);
    return status;
}

enum status holding_claim(struct holding *holding)
{
    return claim(holding, true);
}

bool holding_try_claim(struct holding *holding)
{
    return claim(holding, false) == OK;
}

void holding_unclaim(struct holding *holding)
{
    pthread_mutex_lock(&holding->engine->state);
    holding->claimed = false;
    pthread_cond_broadcast(&holding->engine->changed);
    pthread_mutex_unlock(&holding->engine->state);
}

enum status view_entry_new(struct holding *holding, struct catalog_view entry,
                           struct view_entry **out)
{
    char automatic[sizeof AUTOMATIC_NAME "18446744073709551615"];
    snprintf(automatic, sizeof automatic, AUTOMATIC_NAME "%" PRIu64, entry.id);
    const char *name = entry.name ? entry.name : automatic;
    size_t name_size = strlen(name) + 1, xpath_size = strlen(entry.xpath) + 1;

    struct view_entry *view = memory_zeroed(1, sizeof *view + name_size + xpath_size);
    if (!view)
        return ERR_MEMORY;
    view->entry = entry;
    view->named = entry.name;
    view->entry.source = holding->name;
    view->entry.name = memcpy(view->text, name, name_size);
    view->entry.xpath = memcpy(view->text + name_size, entry.xpath, xpath_size);
    view->score = view_score_unknown();
    *out = view;
    return OK;
}

enum status view_find(struct engine *engine, const char *name, struct holding **holding,
                      uint64_t *id)
{
    *holding = NULL;
    pthread_rwlock_rdlock(&engine->table);
    for (size_t h = 0; h < engine->holding_count && !*holding; h++) {
        struct holding *candidate = engine->holdings[h];
        for (size_t i = 0; i < candidate->view_count && !*holding; i++) {
            if (strcmp(candidate->views[i]->entry.name, name) == 0) {
                *holding = holding_retain(candidate);
                *id = candidate->views[i]->entry.id;
            }
        }
    }
    pthread_rwlock_unlock(&engine->table);
    return *holding ? OK : fail(ERR_NOT_FOUND, "there is no view named '%s'", name);
}

enum status view_name_is_free(struct engine *engine, const char *name)
{
    struct holding *owner;
    uint64_t id;
    if (view_find(engine, name, &owner, &id) != OK)
        return OK;
    holding_release(owner);
    return fail(ERR_EXISTS, "there is a view named '%s' already", name);
}
