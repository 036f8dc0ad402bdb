/* An index of one side of a comparison, for many rows at once: a hash table for equal texts, and
 * otherwise the keys in order. It finds the rows for which the comparison with a probe holds.
 *
 * It fails wherever that is not simple to tell, as when some comparison would be an error. The
 * failure is not the query's: the caller compares row by row instead. */
#pragma once

#include "planner/eval/evaluator.h"

struct key_index;

/* The rows that a probe matches, as runs of entries of the index. */
struct key_matches {
    struct key_order *order;
    struct key_run {
        uint32_t first, end;
    } * runs;
    size_t run_count;
    size_t count;        /* of entries: a row has one for each of its keys that matches */
    bool distinct;       /* no row has two */
    struct items values; /* the probe's, as they are compared */
    uint32_t traits;
};

/* Rows by ascending number. */
struct rows {
    uint32_t *at; /* NULL for the first `count` */
    size_t count, capacity;
};

static inline size_t row_at(const struct rows *rows, size_t index)
{
    return rows->at ? rows->at[index] : index;
}

/* `side` is the keys' operand. If `negated`, it finds the rows for which the comparison is false.
 */
MUST_USE enum status key_index_new(struct evaluation *evaluation, const struct expr *comparison,
                                   int side, bool negated, struct key_index **out);
/* Rows come in order. One may come again, if it is compared more than once. */
MUST_USE enum status key_index_add(struct evaluation *evaluation, struct key_index *index,
                                   uint32_t row, const struct items *keys);
/* The index must have been pinned. */
MUST_USE enum status key_index_probe(struct evaluation *evaluation, struct key_index *index,
                                     struct items probe, struct key_matches *out);

/* Under a BaseX dialect, a comparison may be ERR_UNSURE although the index has an answer. If it is
 * not for any of these rows, it is for none, and the caller says so with key_matches_trust(). */
MUST_USE enum status key_matches_doubts(struct evaluation *evaluation,
                                        const struct key_matches *matches, struct rows *out);
void key_matches_trust(const struct key_matches *matches);
/* Narrows `matches` to the rows in `other` too, if that needs no look at the rows, as for the two
 * bounds of a range. */
MUST_USE enum status key_matches_intersect(struct evaluation *evaluation,
                                           struct key_matches *matches,
                                           const struct key_matches *other, bool *done);
/* The rows that are in any of the matches. */
MUST_USE enum status key_matches_rows(struct evaluation *evaluation,
                                      const struct key_matches *matches, size_t count,
                                      struct rows *out);

/* For an index whose rows are one key each: a few of them, which compare with the probe just as all
 * of them would together, failures included. */
MUST_USE enum status key_index_sample(struct evaluation *evaluation, struct key_index *index,
                                      struct items probe, struct items *out);
