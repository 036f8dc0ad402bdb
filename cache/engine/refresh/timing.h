/* Hits never show what the store would have taken, and its optimizer may know a much better way.
 * So a query that hits at a notable cost is timed at the store, in the background. */
#pragma once

#include "cache/engine/registry/registry.h"

/* Runs the queries that were given to source_schedule_timing(). */
void source_time_store(struct source_entry *source);
