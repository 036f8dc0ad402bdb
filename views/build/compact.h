/* The last step of a build, and all that dropping a view takes. */
#pragma once

#include "planner/cover/view_index.h"
#include "storage/segment.h"

/* Makes a copy of the segment, in memory, with only what some of its views need: their matches, and
 * the content of those. `views` are the segment's. `stays` has a flag for each, or is NULL
 * for all. */
MUST_USE enum status segment_compact(const struct segment *segment, const struct view_index *views,
                                     const bool *stays, struct segment **out);
