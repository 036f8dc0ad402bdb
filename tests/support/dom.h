/* Documents as a plain array of nodes, with a navigator that tries every node against the
 * definition of each axis. It is the oracle of the property tests: slow, and easy to believe. */
#pragma once

#include "base/buffer.h"
#include "planner/eval/evaluate.h"

#define DOM_NO_PARENT UINT32_MAX

/* Its index is its rank in document order, across documents: an element, then its attributes, then
 * its children. That is also the `begin` of the navigator's nodes, whose segment is 0. */
struct dom_node {
    enum node_kind kind;
    struct xml_name name;
    uint32_t parent;
    uint32_t end;             /* the index just past its attributes and descendants */
    struct span value;        /* its string value */
    struct span path;         /* of a document */
    struct span declarations; /* those that BaseX writes in an element's start tag */
};

struct dom {
    struct navigator navigator;
    struct dom_node *nodes;
    uint32_t count;
    size_t capacity;
    struct arena arena;
};

void dom_init(struct dom *dom);
/* Adds a document after the others. After a failure, the only use left is dom_free(). */
MUST_USE enum status dom_add(struct dom *dom, struct span path, struct span xml);
void dom_free(struct dom *dom);

/* Whether `to` is on the axis from `from`, as syntax.h defines axes: an attribute is a child and a
 * descendant, but it has no siblings and follows or precedes nothing. On descendant-or-self it
 * counts only as `from` itself. */
bool dom_on_axis(const struct dom *dom, enum axis axis, uint32_t from, uint32_t to);
bool dom_passes(const struct dom *dom, const struct node_test *test, uint32_t node);

/* Binds and evaluates the query's body, with no limit on its work. */
MUST_USE enum status dom_evaluate(struct dom *dom, const struct xpath *xpath,
                                  struct dialect dialect, const struct binding *bindings,
                                  size_t binding_count, struct arena *arena, struct items *out);
