/* The stored form of a segment's header and blocks. A decoder checks all that later code relies on
 * for its memory safety, and fails with ERR_DAMAGED. docs/architecture.md describes the format. */
#pragma once

#include "storage/segment.h"

/* How many blocks of a stored kind the segment has. */
uint32_t format_block_count(const struct segment *segment, enum block_kind kind);

void format_encode_header(const struct segment *segment, struct buffer *out);
/* Fills and seals a new segment. */
MUST_USE enum status format_decode_header(struct span bytes, struct segment *segment);

void format_encode_block(const struct segment *segment, enum block_kind kind, uint32_t index,
                         const void *data, struct buffer *out);
MUST_USE enum status format_decode_block(const struct segment *segment, enum block_kind kind,
                                         uint32_t index, struct span bytes,
                                         struct block_value *out);

/* Blocks in the form that segment_put() takes. Their data is NULL if there was no memory. */
struct block_value format_chunk_value(struct span bytes);
struct block_value format_bitmap_value(const uint32_t *positions, size_t count);
