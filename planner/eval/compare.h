/* What an index must know of the checks on a comparison under a BaseX dialect, to make them once
 * for many rows. They look only at the *traits* of each side, and at whether two numbers are close.
 */
#pragma once

#include "planner/eval/evaluator.h"

/* The lower bits are item types. */
enum trait {
    TRAIT_SEVERAL = TYPE(ITEM_FUNCTION) << 1, /* of a side */
    TRAIT_NAN = TRAIT_SEVERAL << 1,
    TRAIT_INFINITE = TRAIT_NAN << 1,
    TRAIT_ZERO = TRAIT_INFINITE << 1,   /* an integer */
    TRAIT_FRACTION = TRAIT_ZERO << 1,   /* a decimal that no double equals */
    TRAIT_DIGITS = TRAIT_FRACTION << 1, /* more than a double preserves */
    TRAIT_EMPTY = TRAIT_DIGITS << 1,
    TRAIT_UNINDEXED = TRAIT_EMPTY << 1, /* too long for the store's indexes */
    TRAIT_EXPONENT = TRAIT_UNINDEXED << 1,
};

/* The guards of which that is true. */
#define GUARDS_BY_TRAITS                                                                 \
    (GUARD_MERGING | GUARD_ROUNDING | GUARD_LOOKUP | GUARD_ASSUMED_MATCH | GUARD_COUNT | \
     GUARD_INVERSION)
/* Relative to their size, numbers that are farther apart than this are not close. */
#define CLOSE_NUMBERS 1e-8

uint32_t comparand_traits(struct dialect dialect, const struct item *item);
