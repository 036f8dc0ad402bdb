/* Node tests and sequence types, as a query writes them. */
#pragma once

#include "base/xml.h"
#include "planner/xdm/item.h"

/* Only elements, attributes and instructions have names: a test for one has no other kinds. */
struct node_test {
    unsigned kinds;
    bool has_uri, has_local;
    struct span uri, local;
};

static inline bool node_test_allows_name(const struct node_test *test, struct span uri,
                                         struct span local)
{
    return (!test->has_local || span_equal(test->local, local)) &&
           (!test->has_uri || span_equal(test->uri, uri));
}

static inline bool node_tests_equal(const struct node_test *a, const struct node_test *b)
{
    return a->kinds == b->kinds && a->has_uri == b->has_uri && a->has_local == b->has_local &&
           span_equal(a->uri, b->uri) && span_equal(a->local, b->local);
}

/* Whether no node passes both. */
static inline bool node_tests_exclude(const struct node_test *a, const struct node_test *b)
{
    return !(a->kinds & b->kinds) ||
           (a->has_local && b->has_local && !span_equal(a->local, b->local)) ||
           (a->has_uri && b->has_uri && !span_equal(a->uri, b->uri));
}

struct sequence_type {
    /* The item types that it admits: none for empty-sequence(), and ANY_TYPE for item(). */
    unsigned types;
    bool may_be_empty, may_be_many;
    enum atomic_type atomic; /* if the types are all atomic */
    /* If they are nodes. For document-node(element(n)), the kinds are NODE_DOCUMENT alone, and
     * `member` tests the element. */
    struct node_test test;
    /* The keys and values of map(K, V), and the members of array(T). NULL where it says `*`. */
    const struct sequence_type *key, *member;
    /* function(...) as R: `member` is R, or NULL for function(*). */
    const struct sequence_type *const *parameters;
    size_t arity;
};

static inline bool is_atomic_type(const struct sequence_type *type)
{
    return type->types && !(type->types & ~ATOMIC_TYPES);
}
