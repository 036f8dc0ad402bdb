/* Compares hits with the store's own replies, on a thread and a connection of its own.
 *
 * A difference counts only if the database still has the view set's token afterwards. It is logged
 * and counted, and the view set is discarded. Hits that come faster than the store answers them
 * are left unverified. */
#pragma once

#include "cache/backend/basex/items.h"
#include "cache/backend/basex/location.h"
#include "cache/engine/query/hit.h"

struct verifier;

MUST_USE enum status verifier_start(struct engine *engine, const struct basex_location *location,
                                    struct verifier **out);
/* Takes a hit whose reply has been recorded, and copies what it needs. Thread-safe. */
void verifier_submit(struct verifier *verifier, const struct hit *hit,
                     const struct reply_style *style);
/* Drops the hits that are waiting. Accepts NULL. */
void verifier_stop(struct verifier *verifier);

/* Whether two replies are the same but for the order of namespace declarations in start tags. */
bool verifier_replies_agree(struct span ours, struct span theirs);
