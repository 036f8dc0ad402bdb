/* How a write at a store ends every lease: it advances the write epoch. Nothing here blocks. */
#pragma once

#include "cache/engine/handle.h"
#include "cache/engine/registry/lease.h"

struct lease_time lease_time_now(const struct engine *engine);
/* Advances the write epoch, and schedules a check of each store's sources. */
void engine_end_leases(struct engine *engine);
/* For a possible write that has gone through this process: does that, and tells the fleet.
 * Returns the write's number for fleet_delay(), or 0 with no fleet. */
uint64_t engine_saw_write(struct engine *engine);
