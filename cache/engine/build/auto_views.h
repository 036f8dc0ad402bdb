/* Learning: building the views that a source's misses ask for. The caller holds the build lock. */
#pragma once

#include "cache/engine/build/view_txn.h"

MUST_USE enum status source_learn(struct source_entry *source);

/* Its steps, for a caller that makes the pull. */
struct auto_view_build {
    struct view_txn txn;
    struct arena arena;
    size_t adopted;
};

/* Close it even if this fails. */
MUST_USE enum status auto_view_build_open(struct source_entry *source, struct auto_view_build *out);
/* Sets the transaction's `add_late_views` if there is something to learn. */
MUST_USE enum status auto_view_build_plan(struct auto_view_build *build);
MUST_USE enum status auto_view_build_commit(struct auto_view_build *build);
/* Tells the miss log how it went, and passes a failure on. */
MUST_USE enum status auto_view_build_end(struct auto_view_build *build, enum status status);
void auto_view_build_close(struct auto_view_build *build);
