/* The interface through which the evaluator reaches nodes.
 *
 * For each step of a query, a navigator offers only the step's *candidates*: nodes that pass its
 * test, among them all that can affect the result. That of the tests offers every node. The real
 * one, in exec/navigator.c, offers the join's matches. */
#pragma once

#include "base/buffer.h"
#include "planner/syntax/syntax.h"

/* Marks an expression whose work the join has done. */
enum expr_flag {
    /* A predicate, a `where` condition or an operand of their `and` that holds for every
     * candidate. It must not be evaluated: its steps have no candidates. */
    FLAG_PUSHED_DOWN = 1,
    /* A step at which the evaluation of its path starts: candidates() is the value of the path up
     * to here, with only the pushed-down predicates applied. Earlier operands must not be
     * evaluated. Set on at most one step per path. If the step has positional predicates, it is a
     * child step or counts per parent. */
    FLAG_JOINED = 2,
    /* A step whose pattern nodes may match nodes that it does not select. */
    FLAG_SHARED = 4,
    /* Documents whose arguments were evaluated before the join. */
    FLAG_LOCATED = 8,
};

struct node_facts {
    enum node_kind kind;
    struct xml_name name;
    uint32_t parent;     /* its `begin`; meaningless for a document */
    uint32_t end;        /* its descendants begin before this */
    uint32_t path_class; /* nodes of a segment that share it have the same names from the root */
};

struct document_name {
    struct span database, path;
    bool may_have_base; /* some node in or near it has an xml:base attribute */
};

/* Steps in a row on the child and descendant axes, with no predicates. */
struct descent {
    struct expr *const *steps;
    size_t count;
    bool unread; /* as in struct demand */
};

/* Results are appended to `out`, growing it in `arena`, in document order without duplicates.
 * The navigator keeps nothing in that arena, so the caller may rewind it. */
struct navigator {
    enum status (*documents)(struct navigator *self, const struct expr *documents,
                             struct arena *arena, struct items *out);
    /* The candidates on the step's axis from any of `from`: nodes in document order without
     * duplicates. Predicates are left to the caller. */
    enum status (*step)(struct navigator *self, const struct expr *step, const struct item *from,
                        size_t count, struct arena *arena, struct items *out);
    /* As step() from one node, on a sideways or the descendant axis. It may leave out all but the
     * first `limit` candidates, or all but the last. NULL if the navigator has only step(). */
    enum status (*step_some)(struct navigator *self, const struct expr *step,
                             const struct item *from, size_t limit, bool last, struct arena *arena,
                             struct items *out);
    /* As step() for each of the steps in turn, from one node into an empty sequence. It clears
     * `*done` if it has no quicker way than that. May be NULL. */
    enum status (*descend)(struct navigator *self, const struct descent *descent,
                           const struct item *from, struct arena *arena, struct items *out,
                           bool *done);
    enum status (*candidates)(struct navigator *self, const struct expr *step, struct arena *arena,
                              struct items *out);
    /* The bytes are in `arena`, or last as long as the navigator. */
    enum status (*string_value)(struct navigator *self, struct node node, struct arena *arena,
                                struct span *out);
    struct node_facts (*describe)(struct navigator *self, struct node node);
    /* Appends the node as BaseX serializes it as an item, with line feeds and no indentation. */
    enum status (*markup)(struct navigator *self, struct node node, struct buffer *out);
    /* These two take stored nodes only. The second keeps those of the documents that are at or
     * under a computed location, and fails if a query that wrote it out would. */
    struct document_name (*document_name)(struct navigator *self, struct node node);
    enum status (*select_documents)(struct navigator *self, const struct documents *location,
                                    struct items *documents);
    const uint8_t *expr_flags; /* by expr.id, or NULL for none */
};
