/* Boolean functions as reduced, ordered binary decision diagrams. Equal functions have equal
 * numbers, so one that is settled is DIAGRAM_FALSE or DIAGRAM_TRUE. Greater atoms stand nearer the
 * top, and replacing those costs nothing for the lesser ones.
 *
 * A failure is remembered in `status`, and results then mean nothing. */
#pragma once

#include "base/dictionary.h"
#include "base/memo.h"

typedef uint32_t diagram;

enum { DIAGRAM_FALSE, DIAGRAM_TRUE };
#define NO_DIAGRAM UINT32_MAX

struct diagram_node {
    uint32_t atom; /* 0 for the two constants */
    diagram high, low;
};

struct diagram_record {
    struct diagram_node top;
    uint32_t least_atom; /* anywhere in it; UINT32_MAX for the two constants */
};

struct diagrams {
    struct dictionary nodes; /* records, each after its two branches */
    struct memo choices, replacements;
    unsigned depth; /* of the recursion */
    enum status status;
};

#define fail_too_many_conditions() \
    fail(ERR_LIMIT, "too many conditions on the rest of the document are open at once")

/* Free them even if this fails. */
MUST_USE enum status diagrams_init(struct diagrams *diagrams);
void diagrams_free(struct diagrams *diagrams);

static inline struct diagram_record diagram_record(const struct diagrams *diagrams, diagram id)
{
    struct diagram_record record;
    memcpy(&record, diagrams->nodes.keys.data + id * sizeof record, sizeof record);
    return record;
}

static inline struct diagram_node diagram_top(const struct diagrams *diagrams, diagram id)
{
    return diagram_record(diagrams, id).top;
}

/* The branches must have only lesser atoms. */
diagram diagram_make(struct diagrams *diagrams, struct diagram_node node);
diagram diagram_choose(struct diagrams *diagrams, diagram condition, diagram then,
                       diagram otherwise);

/* Puts a function in place of each atom of a range, but for those that have NO_DIAGRAM. */
struct replacement {
    uint32_t first, count;
    const diagram *with;
    uint32_t ticket; /* results are remembered: with `first`, it must determine the rest */
};

diagram diagram_replace(struct diagrams *diagrams, diagram id, struct replacement replacement);

/* Copies the diagrams whose entry is not 0 into fresh ones, and sets their entries to their numbers
 * there. There is an entry for each node of `from`. */
MUST_USE enum status diagrams_copy(const struct diagrams *from, diagram *entries,
                                   struct diagrams *to);
