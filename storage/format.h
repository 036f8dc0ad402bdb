/* The stored form of a segment's header and parts. A decoder checks all that later code relies on
 * for its memory safety, and fails with ERR_DAMAGED. docs/architecture.md describes the format. */
#pragma once

#include "storage/segment.h"

/* How many parts of a stored kind the segment has. */
uint32_t format_part_count(const struct segment *segment, enum part_kind kind);

void format_encode_header(const struct segment *segment, struct buffer *out);
/* Fills and seals a new segment. */
MUST_USE enum status format_decode_header(struct span bytes, struct segment *segment);

void format_encode_part(const struct segment *segment, enum part_kind kind, uint32_t index,
                        const void *data, struct buffer *out);
MUST_USE enum status format_decode_part(const struct segment *segment, enum part_kind kind,
                                        uint32_t index, struct span bytes, struct part_value *out);

/* Parts in the form that segment_put() takes. Their data is NULL if there was no memory. */
struct part_value chunk_value(struct span bytes);
struct part_value bitmap_value(const uint32_t *positions, size_t count);
