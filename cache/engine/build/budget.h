/* Keeps the stored bytes of all sources within the budget, by evicting learned views. */
#pragma once

#include "cache/engine/build/view_txn.h"

/* Evicts learned views, of any source, until the transaction's view set fits. Defined views stay
 * even so: `*excess` is what they need beyond the budget.
 *
 * It never waits, so it skips the sources that are being built. If those might have made enough
 * room, one of them is given in `*busy`, retained. `busy` may be NULL. */
MUST_USE enum status evict_to_budget(struct view_txn *txn, uint64_t *excess,
                                     struct source_entry **busy);
