/* Complete patterns (Wu, 7.2.1), and the transformations between them. One is given by the path of
 * each term, and the depth at which the branches of each two terms separate. Two branches may have
 * the same path. A node of the tree is thus a depth with the terms at or below it, and equal trees
 * have equal bytes.
 *
 * All obey the partial pattern's edges and same-path constraints. Its values and `apart` only
 * decide which have answers. */
#pragma once

#include "planner/search/paths.h"

enum { MOST_TERMS = 12, ANY_DEPTH = 0 };

struct term_position {
    uint32_t path;
    uint8_t meets[MOST_TERMS]; /* the depth of its lowest common ancestor with each term */
};

struct complete_pattern {
    node_set placed; /* all terms, unless it is still being put together; the rest is zero */
    struct term_position positions[MOST_TERMS];
};

/* What the complete patterns of one search are made from. */
struct search_space {
    struct search_term terms[MOST_TERMS];
    size_t term_count;
    node_set all;
    struct paths paths;
    int64_t work_left; /* in units of about ten nanoseconds */
};

MUST_USE static inline enum status check_term_count(size_t count)
{
    return count <= MOST_TERMS
               ? OK
               : fail(ERR_LIMIT, "a search relates at most %d keywords or nodes", MOST_TERMS);
}

/* Fails with ERR_LIMIT, and advice on how to narrow the search. */
MUST_USE enum status space_fail_too_wide(const struct search_space *space);

MUST_USE static inline enum status space_spend(struct search_space *space, size_t work)
{
    space->work_left -= (int64_t)work;
    return space->work_left >= 0 ? OK : space_fail_too_wide(space);
}

static inline size_t first_bit(node_set set)
{
    return (size_t)__builtin_ctzll(set);
}

static inline unsigned complete_depth(const struct complete_pattern *complete, size_t term)
{
    return complete->positions[term].meets[term];
}

static inline bool complete_has_on_one_path(const struct complete_pattern *complete, size_t a,
                                            size_t b)
{
    unsigned meet = complete->positions[a].meets[b];
    return meet == complete_depth(complete, a) || meet == complete_depth(complete, b);
}

/* The terms at or below the node that lies above `term` at this depth. */
node_set complete_below(const struct complete_pattern *complete, size_t term, unsigned depth);
/* The depth of the lowest node that has all terms at or below it. */
unsigned complete_top(const struct complete_pattern *complete);
size_t complete_size(const struct complete_pattern *complete);
/* Whether it is *viable*: each term is on a path where its value may occur. */
bool complete_is_viable(const struct search_space *space, const struct complete_pattern *complete);
/* Attaches the terms of `branch` at this depth. Returns whether the partial pattern allows that. */
bool complete_join(const struct search_space *space, struct complete_pattern *complete,
                   const struct complete_pattern *branch, unsigned depth);

struct complete_visitor {
    enum status (*visit)(struct complete_visitor *visitor, const struct complete_pattern *complete);
    bool done; /* set it to see no more */
};

/* Visits each pattern that is tighter by one transformation (7.3.1). That takes a branch that leads
 * from a node c to a node b, with no term or fork between them, and moves what b holds to a node in
 * another branch of c. Unless `depth` is ANY_DEPTH, c must be at that depth. */
MUST_USE enum status complete_tighten(struct search_space *space,
                                      const struct complete_pattern *complete, unsigned depth,
                                      struct complete_visitor *visitor);
/* The inverse, for a viable pattern. It visits the viable ones that have no solitary path twice. */
MUST_USE enum status complete_loosen(struct search_space *space,
                                     const struct complete_pattern *complete,
                                     struct complete_visitor *visitor);

/* The viable patterns that cannot be tightened into a viable one. They live in the arena. */
MUST_USE enum status complete_find_tightest(struct search_space *space, struct arena *arena,
                                            const struct complete_pattern ***out, size_t *count);
