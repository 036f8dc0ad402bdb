/* Saves segments in the `data/` RocksDB, and reads them back. A key is a segment's id followed by a
 * block's key.
 *
 * Each segment is one table file. No two overlap, so RocksDB never has to compact them, and
 * deleting one gives its space back at once. At worst, a crash leaves segments that no snapshot
 * names. */
#pragma once

#include "storage/segment.h"

/* Writes a sealed segment and frees its blocks. From then on they are read when needed. */
MUST_USE enum status data_save(struct storage *storage, struct segment *segment);
MUST_USE enum status data_load(struct storage *storage, uint64_t id, struct segment **out);
MUST_USE enum status data_read_block(const struct segment *segment, enum block_kind kind,
                                     uint32_t index, struct block_value *out);
/* A stored segment as bytes, for a cache of the same release. `out` must be empty. */
MUST_USE enum status data_export(const struct segment *segment, struct buffer *out);
/* Fills and seals a new segment, in memory, from the bytes of an export. Fails with ERR_DAMAGED. */
MUST_USE enum status data_import(struct span bytes, uint64_t original_id, struct segment *segment);
/* Deletes the segments that are neither in memory nor among `published`. */
MUST_USE enum status data_sweep(struct storage *storage, const uint64_t *published, size_t count);
