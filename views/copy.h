/* Copying an edition from another cache of the same source. Its bytes are checked as those of the
 * disk are. */
#pragma once

#include "views/view_set.h"

/* Gets what snapshot_export() and data_export() make at the other cache. */
struct supplier {
    /* With no `origin`, it is the manifest that is wanted. */
    enum status (*get)(struct supplier *self, const uint64_t *origin, struct buffer *out);
};

struct copy_order {
    struct span token;
    const struct view_definition *views; /* the supplier may have them in another order */
    size_t view_count;
    /* Optional: an edition with exactly these views, whose segments need not be copied. */
    const struct edition *earlier;
};

/* Fails with ERR_NOT_FOUND if the supplier has another token or other views. */
MUST_USE enum status edition_copy(struct store *store, struct supplier *supplier,
                                  const struct copy_order *order, struct edition **out);
