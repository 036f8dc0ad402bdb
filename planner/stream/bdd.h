/* Boolean functions of *atoms*, as reduced, ordered binary decision diagrams. Equal functions have
 * equal numbers, so a constant one is BDD_FALSE or BDD_TRUE. Greater atoms are nearer the top, so
 * replacing them does not visit the lesser ones.
 *
 * A failure is kept in `status`, and later results mean nothing. */
#pragma once

#include "base/dictionary.h"
#include "base/memo.h"

typedef uint32_t bdd;

enum { BDD_FALSE, BDD_TRUE };
#define NO_BDD UINT32_MAX

struct bdd_node {
    uint32_t atom; /* 0 for the two constants */
    bdd high, low;
};

struct bdd_record {
    struct bdd_node top;
    uint32_t least_atom; /* anywhere in it; UINT32_MAX for the two constants */
};

struct bdd_table {
    struct dictionary nodes; /* records, each after its two branches */
    struct memo choices, replacements;
    unsigned depth; /* of the recursion */
    enum status status;
};

#define fail_too_many_conditions() \
    fail(ERR_LIMIT, "too many conditions on the rest of the document are open at once")

/* Free the table even if this fails. */
MUST_USE enum status bdd_table_init(struct bdd_table *bdds);
void bdd_table_free(struct bdd_table *bdds);

static inline struct bdd_record bdd_record(const struct bdd_table *bdds, bdd id)
{
    struct bdd_record record;
    memcpy(&record, bdds->nodes.keys.data + id * sizeof record, sizeof record);
    return record;
}

static inline struct bdd_node bdd_top(const struct bdd_table *bdds, bdd id)
{
    return bdd_record(bdds, id).top;
}

/* The function that is the atom itself. */
bdd bdd_atom(struct bdd_table *bdds, uint32_t atom);
bdd bdd_choose(struct bdd_table *bdds, bdd condition, bdd then, bdd otherwise);

/* Puts a function in place of each atom of a range, but for those that have NO_BDD. */
struct replacement {
    uint32_t first, count;
    const bdd *with;
    uint32_t id; /* for memoizing: equal `id` and `first` must mean an equal replacement */
};

bdd bdd_replace(struct bdd_table *bdds, bdd id, struct replacement replacement);

/* Garbage collection. `entries` has one for each node of `from`. Copies the diagrams whose entry is
 * not 0 into `to`, and sets their entries to their numbers there. */
MUST_USE enum status bdd_table_copy(const struct bdd_table *from, bdd *entries,
                                    struct bdd_table *to);
