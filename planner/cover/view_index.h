/* The views of a snapshot as patterns, indexed by the names that they use, so that a query is
 * compared only with those that could cover it. Filled once, then read by any number of threads. */
#pragma once

#include "base/dictionary.h"
#include "planner/compile.h"
#include "planner/pattern/condition.h"

struct compiled_view {
    const struct pattern *pattern;
    const struct condition **conditions; /* by node */
    node_set keeps;                      /* the nodes whose subtrees it keeps */
    uint32_t *tests;                     /* by node: a number that equal tests of all views share */
};

/* A Bloom filter of the names in a context, and of the pairs of names of which one lies below the
 * other. A view can only map into a query that has all its bits. */
struct name_signature {
    uint64_t names, descents;
};

static inline void signature_add_name(struct name_signature *signature,
                                      const struct pattern_node *node)
{
    signature->names |= (uint64_t)node->test.has_local << (node->name_hash >> 26);
}

static inline void signature_add_descent(struct name_signature *signature,
                                         const struct pattern_node *above,
                                         const struct pattern_node *below)
{
    uint64_t named = above->test.has_local && below->test.has_local;
    signature->descents |= named << ((above->name_hash >> 20 ^ below->name_hash >> 14) % 64);
}

static inline bool signature_within(struct name_signature view, struct name_signature query)
{
    return !((view.names & ~query.names) | (view.descents & ~query.descents));
}

/* One component of a view, which is matched together with its context. */
struct view_component {
    struct name_signature signature;
    uint32_t view;
    int head;
};

enum { NAME_BUCKETS = 512, NAMELESS_BUCKET = NAME_BUCKETS };

struct view_index {
    struct compiled_view *views;
    size_t count, capacity;
    /* A component is in the bucket of one of its names. */
    struct name_bucket {
        struct view_component *components;
        size_t count, capacity;
    } buckets[NAME_BUCKETS + 1];
    struct dictionary tests;
    uint64_t fingerprint; /* changes with anything that decides what the views store */
    struct arena arena;
};

MUST_USE enum status view_index_new(struct view_index **out);
/* Accepts NULL. */
void view_index_free(struct view_index *index);

/* Unless it is structure-only, a view keeps its leaves and all that it returns or compares. */
MUST_USE enum status view_index_add(struct view_index *index, struct span xpath,
                                    bool structure_only);
