/* The path summary of a segment while it is built. When a class first appears, its path alone
 * decides whether its nodes are listed and kept. */
#pragma once

#include "base/xml/reader.h"
#include "planner/cover/view_index.h"
#include "storage/segment.h"

struct growing_class {
    struct path_class facts;
    bool listed, kept;
    /* Only if it is kept: the markup before an element's attributes or an attribute's value, and an
     * element's end tag. */
    struct span opening, closing;
    uint32_t depth;
    uint32_t last_parent; /* the parent of its latest node */
    uint32_t text_class;  /* of its text children, or NO_ID so far */
};

/* Classes are numbered as they come, until summary_finish(). */
struct summary {
    struct segment *segment; /* gets the labels, and holds the strings */
    const struct compiled_view *views;
    size_t view_count;
    struct growing_class *classes;
    size_t class_capacity, label_capacity;
    struct dictionary class_ids, label_ids;
    struct buffer key;
};

/* Finds or adds the class of a child of `parent`. `element` has the node's name or target and its
 * declarations, if any. The first class must be that of documents, whose parent is NO_NODE. */
MUST_USE enum status summary_find(struct summary *summary, uint32_t parent, enum node_kind kind,
                                  const struct xml_start *element, uint32_t *out);
/* Gives the segment its classes in pre-order. `*numbers` maps the old numbers to the new, and is
 * the caller's to free. */
MUST_USE enum status summary_finish(struct summary *summary, uint32_t **numbers);
void summary_free(struct summary *summary);
