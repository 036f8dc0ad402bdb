/* Copying a view set from another cache of the same source. Its bytes are checked as those of the
 * disk are. */
#pragma once

#include "views/view_set.h"

/* Gets what snapshot_export() and data_export() make at the other cache. */
struct peer_reader {
    /* With no `origin`, it is the manifest that is wanted. */
    enum status (*get)(struct peer_reader *self, const uint64_t *origin, struct buffer *out);
};

struct copy_params {
    struct span token;
    const struct view_definition *views; /* the peer may have them in another order */
    size_t view_count;
    /* Optional: a view set with exactly these views, whose segments need not be copied. */
    const struct view_set *base;
};

/* Fails with ERR_NOT_FOUND if the peer has another token or other views. */
MUST_USE enum status view_set_copy(struct storage *storage, struct peer_reader *peer_reader,
                                   const struct copy_params *params, struct view_set **out);
