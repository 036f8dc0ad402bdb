/* The second step of a build: which nodes each view matches. */
#pragma once

#include "base/progress.h"
#include "planner/cover/view_index.h"
#include "storage/segment.h"

/* Joins each view's pattern over a raw segment, and adds the matches to it as bitmaps (Wu, 8.2.1).
 * Equal bitmaps are stored once. */
MUST_USE enum status bitmaps_add(struct segment *segment, const struct view_index *views,
                                 const struct progress *progress);
