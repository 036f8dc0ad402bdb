/* Turns documents into a segment in memory as they are parsed. It lists and keeps, whole, every
 * path class that a view could want; which of those nodes the views match is found afterwards. */
#pragma once

#include "base/xml/reader.h"
#include "planner/cover/view_index.h"
#include "storage/dialect.h"
#include "storage/segment.h"

struct draft;

/* The views must outlast the draft. */
MUST_USE enum status draft_new(const struct view *views, size_t count, struct dialect dialect,
                               struct draft **out);
/* Accepts NULL. */
void draft_free(struct draft *draft);

/* The handler takes the document's events. */
MUST_USE enum status draft_begin_document(struct draft *draft, struct span path,
                                          struct xml_handler **handler);
MUST_USE enum status draft_end_document(struct draft *draft, uint64_t source_bytes,
                                        struct stamp stamp, uint32_t *node_count);
/* After at least one document. The segment is sealed, and has no views yet. */
MUST_USE enum status draft_finish(struct draft *draft, struct segment **out);
