/* A shape is a complete tree pattern (Wu, 7.2.1), given by the path of each term and the depth at
 * which each two part ways. Two branches may have the same path. A node of the tree is thus a depth
 * with the terms at or below it, and equal trees have equal bytes.
 *
 * Shapes obey the pattern's edges and paths. Values and `apart` only decide which have answers. */
#pragma once

#include "planner/search/paths.h"

enum { MOST_TERMS = 12, ANY_DEPTH = 0 };

struct spot {
    uint32_t path;
    uint8_t meets[MOST_TERMS]; /* the depth of its lowest common ancestor with each term */
};

struct shape {
    node_set placed; /* all terms, unless it is still being put together; the rest is zero */
    struct spot spots[MOST_TERMS];
};

/* Where the shapes of one search lie. */
struct space {
    struct term terms[MOST_TERMS];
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

/* Records the advice to the user of a search that is too wide. */
void space_advise(const struct space *space);

MUST_USE static inline enum status space_spend(struct space *space, size_t work)
{
    if ((space->work_left -= (int64_t)work) >= 0)
        return OK;
    space_advise(space);
    return ERR_LIMIT;
}

static inline size_t first_bit(node_set set)
{
    return (size_t)__builtin_ctzll(set);
}

static inline unsigned shape_depth(const struct shape *shape, size_t term)
{
    return shape->spots[term].meets[term];
}

static inline bool shape_has_on_one_path(const struct shape *shape, size_t a, size_t b)
{
    unsigned meet = shape->spots[a].meets[b];
    return meet == shape_depth(shape, a) || meet == shape_depth(shape, b);
}

/* The terms at or below the node that lies above `term` at this depth. */
node_set shape_below(const struct shape *shape, size_t term, unsigned depth);
/* The depth of the lowest node that has all terms at or below it. */
unsigned shape_top(const struct shape *shape);
size_t shape_size(const struct shape *shape);
/* Whether each term is on a path where its value may be. */
bool shape_is_viable(const struct space *space, const struct shape *shape);
/* Hangs the terms of `branch` into the shape at this depth. Returns whether the pattern allows it.
 */
bool shape_join(const struct space *space, struct shape *shape, const struct shape *branch,
                unsigned depth);

struct shape_visitor {
    enum status (*visit)(struct shape_visitor *visitor, const struct shape *shape);
    bool done; /* set it to see no more */
};

/* Visits what one transformation (7.3.1) makes of the shape. It takes a branch that leads from a
 * node c to a node b, with no term or fork between them, and puts what b holds on a node a in
 * another branch of c. Only a c at the given depth will do, unless that is ANY_DEPTH. */
MUST_USE enum status shape_tighten(struct space *space, const struct shape *shape, unsigned depth,
                                   struct shape_visitor *visitor);
/* The inverse, for a viable shape. It visits the viable ones that have no solitary path twice. */
MUST_USE enum status shape_loosen(struct space *space, const struct shape *shape,
                                  struct shape_visitor *visitor);

/* The viable shapes that cannot be tightened into a viable one. They live in the arena. */
MUST_USE enum status shapes_tightest(struct space *space, struct arena *arena,
                                     const struct shape ***out, size_t *count);
