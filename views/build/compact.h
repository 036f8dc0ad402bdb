#pragma once

#include "planner/cover/view_index.h"
#include "storage/segment.h"

/* A copy of the segment, in memory, with only what some of its views need: their matches, and the
 * subtrees that they keep. `views` are those of the segment; `stays` may be NULL for all of them.
 */
MUST_USE enum status segment_compact(const struct segment *segment, const struct view_index *views,
                                     const bool *stays, struct segment **out);
