/* A snapshot: one source's lists, bitmaps and content at one token. Immutable. */
#pragma once

#include <stdint.h>

#include "base/arena.h"
#include "base/buffer.h"
#include "storage/dialect.h"
#include "storage/storage.h"

struct segment;

struct view_definition {
    uint64_t id; /* the catalog's; never used for another view */
    struct span xpath;
    bool structure_only;
};

struct snapshot {
    uint64_t serial; /* no other snapshot of this process has it */
    struct span token;
    struct dialect dialect;
    struct view_definition *views;
    size_t view_count;
    /* A hash of the patterns that the bitmaps were made for. */
    uint64_t fingerprint;
    struct segment **segments;
    size_t segment_count, segment_capacity;
    struct arena arena;
};

/* A snapshot with a copy of the views and no segments yet. Free `*out` even after a failure. */
MUST_USE enum status snapshot_new(const struct view_definition *views, size_t count,
                                  struct snapshot **out);
/* Says which state of the source it holds. The token is copied. */
MUST_USE enum status snapshot_set_token(struct snapshot *snapshot, struct span token,
                                        struct dialect dialect);
/* Takes the caller's reference, even on failure. */
MUST_USE enum status snapshot_add_segment(struct snapshot *snapshot, struct segment *segment);

struct snapshot_size {
    uint64_t documents, source_bytes; /* of the source */
    uint64_t listed_nodes, stored_bytes;
};

struct view_size {
    uint64_t nodes; /* in its bitmaps */
    uint64_t bytes; /* an estimate of what it would take if it were the only view */
};

struct snapshot_size snapshot_measure(const struct snapshot *snapshot);
struct view_size snapshot_measure_view(const struct snapshot *snapshot, size_t index);

/* Makes this the source's snapshot on disk, in one atomic write. NULL removes it. The data of the
 * previous snapshot is deleted once nobody uses it. */
MUST_USE enum status storage_publish(struct storage *storage, const char *name,
                                     const struct snapshot *snapshot);
/* Free `*out` even after a failure. */
MUST_USE enum status snapshot_load(struct storage *storage, const char *name,
                                   struct snapshot **out);

/* Its manifest as bytes, for a cache of the same release. `out` must be empty. */
MUST_USE enum status snapshot_export(const struct snapshot *snapshot, struct buffer *out);
/* Fills a new snapshot from an export, except for its segments. Their original ids are returned in
 * the snapshot's arena. Fails with ERR_DAMAGED. */
MUST_USE enum status snapshot_import(struct span bytes, struct snapshot *snapshot,
                                     uint64_t **original_ids, size_t *count);
/* Its segment with this original id, or NULL. */
struct segment *snapshot_segment_from(const struct snapshot *snapshot, uint64_t original_id);

/* Accepts NULL. */
void snapshot_free(struct snapshot *snapshot);
