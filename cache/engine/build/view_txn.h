/* A transaction is the one way in which a source's views and view set change. The holder of the
 * build lock opens one, edits it and pulls with no other lock held, and commits it. Until then,
 * queries see what was published before. */
#pragma once

#include "cache/engine/registry/registry.h"

/* How long a command waits for a source that is being written. */
#define COMMAND_TIMEOUT (5 * SECOND)

MUST_USE enum status commit_state_open(uint64_t last_view_id, struct commit_state **out);
/* Accepts NULL. */
void commit_state_close(struct commit_state *state);

struct view_txn {
    struct source_entry *source;
    struct view_list views;
    /* The next pull starts from the view set, and takes only what has changed. */
    bool incremental;
    /* Optional: adds views in the course of a pull, just before the source delivers. */
    enum status (*add_late_views)(struct view_txn *self);
    size_t evicted; /* learned views that it drops to make room */

    bool pulled; /* or copied from a peer */
    uint64_t pulled_at, pull_time;
    bool has_fleet_lock;
};

/* Close it even if this fails. */
MUST_USE enum status view_txn_open(struct source_entry *source, struct view_txn *out);
void view_txn_close(struct view_txn *txn);

/* Gives the view an id. There is no view set until the next pull. */
MUST_USE enum status view_txn_add(struct view_txn *txn, struct catalog_view def);
void view_txn_forget_view_set(struct view_txn *txn);
/* Keeps the views whose flag is set. With no view set, it cannot fail. */
MUST_USE enum status view_txn_drop_views(struct view_txn *txn, const bool *stays);

/* Builds the view set, or copies it from a peer. A source that is changing gets more tries until
 * the timeout. */
MUST_USE enum status view_txn_pull(struct view_txn *txn, uint64_t timeout);
/* The steps of one pull, for a caller that makes it. The views in `params` are the caller's to
 * free. The transaction takes over the view set, which is NULL after a failure. */
void view_txn_begin_pull(struct view_txn *txn);
MUST_USE enum status view_txn_resolve_views(struct view_txn *txn, struct build_params *params);
void view_txn_end_pull(struct view_txn *txn, uint64_t start, struct view_set *view_set);

/* Publishes it, on disk and then in memory. A failure changes nothing that a user has defined. */
MUST_USE enum status view_txn_commit(struct view_txn *txn);
