/* The markup of stored nodes. Content is stored as it stands in its document, so an element that is
 * written without its ancestors lacks the namespaces that it inherits from them. */
#pragma once

#include "planner/exec/params.h"

/* Whether the node's start tag opens differently at the top of an item. */
static inline bool stored_node_reopens(const struct stored_node *node)
{
    return node->segment->classes[node->path_class].inherits_namespaces &&
           class_label(node->segment, node->path_class)->kind == NODE_ELEMENT;
}

/* Appends that opening, which is the same for a whole path class. It stands for the first
 * `*replaced` bytes of the content. With `match_store`, fails with ERR_UNSURE where BaseX might
 * declare other namespaces. */
MUST_USE enum status stored_node_opening(const struct stored_node *node, bool match_store,
                                         struct buffer *out, size_t *replaced);

/* The markup() of an exec_navigator. */
MUST_USE enum status exec_navigator_markup(struct navigator *base, struct node node,
                                           struct buffer *out);
