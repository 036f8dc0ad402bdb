/* The clauses of a FLWOR that need all tuples before they pass one on: `order by` and `group by`.
 * A tuple is the current values of the FLWOR's variables. Each of these clauses takes tuples one at
 * a time, and then has a table of those that leave it. */
#pragma once

#include "planner/eval/evaluator.h"

struct tuple_table {
    uint32_t *slots; /* a column for each */
    size_t width, count;
    struct items *cells; /* row after row */
    size_t capacity;
    const uint32_t *order; /* the rows as they leave, or NULL for the order that they have */
};

/* Zeroed but for the clause and the table's columns, it has no tuples. */
struct collector {
    const struct expr *clause;
    struct tuple_table table;
    struct items keys; /* row after row */
    /* For `group by`: each row's hash, and an open-addressed table of rows plus one. */
    uint64_t *hashes;
    uint32_t *buckets;
    size_t bucket_count;
    struct comparands all_keys;
};

/* Keys are atomic, so a node can stand for the empty sequence. */
#define NO_KEY ((struct item){.type = ITEM_NODE})

/* Evaluates the first `count` operands of the clause, which are keys, and appends them. */
MUST_USE enum status collector_add_keys(struct evaluation *evaluation, struct collector *collector,
                                        size_t count, const struct focus *focus);
/* Adds a row, whose cells the caller sets. */
MUST_USE enum status collector_add_row(struct evaluation *evaluation, struct collector *collector,
                                       struct items **cells);

/* order_by.c. The columns are the variables that are in scope. */
MUST_USE enum status order_by_add(struct evaluation *evaluation, struct collector *collector,
                                  const struct focus *focus);
MUST_USE enum status order_by_sort(struct evaluation *evaluation, struct collector *collector);

/* group_by.c. The columns are the clause's operands. Groups are in order of first occurrence. */
MUST_USE enum status group_by_add(struct evaluation *evaluation, struct collector *collector,
                                  const struct focus *focus);
