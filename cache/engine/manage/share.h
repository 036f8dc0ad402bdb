/* The engine's side of a fleet. Every call may block. */
#pragma once

#include "base/json.h"
#include "cache/engine/handle.h"

/* These two are the fleet's hooks; see struct fleet_hooks. */
MUST_USE enum status engine_shared_views(struct engine *engine, json_t **keys);
MUST_USE enum status engine_change_views(struct engine *engine, const char *database,
                                         json_t *changes);
/* For a peer that copies a database's view set: appends what snapshot_export() makes of it, or with
 * an `original_id`, what data_export() makes of that segment. */
MUST_USE enum status engine_export(struct engine *engine, const char *database,
                                   const uint64_t *original_id, struct buffer *out);
