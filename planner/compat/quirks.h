/* Finds where BaseX's optimizer may depart from the standard. A hit must be what the store would
 * have sent, right or wrong, so a query that an unsound rewrite could change is left to the store.
 *
 * This folder looks at the syntax tree alone, once, for the constructs that those rewrites apply
 * to. Most go wrong only on certain data, such as nested or repeated elements, so it records what
 * to check later. eval/rewrite_guard.c checks the values, and exec/guards.h the path summary. Each
 * fails with ERR_UNSURE, which makes the query a miss. */
#pragma once

#include <math.h>

#include "planner/syntax/syntax.h"
#include "storage/dialect.h"

/* Sets of the optimizers that we know: those of 9.7, 10.5, 10.7, 11.9 and 12.4. */
enum { BASEX_9 = 1, BASEX_10_5 = 2, BASEX_10_7 = 4, BASEX_11 = 8, BASEX_12 = 16, OPTIMIZERS = 5 };
enum {
    BASEX_10 = BASEX_10_5 | BASEX_10_7,
    BASEX_UP_TO_11 = BASEX_9 | BASEX_10 | BASEX_11,
    BASEX_FROM_11 = BASEX_11 | BASEX_12,
    ANY_BASEX = BASEX_9 | BASEX_10 | BASEX_FROM_11,
};

/* A version 10 before 10.7 may be like either of its neighbours. */
static inline unsigned optimizers_of(struct dialect dialect)
{
    return dialect.basex >= 12   ? BASEX_12
           : dialect.basex == 11 ? BASEX_11
           : dialect.basex == 10 ? (dialect.minor >= 7 ? BASEX_10_7 : BASEX_10)
           : dialect.basex == 9  ? BASEX_9
           : dialect.basex       ? ANY_BASEX
                                 : 0;
}

/* Whether it has so few binary digits that sums and products of several such numbers are exact. */
static inline bool is_round_number(double number)
{
    double scaled = number * 1024;
    return scaled == trunc(scaled) && fabs(scaled) < 0x1p44;
}

/* Bits of expr.guards. Each marks an expression that BaseX may rewrite unsoundly. */
enum rewrite_guard {
    /* A comparison that may be merged with another of the same operand. That is sound if the
     * operand is at most one item, and not NaN. */
    GUARD_MERGING = 1,
    /* A comparison with arithmetic, which may be moved to the other side and round another way. */
    GUARD_ROUNDING = 2,
    /* A `for`, a call of for-each(), or what follows `!` or `/`, that may become a path. That sorts
     * the children of nested nodes. */
    GUARD_NESTING = 4,
    /* An `order by` that may become a reversed sort, which also reverses ties. */
    GUARD_TIES = 8,
    /* distinct-values(), sum() or avg() that may be read from the statistics, although its operand
     * is not written as a path. Those that are have a struct aggregate instead. */
    GUARD_STATISTICS = 16,
    /* A comparison that may look a computed value up in an index, which lacks empty elements. */
    GUARD_LOOKUP = 32,
    /* What goes wrong if its operand is empty. A sum() in arithmetic is taken for a double, though
     * it is the integer 0. `instance of T?` is false if no item could be a T. In version 9, the
     * only key of a `group by` loses its group. Up to 10.7, `every` is false. */
    GUARD_EMPTY = 64,
    /* distinct-values() whose order shows. */
    GUARD_ORDER = 128,
    /* An index lookup of a node's own value, which the store may assume to find something. */
    GUARD_ASSUMED_MATCH = 256,
    /* A position before which a later condition may be moved: by any version, or from 10.7 on. That
     * is sound if it has no more than one item to choose from. */
    GUARD_POSITION = 512,
    GUARD_POSITION_10_7 = 1024,
    /* `count(a) <= $n`, which may be read as "from 1 to $n". */
    GUARD_COUNT = 2048,
    /* A comparison of position() with a computed bound, or an `and` with such a comparison. */
    GUARD_BOUND = 4096,
    /* distinct-values() of constants, which may sort them if they are integers or booleans; or
     * avg() of integers, which is one itself if they are known to be equal. */
    GUARD_INTEGERS = 8192,
    /* A range of positions within another. It goes wrong if it drops the last item and no other. */
    GUARD_LAST_ITEM = 16384,
    /* A comparison whose negation may become the opposite one. That is sound without NaN. */
    GUARD_INVERSION = 32768,
    /* sort() without a key, or the key of an `order by` that may become that. Version 12 may sort
     * the bits: nodes by their place, -0 before 0, and NaN last. */
    GUARD_RAW_SORT = 65536,

    GUARDS_ON_POSITION = GUARD_POSITION | GUARD_POSITION_10_7 | GUARD_LAST_ITEM,
    GUARDS_ON_OPERAND =
        GUARD_NESTING | GUARD_INTEGERS | GUARD_LAST_ITEM | GUARD_EMPTY | GUARD_RAW_SORT,
};

/* Two expressions that the optimizers may merge into one. That is sound for
 * - two steps from the same nodes, if each candidate of `one` is a candidate of `other`;
 * - the bounds of a range, if they differ;
 * - the constants of two equations, unless both are integers and there are more than two in all. */
struct merge_hazard {
    const struct expr *one, *other;
    const struct expr *pushed_down; /* or NULL; this condition must have been pushed down */
    unsigned optimizers;
    bool equated;      /* they are the constants of two equations */
    bool among_others; /* an `or` adds more constants to one of them */
    const struct merge_hazard *next;
};

/* A comparison that the store may answer from a value index; see planner/exec/index_guard.c. */
struct index_lookup {
    const struct expr *comparison;
    const struct expr *subject; /* yields the nodes whose values are looked up */
    /* The outermost expression around it that may become an `or`, or NULL. */
    const struct expr *choice;
    bool own; /* the subject is the node being filtered, as in `a[. = 'x']` */
    bool negated;
    int side;        /* the subject's operand */
    bool has_number; /* the other is a number that is written out */
    double number;
    enum lookup_key {
        KEY_NUMBER,   /* a single one */
        KEY_CONSTANT, /* any other value that the store knows while it compiles */
        KEY_UNROLLED, /* one of several constants, in a loop */
        KEY_COMPUTED,
    } key;
    const struct index_lookup *next; /* the one before it in the query */
};

/* A comparison of name() or local-name() that the store may turn into a test of the local name. */
struct name_comparison {
    const struct expr *subject; /* yields the nodes */
    struct span local;          /* empty if it is not written out */
    const struct name_comparison *next;
};

/* The operand of a distinct-values(), sum() or avg() that the store may read from its statistics;
 * see planner/exec/statistics_guard.c. */
struct aggregate {
    const struct expr *step;  /* yields the nodes */
    const struct expr *start; /* the step for each of whose nodes it is evaluated, or NULL */
    enum { AGGREGATE_SUM, AGGREGATE_SET, AGGREGATE_LIST } kind; /* a list's order shows */
    const struct aggregate *next;
};

/* A step such as `.//@x` that the store may take backwards from an index. It then misses the
 * attributes of the node that the step starts from. */
struct attribute_search {
    const struct expr *step;
    const struct attribute_search *next;
};

/* A step to elements from items that the optimizer does not know to be nodes. Version 12 then tests
 * the name alone, which an instruction or an attribute may have too. */
struct untyped_step {
    struct node_test test; /* with the other kinds in place of elements */
    const struct untyped_step *next;
};

struct quirks {
    /* By optimizer: NULL, or the name of a construct in the query that it may get wrong on any
     * data. Such a query always goes to the store. */
    const char *always_forward[OPTIMIZERS];
    const struct merge_hazard *merge_hazards;
    const struct index_lookup *lookups;
    const struct name_comparison *name_comparisons;
    const struct attribute_search *attribute_searches;
    const struct aggregate *aggregates;
    const struct untyped_step *untyped_steps;
    /* An aggregate such as sum() starts from the open documents, or from some of the documents.
     * BaseX may answer it from statistics, which are of all documents. */
    bool aggregates_open, aggregates_some;
    /* A path starts at the root of its focus, as in `a[@k = //b]`. Version 12 keeps its result for
     * one document, and may use that for another. */
    bool roots_focus;
    /* Two maps have constant keys that differ: only in their order, or in any way. */
    bool permuted_records, similar_records;
};

/* Sets xpath->quirks, and `guards` and `constant` in each expression. The evaluator and the pattern
 * need these under any dialect. */
MUST_USE enum status quirks_find(struct arena *arena, struct xpath *xpath);
/* xpath_parse(), and then quirks_find(). */
MUST_USE enum status quirks_parse_xpath(struct arena *arena, struct span text, struct xpath **out,
                                        size_t *error_offset);
