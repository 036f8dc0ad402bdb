/* Evaluates a syntax tree by the rules of XQuery 3.1, reaching nodes through a navigator.
 *
 * A dynamic error is ERR_QUERY, with its code in the message. Under a BaseX dialect, whatever that
 * server might evaluate differently is ERR_UNSURE. */
#pragma once

#include "base/work.h"
#include "planner/compat/quirks.h"
#include "planner/eval/navigator.h"
#include "storage/dialect.h"

/* One item of an external variable, as a client sends it. Several with one name are a sequence. */
struct binding {
    struct span name;
    struct span value;
    struct span type; /* such as "xs:integer"; empty means xs:string */
};

static inline struct span binding_name(const struct binding *binding)
{
    return span_after(binding->name, span_starts_with(binding->name, SPAN("$")));
}

struct evaluation {
    const struct xpath *xpath;
    struct dialect dialect;
    struct arena *arena; /* holds the results */
    struct navigator *navigator;
    struct work_budget work; /* about one unit for each item touched */
    /* By slot; set by evaluation_bind(). A slot's version changes whenever it is given a value, and
     * is 0 until then. */
    struct items *variables;
    uint64_t *versions, last_version;
    uint64_t pins;            /* see eval_pin() */
    size_t depth;             /* of the calls in progress */
    struct cleanup *cleanups; /* see eval_at_end() */
    /* Made on first use, each by its own module. */
    struct plan_state *plan_state;
    struct tree_navigator *trees;
    struct regex_cache *regexes;
    struct path_index *path_indexes;
    struct map *sibling_positions; /* for path() */
    const struct raised_error *raised;
    bool prolog_failed; /* a declared variable raised an error, which no `try` catches */
    /* If set, the query is ERR_UNSURE unless a comparison with GUARD_ASSUMED_MATCH finds its
     * value. */
    bool needs_match;
};

#define fail_rewriting(...) fail(ERR_UNSURE, "the store's optimizer may misjudge " __VA_ARGS__)
#define fail_empty_lookup() fail_rewriting("the size of a lookup that finds nothing")

/* Gives the external variables their values. Call it first, even if nothing will be evaluated: it
 * also fails for a query that BaseX might reject or get wrong on any data. */
MUST_USE enum status evaluation_bind(struct evaluation *evaluation, const struct binding *bindings,
                                     size_t count);
/* Evaluates the query's body, or a subexpression that has no focus and only external variables. The
 * navigator may be NULL if that has no nodes. */
MUST_USE enum status evaluation_run(struct evaluation *evaluation, const struct expr *expr,
                                    struct items *out);
/* Sets the database and the path of a location from the values of its arguments. */
MUST_USE enum status evaluation_locate(struct evaluation *evaluation, struct items *arguments,
                                       size_t count, struct documents *location);
/* Releases what the evaluation holds outside its arena. Call it before the arena is freed. */
void evaluation_end(struct evaluation *evaluation);
