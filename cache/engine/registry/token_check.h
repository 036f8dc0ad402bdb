/* Checks of a source's token by the engine's own user, and the lease that they give. The library
 * and the admin API answer under that lease. A call blocks if it asks the source. */
#pragma once

#include "cache/engine/registry/lease.h"
#include "cache/engine/registry/source_views.h"

/* Both ask the source. The second says only whether it is there and lets us in. */
MUST_USE enum status source_token(struct source_entry *source, struct buffer *token);
MUST_USE enum status source_ping(struct source_entry *source);

/* Both give the view set, retained, if it is known to be fresh, and else NULL. The first goes by
 * the lease alone. The second asks the source if need be, and fails if it gets no token. */
struct view_set *source_leased_view_set(struct source_entry *source);
MUST_USE enum status source_checked_view_set(struct source_entry *source, struct view_set **out);
/* A request that was sent at this time has shown this view set to be fresh, which gives a lease.
 * NULL says that the source's is not. */
void source_record_check(struct source_entry *source, struct lease_time sent,
                         const struct view_set *fresh);

/* Fails unless the store confirms these preconditions. Its word holds until the next check. */
MUST_USE enum status source_confirm(struct source_entry *source, unsigned preconditions,
                                    struct dialect dialect);
