/* Rebuilding the view set for the views that a source has. The caller holds the build lock. */
#pragma once

#include "cache/engine/build/view_txn.h"

enum rebuild_scope { REBUILD_CHANGES, REBUILD_ALL };

/* The timeout is that of view_txn_pull(). */
MUST_USE enum status source_rebuild(struct source_entry *source, enum rebuild_scope scope,
                                    uint64_t timeout);
/* Its last step, for a caller that has made the pull. */
MUST_USE enum status rebuild_commit(struct view_txn *txn);
