#include "cache/engine/engine.h"

#include "base/log.h"
#include "base/memory.h"
#include "cache/engine/manage/manage.h"
#include "cache/engine/query/query_cache.h"
#include "cache/engine/query/reply_cache.h"
#include "cache/engine/query/scan_job.h"
#include "cache/engine/refresh/workers.h"
#include "cache/engine/registry/writes.h"
#include "cache/engine/verify/verifier.h"

static enum status copy_text(const char *text, const char **out)
{
    *out = text ? memory_string(span_of(text)) : NULL;
    return text && !*out ? ERR_MEMORY : OK;
}

/* The catalog remembers the upstream for the commands that run with no server. */
static enum status set_upstream(struct engine *engine, const char *given, const char *known)
{
    TRY(copy_text(given ? given : known, &engine->options.upstream));
    engine->upstream_backend = backend_for_server(engine->options.upstream);
    if (!given || (known && strcmp(given, known) == 0))
        return OK;
    struct catalog_change change = CATALOG_CHANGE;
    catalog_set_upstream(&change, given);
    if (catalog_commit(engine->storage, &change) != OK)
        log_line(LOG_WARNING, "cannot remember the upstream: %s", failure_message());
    return OK;
}

static enum status restore(struct engine *engine, const char *upstream, struct catalog *catalog)
{
    TRY(catalog_read(engine->storage, catalog));
    TRY(set_upstream(engine, upstream, catalog->upstream));
    TRY(commit_state_open(catalog->last_view_id, &engine->commits));
    TRY(differences_open(engine, catalog));
    return registry_open(engine, catalog);
}

static enum status start(struct engine *engine, const struct engine_options *options)
{
    if (options->upstream)
        TRY(backend_for_server(options->upstream)->check_server_url(options->upstream));
    TRY(copy_text(options->password, &engine->options.password));
    TRY(copy_text(options->ca_file, &engine->options.ca_file));
    TRY(detached_scans_open(&engine->detached_scans));
    TRY(verifier_open(engine));
    TRY(query_cache_open(&engine->query_cache));
    if (options->result_cache)
        TRY(reply_cache_open(options->result_cache, &engine->reply_cache));
    TRY(storage_open(options->folder, options->memory, &engine->storage));

    struct catalog catalog;
    enum status status = restore(engine, options->upstream, &catalog);
    catalog_free(&catalog);
    TRY(status);
    return options->background ? refresh_workers_start(engine, detached_scans_reap) : OK;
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
    engine->upstream_clients = CLIENT_POOL;
    costs_init(&engine->costs);

    enum status status = start(engine, options);
    if (status != OK)
        engine_close(engine);
    else
        *out = engine;
    return status;
}

enum status engine_join_fleet(struct engine *engine, const struct fleet_options *options)
{
    const struct fleet_hooks hooks = {engine, engine_end_leases, engine_shared_views,
                                      engine_change_views};
    struct fleet *fleet;
    TRY(fleet_open(options, hooks, &fleet));
    engine->fleet = fleet;
    return OK;
}

void engine_warm(struct engine *engine)
{
    struct source_list sources;
    if (registry_list(engine, &sources) != OK)
        return; /* a worker loads each one when it is first missed */
    for (size_t i = 0; i < sources.count; i++) {
        source_load(sources.at[i]);
        if (source_view_count(sources.at[i]) > 0)
            source_schedule_check(sources.at[i]);
    }
    source_list_free(&sources);
}

void engine_retune(struct engine *engine, const struct engine_options *options)
{
    engine->options.max_stale = options->max_stale;
    engine->options.stale_if_error = options->stale_if_error;
    engine->options.budget = options->budget;
    engine->options.learn = options->learn;
    engine->options.log_queries = options->log_queries;
    engine->options.verify_templates = options->verify_templates;
}

void engine_cancel(struct engine *engine)
{
    engine->cancelled = true;
    if (engine->registry)
        schedule_cancel(engine);
}

void engine_close(struct engine *engine)
{
    if (!engine)
        return;
    engine_cancel(engine);
    fleet_stop(engine->fleet);
    refresh_workers_stop(engine->workers);
    detached_scans_close(engine->detached_scans);
    verifier_close(engine->verifier);
    registry_close(engine->registry);
    differences_close(engine->differences);
    client_pool_free(&engine->upstream_clients);
    commit_state_close(engine->commits);
    reply_cache_close(engine->reply_cache);
    query_cache_close(engine->query_cache);
    if (engine->storage)
        storage_close(engine->storage);
    fleet_close(engine->fleet);
    char *password = (char *)engine->options.password;
    if (password)
        explicit_bzero(password, strlen(password));
    free(password);
    free((char *)engine->options.upstream);
    free((char *)engine->options.ca_file);
    free(engine);
}
