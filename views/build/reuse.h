/* Which segments of an earlier snapshot a source still has: those whose documents stand in it one
 * after another, unchanged. */
#pragma once

#include "storage/segment.h"
#include "storage/snapshot.h"

/* A query pays a little for every segment, and a change costs the whole of one. */
enum { SEGMENT_DOCUMENTS = 128, SEGMENT_BYTES = 16 << 20 };

struct reused_segment {
    size_t position; /* of its first document in the source */
    struct segment *segment;
};

/* By position. `*out` is the caller's to free, even after a failure. */
MUST_USE enum status reuse_find(const struct snapshot *base, const struct document_digest *digests,
                                size_t count, struct reused_segment **out, size_t *out_count);
