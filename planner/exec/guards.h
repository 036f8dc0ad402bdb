/* Finds the paths that select other documents, or fail, on some of the systems that BaseX runs on.
 * A snapshot does not say which system its server has. */
#pragma once

#include "storage/snapshot.h"

/* ERR_UNSURE for such a path. `selected` is how many documents are at or under it. */
MUST_USE enum status path_guard_check(const struct snapshot *snapshot, struct span path,
                                      size_t selected);
