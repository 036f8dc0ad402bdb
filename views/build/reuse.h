/* For an incremental build: finds the segments of the base snapshot that can be reused, because
 * their documents are still in the source, unchanged and next to each other. */
#pragma once

#include "storage/segment.h"
#include "storage/snapshot.h"

/* The size at which a segment ends. Each segment adds a little to every query, but a changed
 * document rebuilds its whole segment. */
enum { SEGMENT_DOCUMENTS = 128, SEGMENT_BYTES = 16 << 20 };

struct reused_segment {
    size_t position; /* of its first document in the source */
    struct segment *segment;
};

/* The result is sorted by position. `*out` is the caller's to free, even after a failure. */
MUST_USE enum status reuse_find(const struct snapshot *base, const struct document_digest *digests,
                                size_t count, struct reused_segment **out, size_t *out_count);
