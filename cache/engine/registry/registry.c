/* Sources: their table, their lifetime, their sources, and the right to build them. */
#include <inttypes.h>
#include <stdio.h>

#include "cache/backend/basex/source.h"
#include "cache/backend/basex/token.h"
#include "cache/engine/internal.h"
#include "views/source/file_source.h"

static enum status locate_database(struct source_entry *source)
{
    const char *upstream = source->engine->options.upstream;
    source->of_upstream = source->evaluates = true;
    return upstream ? basex_database_url(upstream, span_of(source->name), &source->location) : OK;
}

static enum status locate_url(struct source_entry *source, const struct catalog_source *entry)
{
    const struct engine_options *usual = &source->engine->options;
    struct url_options options = entry->url_options;
    if (options.ca_file && !(options.ca_file = memory_string(span_of(options.ca_file))))
        return ERR_MEMORY;
    source->at_url = true;
    source->url_options = options;
    source->outage.confirmed = entry->confirmed;
    options.ca_file = options.ca_file ? options.ca_file : usual->ca_file;
    options.timeout = options.timeout ? options.timeout : usual->timeout;
    return url_source_open(entry->location, usual->password, options, &source->progress,
                           &source->reader);
}

static enum status locate(struct source_entry *source, const struct catalog_source *entry)
{
    const char *location = entry ? entry->location : NULL;
    struct basex_location parsed;
    const char *database = source->name;
    if (!location) {
        TRY(locate_database(source));
    } else if (basex_is_url(location)) {
        TRY(basex_parse_database(location, &parsed));
        database = parsed.database;
        source->evaluates = true;
    } else if (url_is_http(location)) {
        TRY(locate_url(source, entry));
    }
    if (location)
        source->location = memory_string(span_of(location));
    source->database = memory_string(span_of(database));
    return source->database && (source->location || !location) ? OK : ERR_MEMORY;
}

enum status source_entry_new(struct engine *engine, struct span name,
                             const struct catalog_source *entry, struct source_entry **out)
{
    struct source_entry *source = NEW(struct source_entry);
    if (!source)
        return ERR_MEMORY;
    source->engine = engine;
    source->references = 1;
    source->opening = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    source->check_at = source->learn_at = END_OF_TIME;
    source->name = memory_string(name);

    enum status status = source->name ? locate(source, entry) : ERR_MEMORY;
    if (status != OK)
        source_release(source);
    else
        *out = source;
    return status;
}

struct source_entry *source_retain(struct source_entry *source)
{
    source->references++;
    return source;
}

void source_release(struct source_entry *source)
{
    if (!source || --source->references > 0)
        return;
    view_set_release(source->view_set);
    for (size_t i = 0; i < source->view_count; i++)
        free(source->views[i]);
    if (source->reader)
        source->reader->close(source->reader);
    learner_free(&source->learner);
    for (size_t i = 0; i < source->timing_count; i++)
        buffer_free(&source->timings[i].sample);
    free(source->views);
    free((char *)source->url_options.ca_file);
    free(source->database);
    free(source->location);
    free(source->name);
    free(source);
}

/* Where the name is in the table, or would be. */
static size_t place_of(const struct engine *engine, struct span name)
{
    size_t low = 0, high = engine->source_count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (span_compare(span_of(engine->sources[middle]->name), name) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct source_entry *source_at(const struct engine *engine, struct span name)
{
    size_t at = place_of(engine, name);
    bool found = at < engine->source_count && span_equal(span_of(engine->sources[at]->name), name);
    return found ? engine->sources[at] : NULL;
}

static enum status insert(struct engine *engine, struct source_entry *source)
{
    if (source_at(engine, span_of(source->name)))
        return fail(ERR_EXISTS, "there is a source named '%s' already", source->name);
    TRY(RESERVE(engine->sources, engine->source_capacity, engine->source_count + 1));
    size_t at = place_of(engine, span_of(source->name));
    memmove(engine->sources + at + 1, engine->sources + at,
            (engine->source_count++ - at) * sizeof *engine->sources);
    engine->sources[at] = source_retain(source);
    return OK;
}

enum status registry_add(struct source_entry *source)
{
    pthread_rwlock_wrlock(&source->engine->table);
    enum status status = insert(source->engine, source);
    pthread_rwlock_unlock(&source->engine->table);
    return status;
}

void registry_remove(struct source_entry *source)
{
    struct engine *engine = source->engine;
    pthread_rwlock_wrlock(&engine->table);
    size_t at = place_of(engine, span_of(source->name));
    memmove(engine->sources + at, engine->sources + at + 1,
            (--engine->source_count - at) * sizeof *engine->sources);
    pthread_mutex_lock(&engine->state);
    source->dropped = true;
    pthread_mutex_unlock(&engine->state);
    pthread_rwlock_unlock(&engine->table);
    source->references--; /* the caller has one too */
}

bool registry_get(struct engine *engine, struct span name, struct source_entry **out)
{
    pthread_rwlock_rdlock(&engine->table);
    *out = source_at(engine, name);
    if (*out)
        source_retain(*out);
    pthread_rwlock_unlock(&engine->table);
    return *out;
}

enum status registry_find(struct engine *engine, struct span name, bool enter,
                          struct source_entry **out)
{
    if (registry_get(engine, name, out))
        return OK;
    if (!engine->options.upstream || !basex_is_database_name(name))
        return fail(ERR_NOT_FOUND, "there is no source named '%.*s'", SPAN_ARG(name));

    struct source_entry *source;
    TRY(source_entry_new(engine, name, NULL, &source));
    source->loaded = true; /* with no views, nothing of it is on disk */
    enum status status = enter ? registry_add(source) : OK;
    if (status == OK) {
        *out = source;
        return OK;
    }
    source_release(source);
    return status == ERR_EXISTS && registry_get(engine, name, out) ? OK : status;
}

enum status registry_list(struct engine *engine, struct source_entry ***out, size_t *count)
{
    pthread_rwlock_rdlock(&engine->table);
    *out = NEW_ARRAY(struct source_entry *, engine->source_count);
    *count = *out ? engine->source_count : 0;
    for (size_t i = 0; i < *count; i++)
        (*out)[i] = source_retain(engine->sources[i]);
    pthread_rwlock_unlock(&engine->table);
    return *out ? OK : ERR_MEMORY;
}

void sources_release(struct source_entry **sources, size_t count)
{
    for (size_t i = 0; i < count; i++)
        source_release(sources[i]);
    free(sources);
}

/* A crash may have come between the view set's write and the catalog's. The catalog wins. */
static bool agrees_with_catalog(const struct source_entry *source, const struct snapshot *snapshot)
{
    bool agrees = snapshot->view_count == source->view_count;
    for (size_t i = 0; agrees && i < source->view_count; i++) {
        const struct catalog_view *entry = &source->views[i]->def;
        const struct view_definition *built = &snapshot->views[i];
        agrees = built->id == entry->id && built->structure_only == entry->structure_only &&
                 span_equal(built->xpath, span_of(entry->xpath));
    }
    return agrees;
}

static void load(struct source_entry *source)
{
    struct engine *engine = source->engine;
    struct view_set *view_set = NULL;
    enum status status = view_set_load(engine->storage, source->name, &view_set);
    if (status == OK && agrees_with_catalog(source, view_set->snapshot)) {
        pthread_rwlock_wrlock(&engine->table);
        source->view_set = view_set;
        source->built_at = clock_now();
        source->generation++;
        pthread_rwlock_unlock(&engine->table);
        return;
    }
    if (status == OK)
        view_set_release(view_set);
    else if (status != ERR_NOT_FOUND)
        log_line(LOG_WARNING, "%s will be rebuilt: %s", source->name, failure_message());
    if (status == OK || status == ERR_DAMAGED) {
        engine->counters.discards++;
        if (storage_publish(engine->storage, source->name, NULL) != OK)
            log_line(LOG_WARNING, "%s: %s", source->name, failure_message());
    }
}

void source_load(struct source_entry *source)
{
    if (source->loaded)
        return;
    pthread_mutex_lock(&source->opening);
    if (!source->loaded)
        load(source);
    source->loaded = true;
    pthread_mutex_unlock(&source->opening);
}

static enum status open_source(const struct source_entry *source, struct source_reader **out)
{
    if (!source->location)
        return fail(ERR_NOT_FOUND, "'%s' is a database of the upstream, and none is known",
                    source->name);
    if (source->evaluates)
        return basex_source_open(source->location, source->engine->options.password,
                                 source->engine->options.ca_file, out);
    return file_source_open(source->location, out);
}

enum status source_reader(struct source_entry *source, struct source_reader **out)
{
    pthread_mutex_lock(&source->opening);
    *out = source->reader;
    enum status status = *out ? OK : open_source(source, out);
    if (status == OK)
        source->reader = *out;
    pthread_mutex_unlock(&source->opening);
    return status;
}

enum status source_token(struct source_entry *source, struct buffer *token)
{
    struct source_reader *reader;
    TRY(source_reader(source, &reader));
    struct view_set *view_set = reader->seed_token ? source_view_set(source) : NULL;
    if (view_set)
        reader->seed_token(reader, view_set->snapshot->token);
    view_set_release(view_set);

    uint64_t start = clock_now();
    enum status status = reader->token(reader, token);
    source_record_reach(source, status, start);
    TRY(status);
    if (source->evaluates)
        source->major = version_major(buffer_span(token));
    return buffer_status(token);
}

enum status source_ping(struct source_entry *source)
{
    struct source_reader *reader;
    TRY(source_reader(source, &reader));
    if (reader->ping)
        return reader->ping(reader);
    struct buffer token = {0};
    enum status status = source_token(source, &token);
    buffer_free(&token);
    return status == ERR_BUSY ? OK : status;
}

static int compare_id(const void *id, const void *view)
{
    uint64_t wanted = *(const uint64_t *)id, found = (*(struct view_entry *const *)view)->def.id;
    return (wanted > found) - (wanted < found);
}

struct view_entry *source_view(const struct source_entry *source, uint64_t id, size_t *index)
{
    if (source->view_count == 0)
        return NULL;
    struct view_entry **found =
        bsearch(&id, source->views, source->view_count, sizeof *found, compare_id);
    *index = found ? (size_t)(found - source->views) : 0;
    return found ? *found : NULL;
}

struct view_set *source_view_set(struct source_entry *source)
{
    pthread_rwlock_rdlock(&source->engine->table);
    struct view_set *view_set = source->view_set ? view_set_retain(source->view_set) : NULL;
    pthread_rwlock_unlock(&source->engine->table);
    return view_set;
}

size_t source_view_count(struct source_entry *source)
{
    pthread_rwlock_rdlock(&source->engine->table);
    size_t count = source->view_count;
    pthread_rwlock_unlock(&source->engine->table);
    return count;
}

enum status source_view_keys(struct source_entry *source, struct dictionary *keys)
{
    struct buffer key = {0};
    enum status status = OK;
    pthread_rwlock_rdlock(&source->engine->table);
    for (size_t i = 0; i < source->view_count && status == OK; i++) {
        const struct catalog_view *entry = &source->views[i]->def;
        uint32_t id;
        buffer_clear(&key);
        view_key_append(&key, span_of(entry->xpath), entry->structure_only);
        status = key.failed ? fail_memory() : dictionary_add(keys, buffer_span(&key), &id);
    }
    pthread_rwlock_unlock(&source->engine->table);
    buffer_free(&key);
    return status;
}

static enum status claim(struct source_entry *source, bool wait)
{
    struct engine *engine = source->engine;
    pthread_mutex_lock(&engine->state);
    while (wait && source->building && !engine->cancelled)
        pthread_cond_wait(&engine->changed, &engine->state);
    enum status status = OK;
    if (engine->cancelled)
        status = fail(ERR_CANCELLED, "the cache is shutting down");
    else if (source->dropped)
        status = fail(ERR_NOT_FOUND, "the source '%s' was dropped", source->name);
    else if (source->building)
        status = fail(ERR_BUSY, "the source '%s' is being built", source->name);
    else
        source->building = true;
    pthread_mutex_unlock(&engine->state);
    if (status == OK)
        source_load(source);
    return status;
}

enum status source_lock_build(struct source_entry *source)
{
    return claim(source, true);
}

bool source_try_lock_build(struct source_entry *source)
{
    return claim(source, false) == OK;
}

void source_unlock_build(struct source_entry *source)
{
    pthread_mutex_lock(&source->engine->state);
    source->building = false;
    pthread_cond_broadcast(&source->engine->changed);
    pthread_mutex_unlock(&source->engine->state);
}

enum status view_entry_new(struct source_entry *source, struct catalog_view entry,
                           struct view_entry **out)
{
    char automatic[sizeof AUTOMATIC_NAME "18446744073709551615"];
    snprintf(automatic, sizeof automatic, AUTOMATIC_NAME "%" PRIu64, entry.id);
    const char *name = entry.name ? entry.name : automatic;
    size_t name_size = strlen(name) + 1, xpath_size = strlen(entry.xpath) + 1;

    struct view_entry *view = memory_zeroed(1, sizeof *view + name_size + xpath_size);
    if (!view)
        return ERR_MEMORY;
    view->def = entry;
    view->named = entry.name;
    view->def.source = source->name;
    view->def.name = memcpy(view->text, name, name_size);
    view->def.xpath = memcpy(view->text + name_size, entry.xpath, xpath_size);
    view->score = view_score_unknown();
    *out = view;
    return OK;
}

enum status registry_find_view(struct engine *engine, const char *name,
                               struct source_entry **source, uint64_t *id)
{
    *source = NULL;
    pthread_rwlock_rdlock(&engine->table);
    for (size_t h = 0; h < engine->source_count && !*source; h++) {
        struct source_entry *candidate = engine->sources[h];
        for (size_t i = 0; i < candidate->view_count && !*source; i++) {
            if (strcmp(candidate->views[i]->def.name, name) == 0) {
                *source = source_retain(candidate);
                *id = candidate->views[i]->def.id;
            }
        }
    }
    pthread_rwlock_unlock(&engine->table);
    return *source ? OK : fail(ERR_NOT_FOUND, "there is no view named '%s'", name);
}

enum status registry_check_view_name(struct engine *engine, const char *name)
{
    struct source_entry *owner;
    uint64_t id;
    if (registry_find_view(engine, name, &owner, &id) != OK)
        return OK;
    source_release(owner);
    return fail(ERR_EXISTS, "there is a view named '%s' already", name);
}
