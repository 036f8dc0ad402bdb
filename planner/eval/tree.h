/* Constructed trees: what construct.c and the tree_*.c files share.
 *
 * A *subtree* is content with no place and no identity. It has no pointer to a parent, so any
 * number of parents can share what is below it, and copying a node into a constructor takes
 * constant time. A stored node in a constructor stays a reference until a step goes into it.
 *
 * A *tree node* is a subtree at a place in one tree. Steps make them as they go, and may make many
 * for one place: identity is the tree's segment and the number in pre-order.
 *
 * Trees can be of any depth, so nothing recurses on them. */
#pragma once

#include "base/xml/reader.h"
#include "planner/eval/evaluator.h"

enum { MOST_TREE_NODES = INT32_MAX - 1 };

/* Bindings of prefixes, in an arena. The last one for a prefix counts. */
struct namespaces {
    struct xml_declaration *at;
    size_t count, capacity;
    size_t unwritten; /* how many of an element's, at the end, are in scope but not in its tag */
};

struct subtree {
    /* Among children, a document is a stored one, and stands for its own children. */
    enum node_kind kind : 8;
    bool stored : 1; /* it is only a reference to `node` */
    /* It is or lies in a stored element, comment or instruction. BaseX keeps the copy of such a
     * node in a database of its own, where it behaves unlike the other nodes of the tree. */
    bool copied : 1;
    bool has_copies : 1; /* it is copied, or something below it is */
    /* How many nodes it has. Adjacent texts are not joined: all but the first have size 0, and are
     * further pieces of the same node. */
    uint32_t size;
    struct subtree *previous, *next; /* among the children, which begin with the attributes */
    union {
        struct node node;
        struct {
            const struct xml_name *name; /* NULL if it has none */
            union {
                struct span value;
                struct {
                    struct subtree *first;
                    /* An element's, in the order of its tag; or NULL. */
                    const struct namespaces *namespaces;
                };
            };
        };
    };
};

struct tree_node {
    struct subtree *subtree;
    const struct tree_node *parent; /* NULL for the root */
    uint32_t begin;
    uint32_t constructor; /* the id of the expression that made the tree */
};

/* What the constructors in progress have done that BaseX, which looks prefixes up as it evaluates,
 * lets the names in their content see. */
struct open_constructors {
    bool declare, took_attribute;
};

#define fail_scoping() fail(ERR_UNSURE, "BaseX may take a constructor's namespace from elsewhere")

struct tree_navigator {
    struct navigator base;
    struct navigator *store; /* for stored nodes; may be NULL */
    struct evaluation *evaluation;
    uint32_t tree_count;
    struct open_constructors open;
    uint64_t lookups;        /* how many computed names have found a namespace by their prefix */
    const uint32_t *origins; /* see tree_order.c */
};

static inline bool is_constructed(struct node node)
{
    return node.segment >= FIRST_TREE;
}

static inline bool subtree_is_parent(const struct subtree *subtree)
{
    return KIND(subtree->kind) & PARENT_KINDS;
}

/* construct.c. Yields the root of a new tree. */
MUST_USE enum status tree_yield(struct evaluation *evaluation, const struct expr *maker,
                                const struct subtree *subtree, struct items *out);

/* The value of a stored leaf in a constructor. BaseX trims an instruction that it copies. */
static inline struct span copied_value(struct dialect dialect, enum node_kind kind,
                                       struct span value)
{
    return kind == NODE_INSTRUCTION && dialect.basex ? span_trim(value) : value;
}

/* tree_namespaces.c */
MUST_USE enum status namespaces_add(struct evaluation *evaluation, struct namespaces *namespaces,
                                    struct span prefix, struct span uri);
/* `*out` is NULL if the prefix is not among them. */
MUST_USE enum status namespaces_find(struct evaluation *evaluation,
                                     const struct namespaces *namespaces, struct span prefix,
                                     const struct span **out);
/* Gives a new element the bindings of its tag and of its names. It may rename attributes. */
MUST_USE enum status tree_bind_names(struct evaluation *evaluation,
                                     const struct constructor *constructor,
                                     struct subtree *element);
/* The subtree of a node other than a text as it is without its siblings and ancestors: with the
 * namespaces that it inherits from them. */
MUST_USE enum status tree_detach(struct evaluation *evaluation, const struct tree_node *node,
                                 struct subtree *out);

/* tree_names.c. Evaluates and checks the name of a constructor. It is NULL if there is none. */
MUST_USE enum status tree_name(struct evaluation *evaluation, const struct expr *expr,
                               const struct focus *focus, const struct xml_name **out);

/* tree_parse.c */
/* Reads what markup() wrote for a document or an element, as the children of a document. Elements
 * that are left open are closed. The subtrees point into the markup. */
MUST_USE enum status tree_parse(struct evaluation *evaluation, struct span markup,
                                struct subtree *document);
/* Replaces a reference to a stored element or document by its content. For a subtree that is
 * already in a tree, call eval_pin() too. */
MUST_USE enum status tree_expand(struct evaluation *evaluation, struct subtree *stored);

/* tree_navigator.c */
struct xml_name subtree_name(const struct evaluation *evaluation, const struct subtree *subtree);

/* tree_axes.c. As a navigator's step(), from nodes of one tree. */
MUST_USE enum status tree_step(struct evaluation *evaluation, const struct step *step,
                               const struct item *from, size_t count, struct items *out);
/* As a navigator's step_some(). */
MUST_USE enum status tree_step_some(struct evaluation *evaluation, const struct step *step,
                                    const struct item *from, size_t limit, bool last,
                                    struct items *out);

/* tree_markup.c. As a navigator's markup() and string_value(). */
MUST_USE enum status tree_markup(struct evaluation *evaluation, const struct tree_node *node,
                                 struct buffer *out);
MUST_USE enum status tree_string_value(struct evaluation *evaluation, const struct tree_node *node,
                                       struct span *out);
