/* Lists of nodes in document order, stored as columns. They are the input of every join.
 *
 * Nodes are numbered in pre-order within their segment, an element's attributes right after it. A
 * node's `begin` is its number, and its `end` that of its last descendant, so it contains the nodes
 * in (begin, end]. */
#pragma once

#include <stdint.h>

#include "base/arena.h"

/* Greater than every node's number. It is also the parent of a document. */
#define NO_NODE ((uint32_t)INT32_MAX)

/* Past `count`, `begin` and `end` hold this many NO_NODE, so that scans need no bounds check. */
enum { LIST_PADDING = 8 };

struct node_list {
    uint32_t count;
    bool nests; /* some node may contain another */
    uint32_t *begin, *end, *parent, *path_class;
    uint32_t *position; /* in the label's union list; NULL in the union list itself */
};

extern const struct node_list empty_list;

/* Makes an empty list with room for `capacity` nodes, in LIST_SIZE() bytes of memory. */
#define LIST_SIZE(capacity, with_positions) \
    (sizeof(struct node_list) +             \
     (4 + (with_positions)) * ((size_t)(capacity) + LIST_PADDING) * sizeof(uint32_t))
struct node_list *list_init(void *memory, size_t capacity, bool with_positions);
/* The same on the heap, to be released with free(), and in an arena. NULL on failure. */
struct node_list *list_new(size_t capacity, bool with_positions);
struct node_list *list_new_in(struct arena *arena, size_t capacity);
/* Call it after adding the nodes: it writes the padding and sets `nests`. */
void list_seal(struct node_list *list);
/* The checker of a sealed list; see base/invariant.h. It asks only what holds even for nodes from a
 * damaged segment that the decoder let through. segment_check() asks more of union lists. */
const char *list_check(const struct node_list *list);

static inline uint32_t list_position(const struct node_list *list, uint32_t index)
{
    return list->position ? list->position[index] : index;
}

static inline void list_set(struct node_list *list, uint32_t at, const struct node_list *from,
                            uint32_t index)
{
    list->begin[at] = from->begin[index];
    list->end[at] = from->end[index];
    list->parent[at] = from->parent[index];
    list->path_class[at] = from->path_class[index];
    if (list->position)
        list->position[at] = list_position(from, index);
}

static inline void list_append(struct node_list *list, const struct node_list *from, uint32_t index)
{
    list_set(list, list->count++, from, index);
}

/* Galloping search in an ascending column: the first index from `from` on whose value is at least
 * `target`, or `count`. It costs the logarithm of the distance. */
uint32_t list_gallop(const uint32_t *column, uint32_t from, uint32_t count, uint32_t target);
