/* A fresh view set for a caller that may block. Each call gives it retained, or else NULL. */
#pragma once

#include "cache/engine/registry/registry.h"

/* Sends no request: a remote source must have a lease, and files are checked on the disk. */
struct view_set *source_ready_view_set(struct source_entry *source);
/* Asks the source if need be, and fails if it gets no token. Stale views are left to the workers.
 * With no workers, `may_refresh` has them rebuilt within the call. */
MUST_USE enum status source_fresh_view_set(struct source_entry *source, bool may_refresh,
                                           struct view_set **out);
