/* What an operator or a program asks of the engine. Every call is thread-safe, and may block for as
 * long as a pull takes. Reports are JSON as docs/cli.md describes it; the caller releases them. */
#pragma once

#include "base/json.h"
#include "cache/engine/engine.h"
#include "cache/engine/query/query.h"
#include "views/catalog.h"

/* Loads every view set now rather than on first use, and has each source checked. */
void engine_warm(struct engine *engine);
/* Ends the builds that are under way with ERR_CANCELLED, and any that follow. */
void engine_cancel(struct engine *engine);

/* Takes the options that may change while it runs. */
void engine_retune(struct engine *engine, const struct engine_options *options);
/* Adds, replaces and drops sources and views, until those that are declared are `wanted`'s. It logs
 * each source that fails, carries on, and then fails with ERR_BUSY. One thread at a time. */
MUST_USE enum status engine_apply_config(struct engine *engine, const struct catalog *wanted);

/* For cache/fleet. The fleet must outlast the engine. */
void engine_join(struct engine *engine, struct fleet *fleet);
/* As engine_saw_write(), for a write that another member has seen. It does not block. */
void engine_heard_of_write(struct engine *engine);
/* An object with a key for each view of the upstream's databases: the database, a slash, and the
 * definition. */
MUST_USE enum status engine_shared_views(struct engine *engine, json_t **keys);
/* Adds the views whose keys are true in `changes`, and drops those whose keys are false. It removes
 * the keys of those that it cannot add. */
MUST_USE enum status engine_change_views(struct engine *engine, const char *database,
                                         json_t *changes);

/* Appends what snapshot_export() makes of a database's view set, or with an `origin`, data_export()
 * of that segment. */
MUST_USE enum status engine_export(struct engine *engine, const char *database,
                                   const uint64_t *origin, struct buffer *out);

/* What can be told without the source. Its location is an absolute path or a URL. */
MUST_USE enum status source_check(const struct catalog_source *source);
MUST_USE enum status view_name_check(const char *name);

MUST_USE enum status engine_add_source(struct engine *engine, const struct catalog_source *source,
                                       json_t **report);
/* With its views. */
MUST_USE enum status engine_drop_source(struct engine *engine, const char *name);

struct view_request {
    const char *xpath;
    const char *name; /* NULL to have one made up */
    bool structure_only;
};

/* All or nothing, in one pull. A view that is defined already is left as it is. */
MUST_USE enum status engine_add_views(struct engine *engine, const char *source,
                                      const struct view_request *requests, size_t count,
                                      struct text_position *refused, json_t **report);
MUST_USE enum status engine_drop_view(struct engine *engine, const char *name);
/* Pulls the source, changed or not. NULL stands for every source that has views. */
MUST_USE enum status engine_refresh(struct engine *engine, const char *source, json_t **report);

/* These three never wait for a source. The first appends Prometheus's text format. */
MUST_USE enum status engine_metrics(struct engine *engine, struct buffer *out);
MUST_USE enum status engine_stats(struct engine *engine, json_t **report);
MUST_USE enum status engine_suggest(struct engine *engine, json_t **report);
/* These check each source's token, to tell its state. */
MUST_USE enum status engine_list_sources(struct engine *engine, json_t **report);
MUST_USE enum status engine_list_views(struct engine *engine, json_t **report);
MUST_USE enum status engine_show_view(struct engine *engine, const char *name, json_t **report);
