#pragma once

#include "base/progress.h"
#include "planner/cover/view_index.h"
#include "storage/segment.h"

/* Joins each view over a drafted segment, and records its matches there as bitmaps (Wu, 8.2.1).
 * Equal bitmaps are recorded once. */
MUST_USE enum status bitmaps_add(struct segment *segment, const struct view_index *views,
                                 const struct progress *progress);
