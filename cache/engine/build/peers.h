/* In a fleet, one member pulls a database, and the others copy its view set. Every call blocks. */
#pragma once

#include "cache/engine/registry/source_entry.h"
#include "views/copy.h"

/* Sender and receiver each buffer a whole segment, so this limits its bytes. */
enum { LARGEST_COPIED = 1 << 30 };

/* Tells the fleet that we have this snapshot, newly built. */
void peers_advertise(struct source_entry *source, const struct snapshot *snapshot);
/* Whether a member has advertised these views at this token. */
bool peers_find(struct source_entry *source, const struct copy_params *params, struct peer *out);
/* NULL after a failure, which is logged. */
struct view_set *peers_copy(struct source_entry *source, const struct peer *peer,
                            const struct copy_params *params);
