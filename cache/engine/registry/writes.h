/* How a write at a store ends leases: it advances the write epoch of its database, or of all if we
 * do not know what it touches. Nothing here blocks. */
#pragma once

#include "cache/engine/handle.h"
#include "cache/engine/registry/lease.h"

/* In place of a database's name. Its epoch is that of writes that may have touched anything, rights
 * and passwords too. */
#define ANY_DATABASE SPAN("")

uint64_t engine_write_epoch(const struct engine *engine, struct span database);
struct lease_time lease_time_now(const struct engine *engine, struct span database);
/* Ends every lease, and schedules a check of each store's sources. */
void engine_end_leases(struct engine *engine);
/* For a possible write that has gone through this process: does that for this database, and tells
 * the fleet. Returns the write's number for fleet_delay(), or 0 with no fleet. */
uint64_t engine_saw_write(struct engine *engine, struct span database);

/* The client_pool_generation() of our connections to the upstream. If the last of them has closed,
 * the upstream may have restarted, and this ends every lease. With none, it schedules checks, which
 * connect again. */
uint64_t engine_upstream_generation(struct engine *engine);
