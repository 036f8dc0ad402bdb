/* Copies a view set from a peer that has the same source, which saves a pull. A peer's bytes get
 * the same checks as those from the disk. */
#pragma once

#include "views/view_set.h"

/* Fetches what snapshot_export() and data_export() produce at the peer. */
struct peer_reader {
    /* Gets the segment with this original id, or the manifest if `original_id` is NULL. */
    enum status (*get)(struct peer_reader *self, const uint64_t *original_id, struct buffer *out);
};

struct copy_params {
    struct span token;
    const struct view_definition *views; /* the peer may have them in another order */
    size_t view_count;
    /* Optional: a view set with exactly these views. Its segments are reused, not copied again. */
    const struct view_set *base;
};

/* Fails with ERR_NOT_FOUND if the peer has another token or other views. */
MUST_USE enum status view_set_copy(struct storage *storage, struct peer_reader *peer_reader,
                                   const struct copy_params *params, struct view_set **out);
