/* Turns documents into a *raw* segment in memory as they are parsed. That has every node of each
 * path class that a view might match, and no bitmaps. bitmaps_add() then finds the matches, and
 * segment_compact() drops the rest. */
#pragma once

#include "base/xml/reader.h"
#include "planner/cover/view_index.h"
#include "storage/dialect.h"
#include "storage/segment.h"

struct segment_builder;

/* The views must outlast the builder. */
MUST_USE enum status segment_builder_new(const struct compiled_view *views, size_t count,
                                         struct dialect dialect, struct segment_builder **out);
/* Accepts NULL. */
void segment_builder_free(struct segment_builder *builder);

/* Give the document's events to `*handler`. */
MUST_USE enum status segment_builder_begin_document(struct segment_builder *builder,
                                                    struct span path, struct xml_handler **handler);
MUST_USE enum status segment_builder_end_document(struct segment_builder *builder,
                                                  uint64_t source_bytes,
                                                  struct document_digest digest,
                                                  uint32_t *node_count);
/* After at least one document. The segment is sealed, and has no views yet. */
MUST_USE enum status segment_builder_finish(struct segment_builder *builder, struct segment **out);
