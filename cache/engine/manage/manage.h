/* What an operator, a program or a fleet asks of the engine. Every call is thread-safe, and may
 * block for as long as a pull takes. Reports are JSON as in docs/cli.md; the caller frees them. */
#pragma once

#include "base/json.h"
#include "cache/engine/query/query.h"
#include "views/catalog.h"

/* Adds, replaces and drops sources and views, until those that are declared are `wanted`'s. It logs
 * each source that fails, carries on, and then fails with ERR_BUSY. One thread at a time. */
MUST_USE enum status engine_apply_config(struct engine *engine, const struct catalog *wanted);

enum { LONGEST_NAME = 128 };

/* These check what they can without reading a source. A location is an absolute path or a URL. */
MUST_USE enum status source_check(const struct catalog_source *source);
/* `what` is "source" or "view". */
MUST_USE enum status user_name_check(const char *name, const char *what);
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

/* The templates that have differed from the store; see registry/differences.h. */
MUST_USE enum status engine_list_differences(struct engine *engine, json_t **report);
/* Lets the views answer one again, by the digits of its id. NULL stands for all. */
MUST_USE enum status engine_clear_differences(struct engine *engine, const char *id,
                                              json_t **report);

/* A fleet's hooks; see struct fleet_hooks. */
MUST_USE enum status engine_shared_views(struct engine *engine, json_t **keys);
MUST_USE enum status engine_change_views(struct engine *engine, const char *database,
                                         json_t *changes);
/* For a peer that copies a database's view set: appends what snapshot_export() makes of it, or with
 * an `original_id`, what data_export() makes of that segment. */
MUST_USE enum status engine_export(struct engine *engine, const char *database,
                                   const uint64_t *original_id, struct buffer *out);
