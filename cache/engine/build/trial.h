/* Tries the queries that have missed, so that no view is learned for those that the store would
 * have to answer all the same. Such a query is *futile*, and the miss log forgets it. */
#pragma once

#include "cache/engine/build/view_txn.h"

/* Before a pull: finds those that the store's version alone rules out. */
MUST_USE enum status trial_forget_futile_misses(struct source_entry *source);
/* After it: finds those that do not hit on the new view set, and drops the views made for them. */
MUST_USE enum status trial_drop_futile_views(struct view_txn *txn);
