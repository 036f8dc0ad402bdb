/* The index tree of a snapshot (Wu, 7.2.2): the path summaries of all its segments as one tree of
 * elements and attributes, whatever their prefixes and declarations. Path 0 is the document's, and
 * a parent comes before its children. */
#pragma once

#include "planner/pattern/pattern.h"
#include "storage/read_context.h"
#include "storage/snapshot.h"

enum { DOCUMENT_PATH = 0 };

struct path {
    uint32_t parent, label, depth;
    bool repeats;    /* two of its nodes have one parent */
    bool once;       /* a document has one such node at most */
    bool solitary;   /* `once`, and no other path has its label; the same for all above it */
    node_set fits;   /* the terms whose test it passes */
    node_set viable; /* of those, the ones whose value one of its nodes may have */
};

struct path_label {
    const struct label *label;
    uint32_t path_count;
};

/* A zeroed one is empty. It points into the snapshot. */
struct paths {
    struct path *at;
    struct path_label *labels;
    size_t count, capacity, label_capacity;
    struct dictionary ids, label_ids;
};

/* A *term* is a node of the partial pattern, other than the document. The sets are of terms. */
struct search_term {
    const struct node_test *test;
    const struct span *value; /* or NULL */
    bool at_top;              /* it is a child of the document */
    node_set parents, ancestors, same_path, apart, earlier;
};

/* A value counts as possible wherever the snapshot does not keep enough to rule it out. */
MUST_USE enum status paths_gather(struct paths *paths, const struct snapshot *snapshot,
                                  const struct search_term *terms, size_t term_count);
void paths_free(struct paths *paths);

/* The path that leads on from `onto` as `path` does from its ancestor at `depth`, or NO_ID. */
uint32_t paths_graft(const struct paths *paths, uint32_t path, uint32_t depth, uint32_t onto);
/* Whether the label's local name occurs in another namespace too. */
bool paths_share_local_name(const struct paths *paths, const struct label *label);
/* The lowest path that is, or is above, both. */
uint32_t paths_meet(const struct paths *paths, uint32_t a, uint32_t b);

static inline uint32_t paths_ancestor(const struct paths *paths, uint32_t path, uint32_t depth)
{
    while (paths->at[path].depth > depth)
        path = paths->at[path].parent;
    return path;
}

static inline const struct label *path_label(const struct paths *paths, uint32_t path)
{
    return paths->labels[paths->at[path].label].label;
}
