/* Opening and closing the engine. */
#include "cache/backend/basex/location.h"
#include "cache/engine/internal.h"

static enum status copy_text(const char *text, const char **out)
{
    *out = text ? memory_string(span_of(text)) : NULL;
    return text && !*out ? ERR_MEMORY : OK;
}

/* Commands that run with no server need to know where the upstream's databases are. */
static enum status settle_upstream(struct engine *engine, const char *given, const char *known)
{
    TRY(copy_text(given ? given : known, &engine->options.upstream));
    if (!given || (known && strcmp(given, known) == 0))
        return OK;
    struct catalog_change change = CATALOG_CHANGE;
    catalog_set_upstream(&change, given);
    if (catalog_commit(engine->storage, &change) != OK)
        log_line(LOG_WARNING, "cannot remember the upstream: %s", failure_message());
    return OK;
}

static enum status restore_source(struct engine *engine, const char *name,
                                  const struct catalog_source *entry)
{
    struct source_entry *source;
    TRY(source_entry_new(engine, span_of(name), entry, &source));
    enum status status = registry_add(source);
    source_release(source);
    return status;
}

static enum status restore_view(struct engine *engine, const struct catalog_view *entry)
{
    if (!source_at(engine, span_of(entry->source)))
        TRY(restore_source(engine, entry->source, NULL));
    struct source_entry *source = source_at(engine, span_of(entry->source));
    struct view_entry **views = memory_resize(source->views, source->view_count + 1, sizeof *views);
    if (!views)
        return ERR_MEMORY;
    source->views = views;
    TRY(view_entry_new(source, *entry, &views[source->view_count]));
    views[source->view_count++]->committed = true;
    return OK;
}

static enum status restore(struct engine *engine, const char *upstream, struct catalog *catalog)
{
    TRY(catalog_read(engine->storage, catalog));
    engine->last_view_id = catalog->last_view_id;
    TRY(settle_upstream(engine, upstream, catalog->upstream));
    for (size_t i = 0; i < catalog->source_count; i++)
        TRY(restore_source(engine, catalog->sources[i].name, &catalog->sources[i]));
    for (size_t i = 0; i < catalog->view_count; i++)
        TRY(restore_view(engine, &catalog->views[i]));
    return OK;
}

static enum status start(struct engine *engine, const struct engine_options *options)
{
    struct basex_location upstream;
    if (options->upstream)
        TRY(basex_parse_server(options->upstream, &upstream));
    TRY(copy_text(options->password, &engine->options.password));
    TRY(copy_text(options->ca_file, &engine->options.ca_file));
    TRY(storage_open(options->folder, options->memory, &engine->storage));

    struct catalog catalog;
    enum status status = restore(engine, options->upstream, &catalog);
    catalog_free(&catalog);
    return status == OK && options->background ? refresh_workers_start(engine) : status;
}

static bool is_closing(struct cancel_check *closing)
{
    return CONTAINER_OF(closing, struct engine, closing)->cancelled;
}

enum status engine_open(const struct engine_options *options, struct engine **out)
{
    struct engine *engine = NEW(struct engine);
    if (!engine)
        return ERR_MEMORY;
    engine->options = *options;
    engine->options.folder = engine->options.upstream = engine->options.password = NULL;
    engine->options.ca_file = NULL;
    engine->opened_at = clock_now();
    engine->committing = engine->state = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    engine->table = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    engine->changed = (pthread_cond_t)PTHREAD_COND_INITIALIZER;
    engine->closing.is_cancelled = is_closing;
    costs_init(&engine->costs);

    enum status status = start(engine, options);
    if (status != OK)
        engine_close(engine);
    else
        *out = engine;
    return status;
}

void engine_join(struct engine *engine, struct fleet *fleet)
{
    engine->fleet = fleet;
}

void engine_warm(struct engine *engine)
{
    struct source_entry **sources;
    size_t count;
    if (registry_list(engine, &sources, &count) != OK)
        return; /* a worker loads each one when it is first missed */
    for (size_t i = 0; i < count; i++) {
        source_load(sources[i]);
        if (source_view_count(sources[i]) > 0)
            source_schedule_check(sources[i]);
    }
    sources_release(sources, count);
}

void engine_retune(struct engine *engine, const struct engine_options *options)
{
    engine->options.max_stale = options->max_stale;
    engine->options.stale_if_error = options->stale_if_error;
    engine->options.budget = options->budget;
    engine->options.learn = options->learn;
    engine->options.log_queries = options->log_queries;
}

void engine_cancel(struct engine *engine)
{
    pthread_rwlock_rdlock(&engine->table);
    pthread_mutex_lock(&engine->state);
    engine->cancelled = true;
    for (size_t i = 0; i < engine->source_count; i++)
        engine->sources[i]->progress.cancelled = true;
    pthread_cond_broadcast(&engine->changed);
    pthread_mutex_unlock(&engine->state);
    pthread_rwlock_unlock(&engine->table);
}

void engine_close(struct engine *engine)
{
    if (!engine)
        return;
    engine_cancel(engine);
    refresh_workers_stop(engine);
    detached_scans_reap(engine, true);
    for (size_t i = 0; i < engine->source_count; i++) {
        source_delete_invalid(engine->sources[i]);
        source_save_outage(engine->sources[i]);
    }
    sources_release(engine->sources, engine->source_count);
    if (engine->storage)
        storage_close(engine->storage);

    char *password = (char *)engine->options.password;
    if (password)
        explicit_bzero(password, strlen(password));
    free(password);
    free((char *)engine->options.upstream);
    free((char *)engine->options.ca_file);
    free(engine);
}
