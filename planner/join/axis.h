/* Semi-joins on an axis: finds the nodes of one list that lie on the axis from some node of
 * another. */
#pragma once

#include "planner/syntax/syntax.h"
#include "storage/list.h"

/* Some nodes of a list, by ascending index. */
struct selection {
    const struct node_list *list;
    uint32_t *at; /* NULL for all of them */
    uint32_t count;
};

static inline struct selection select_all(const struct node_list *list)
{
    return (struct selection){list, NULL, list->count};
}

static inline uint32_t selected(const struct selection *selection, uint32_t i)
{
    return selection->at ? selection->at[i] : i;
}

/* The selection as a list of its own, copied into the arena if need be. */
MUST_USE enum status selection_gather(struct selection selection, struct arena *arena,
                                      const struct node_list **out);

/* Writes the indexes of those `nodes` that lie on a vertical axis from some node of `from`, and
 * returns their count. One merge with a stack. `out` may be `nodes.at`, and `scratch` has room for
 * twice the longer selection. */
uint32_t axis_merge(struct selection nodes, enum axis axis, struct selection from,
                    uint32_t *scratch, uint32_t *out);

/* A list that is searched again and again, with indexes that are built when first needed. */
struct axis_index {
    const struct node_list *list;
    const struct node_list *documents;
    struct arena *arena; /* for those indexes */
    uint32_t *enclosing; /* by index: the nearest node of the list around that one */
    uint64_t *by_parent; /* pairs of parent and index */
    uint32_t hint;       /* where the last search ended */
};

/* The index of the first node that begins at or after `rank`. Quickest if the ranks ascend. */
uint32_t axis_seek(struct axis_index *index, uint32_t rank);
/* The nodes of the list on any axis from some node of `from`. It searches for each if `from` is
 * short, and otherwise merges. */
MUST_USE enum status axis_select(struct axis_index *index, enum axis axis, struct selection from,
                                 struct arena *arena, struct selection *out);
/* On a sideways or the descendant axis from the node at `at` in `from`: the first `limit` nodes of
 * the list, or the last. The time does not depend on how many more there are. */
MUST_USE enum status axis_select_some(struct axis_index *index, enum axis axis,
                                      const struct node_list *from, uint32_t at, size_t limit,
                                      bool last, struct arena *arena, struct selection *out);
