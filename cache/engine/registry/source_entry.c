#include "cache/engine/registry/private.h"

static enum status copy_text(const char *text, char **out)
{
    *out = memory_string(span_of(text));
    return *out ? OK : ERR_MEMORY;
}

static enum status locate_database(struct source_entry *source)
{
    const char *upstream = source->engine->options.upstream;
    source->backend = source->engine->upstream_backend;
    source->of_upstream = true;
    if (upstream)
        TRY(source->backend->database_location(upstream, span_of(source->name), &source->location));
    return copy_text(source->name, &source->database);
}

static enum status locate(struct source_entry *source, const struct catalog_source *def)
{
    char *ca_file = NULL;
    if (def->url_options.ca_file)
        TRY(copy_text(def->url_options.ca_file, &ca_file));
    source->url_options = def->url_options;
    source->url_options.ca_file = ca_file;
    source->state->outage.fresh_at = def->confirmed;
    source->backend = backend_for_location(def->location);
    TRY(copy_text(def->location, &source->location));
    return source->backend->is_store
               ? source->backend->database_name(def->location, &source->database)
               : copy_text(source->name, &source->database);
}

enum status source_entry_new(struct engine *engine, struct span name,
                             const struct catalog_source *def, struct source_entry **out)
{
    struct {
        struct source_entry entry;
        struct source_state state;
    } *both = memory_zeroed(1, sizeof *both);
    if (!both)
        return ERR_MEMORY;
    struct source_entry *source = &both->entry;
    source->engine = engine;
    source->references = 1;
    source->state = &both->state;
    source->miss_lock = source->state->open_lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    source->state->check_at = source->state->learn_at = END_OF_TIME;
    source->name = memory_string(name);
    enum status status = !source->name ? ERR_MEMORY
                         : def         ? locate(source, def)
                                       : locate_database(source);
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
    struct source_state *state = source->state;
    view_list_free(&state->views);
    if (state->reader)
        state->reader->close(state->reader);
    lease_free(&state->lease);
    learner_free(&source->learner);
    free((char *)source->url_options.ca_file);
    free(source->database);
    free(source->location);
    free(source->name);
    free(source);
}

static enum status open_reader(struct source_entry *source)
{
    if (!source->location)
        return fail(ERR_NOT_FOUND, "'%s' is a database of the upstream, and none is known",
                    source->name);
    const struct engine_options *usual = &source->engine->options;
    struct source_params params = {source->location, usual->password, source->url_options,
                                   &source->progress,
                                   source->of_upstream ? &source->engine->upstream_clients : NULL};
    if (!params.options.ca_file)
        params.options.ca_file = usual->ca_file;
    if (!params.options.timeout)
        params.options.timeout = usual->timeout;
    return source->backend->open(&params, &source->state->reader);
}

enum status source_reader(struct source_entry *source, struct source_reader **out)
{
    struct source_state *state = source->state;
    pthread_mutex_lock(&state->open_lock);
    enum status status = state->reader ? OK : open_reader(source);
    *out = state->reader;
    pthread_mutex_unlock(&state->open_lock);
    return status;
}

/* A crash may have come between the view set's write and the catalog's. The catalog wins. */
static bool agrees_with_catalog(const struct view_list *views, const struct snapshot *snapshot)
{
    bool agrees = snapshot->view_count == views->count;
    for (size_t i = 0; agrees && i < views->count; i++) {
        const struct catalog_view *def = &views->at[i]->def;
        const struct view_definition *built = &snapshot->views[i];
        agrees = built->id == def->id && built->structure_only == def->structure_only &&
                 span_equal(built->xpath, span_of(def->xpath));
    }
    return agrees;
}

static void load(struct source_entry *source)
{
    struct engine *engine = source->engine;
    struct source_state *state = source->state;
    struct view_set *view_set = NULL;
    enum status status = view_set_load(engine->storage, source->name, &view_set);
    if (status == OK && agrees_with_catalog(&state->views, view_set->snapshot)) {
        pthread_rwlock_wrlock(registry_lock_of(source));
        state->views.view_set = view_set;
        state->views.generation++;
        state->built_at = clock_now();
        pthread_rwlock_unlock(registry_lock_of(source));
        return;
    }
    if (status == OK)
        view_set_release(view_set);
    else if (status != ERR_NOT_FOUND)
        log_line(LOG_WARNING, "%s will be rebuilt: %s", source->name, failure_message());
    if (status == OK || status == ERR_DAMAGED) {
        engine->counters.discards++;
        source_delete_snapshot(source);
    }
}

void source_load(struct source_entry *source)
{
    struct source_state *state = source->state;
    if (state->loaded)
        return;
    pthread_mutex_lock(&state->open_lock);
    if (!state->loaded)
        load(source);
    state->loaded = true;
    pthread_mutex_unlock(&state->open_lock);
}
