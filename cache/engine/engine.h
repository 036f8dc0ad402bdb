/* The engine is the cache of one folder: its sources, their views, and the data built for those.
 * Every function is thread-safe unless it says otherwise. Each module uses only those below it:
 *
 *   manage/    the operator's commands, and reports
 *   query/     from a query to its result
 *   refresh/   keeping views fresh, in the background or within a query
 *   build/     changing a source's views and data
 *   verify/    comparing the views' answers with a store's
 *   registry/  the sources, what is published of each, its lease, and when work on it is due
 *
 * Each lock is private to one module. They are taken in this order:
 *
 *   a source's build lock   registry/schedule.h   held for a whole build
 *   the commit lock         build/view_txn.c      across the writes to the disk
 *   a source's open lock    registry/private.h    across opening it, and loading its views
 *   the differences' change lock, in registry/differences.c, across the writes to the disk
 *   the registry lock       registry/private.h
 *   a source's miss lock    build/miss_log.c
 *   the schedule lock       registry/private.h
 *
 * Event loops take the last three, so nothing blocks under those. They also take the verifier's
 * lock and the differences' other one, under which no further lock is taken. */
#pragma once

#include "cache/engine/handle.h"

MUST_USE enum status engine_open(const struct engine_options *options, struct engine **out);
/* Makes it a member of a fleet, before it is used. */
MUST_USE enum status engine_join_fleet(struct engine *engine, const struct fleet_options *options);
/* Loads every view set now rather than on first use, and has each source checked. */
void engine_warm(struct engine *engine);
/* Takes the options that may change while it runs. */
void engine_retune(struct engine *engine, const struct engine_options *options);
/* Ends the builds that are under way with ERR_CANCELLED, and any that follow. */
void engine_cancel(struct engine *engine);
/* Accepts NULL. */
void engine_close(struct engine *engine);
