/* Keeps the stored bytes of all sources within the budget, by evicting learned views. */
#pragma once

#include "cache/engine/build/view_txn.h"

/* What to do about another source that has learned views, and whose build lock is taken. */
enum if_busy {
    IF_BUSY_SKIP,
    IF_BUSY_FAIL, /* with ERR_WOULD_BLOCK, unless the other sources make enough room */
    IF_BUSY_WAIT, /* only after schedule_begin_nesting() */
};

/* Evicts learned views, of any source, until the transaction's view set fits. Defined views stay
 * even so: `*excess` is what they need beyond the budget. */
MUST_USE enum status evict_to_budget(struct view_txn *txn, enum if_busy if_busy, uint64_t *excess);
