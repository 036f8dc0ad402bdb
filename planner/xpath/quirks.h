/* Where BaseX's optimizer departs from the standard. A hit must be what the store would have sent,
 * right or wrong, so a query that one of its unsound rewrites could change is left to it.
 *
 * This finds the shapes that those rewrites look for. Most go wrong only on certain data, such as
 * nested or repeated elements, and for those it tells the evaluator what to watch. */
#pragma once

#include "planner/xpath/item.h"

/* Sets of the optimizers that we know. */
enum { BASEX_9 = 1, BASEX_10 = 2, BASEX_12 = 4, ANY_BASEX = 7, OPTIMIZERS = 3 };

/* Version 11 may be like either of its neighbours. */
static inline unsigned optimizers_of(uint32_t version)
{
    return (version == 9 ? BASEX_9 : 0) | (version == 10 || version == 11 ? BASEX_10 : 0) |
           (version >= 11 ? BASEX_12 : 0) | (version && version < 9 ? ANY_BASEX : 0);
}

/* Bits of expr.watch. */
enum watch {
    /* A comparison that may be merged with another of the same operand. That is sound if the
     * operand is at most one item, and not NaN. */
    WATCH_MERGING = 1,
    /* A comparison with arithmetic, which may be moved to the other side and round another way. */
    WATCH_ROUNDING = 2,
    /* A `for` that may become a path, which sorts the children of nested nodes. */
    WATCH_NESTING = 4,
    /* An `order by` that may become a reversed sort, which also reverses ties. */
    WATCH_TIES = 8,
    /* distinct-values(), sum() or avg() that may be read from the statistics. */
    WATCH_STATISTICS = 16,
    /* A comparison that may look a computed value up in an index, which lacks empty elements. */
    WATCH_LOOKUP = 32,
    /* A sum() in arithmetic, which is taken for a double even if it is the integer 0. */
    WATCH_EMPTY = 64,
    /* distinct-values() whose order shows. */
    WATCH_ORDER = 128,
};

/* Two expressions that the optimizers may take for one. For steps from the same nodes, that is
 * sound if each candidate of `one` is a candidate of `other`. Bounds of a range must differ. */
struct twins {
    const struct expr *one, *other;
    const struct expr *settled; /* or NULL; the join must have settled this condition */
    unsigned optimizers;
    const struct twins *next;
};

struct quirks {
    /* By optimizer: a construct of the query that it may get wrong on any data, or NULL. */
    const char *misread[OPTIMIZERS];
    const struct twins *twins;
    /* The statistics that may stand in for min(), sum() and their kin are of all documents. */
    bool aggregates_open, aggregates_some;
};

struct xpath;

/* Fills in xpath->quirks and each expr.watch. */
MUST_USE enum status quirks_find(struct arena *arena, struct xpath *xpath);
