#include "planner/cover/relations.h"

#include "planner/pattern/partial.h"

/* The facts are gathered for these axes, and mirrored for their inverses. */
static const enum axis gathered[] = {
    AXIS_SELF,     AXIS_PARENT, AXIS_ANCESTOR, AXIS_ANCESTOR_OR_SELF, AXIS_PRECEDING_SIBLING,
    AXIS_PRECEDING};

struct closure {
    struct relations *relations;
    node_set siblings[PATTERN_MAX]; /* the nodes with the same parent, itself included */
    bool grew;
};

static void add_facts(struct closure *closure, node_set *known, node_set fact)
{
    closure->grew |= (fact & ~*known) != 0;
    *known |= fact;
}

static void state_edges(const struct pattern *pattern, struct closure *closure)
{
    struct relations *r = closure->relations;
    int root = __builtin_ctzll(r->context);
    FOR_EACH_BIT(node, r->context) {
        for (int axis = 0; axis < AXIS_COUNT; axis++)
            r->on[axis][node] = 0;
        r->on[AXIS_SELF][node] = closure->siblings[node] = BIT(node);
    }
    FOR_EACH_BIT(node, r->context & ~BIT(root)) {
        const struct pattern_node *n = &pattern->nodes[node];
        r->on[n->axis][n->parent] |= BIT(node);
        r->on[axis_table[n->axis].inverse][node] |= BIT(n->parent);
        if (axis_is_sibling(n->axis)) {
            closure->siblings[node] |= BIT(n->parent);
            closure->siblings[n->parent] |= BIT(node);
        }
        /* No axis leaves the document. */
        r->on[n->test.kinds & KIND(NODE_DOCUMENT) ? AXIS_ANCESTOR_OR_SELF : AXIS_ANCESTOR][node] |=
            BIT(root);
        if (n->test.kinds == KIND(NODE_DOCUMENT)) {
            r->on[AXIS_SELF][node] |= BIT(root);
            r->on[AXIS_SELF][root] |= BIT(node);
        }
    }
}

static void infer(struct closure *closure, int node)
{
    node_set(*on)[PATTERN_MAX] = closure->relations->on;
    node_set *same = on[AXIS_SELF], *parent = on[AXIS_PARENT], *above = on[AXIS_ANCESTOR],
             *not_below = on[AXIS_ANCESTOR_OR_SELF], *siblings = closure->siblings;

    for (size_t i = 0; i < COUNT_OF(gathered); i++)
        add_facts(closure, &on[gathered[i]][node],
                  nodes_image(same, nodes_image(on[gathered[i]], same[node])));
    add_facts(closure, &siblings[node], nodes_image(siblings, siblings[node] | same[node]));
    add_facts(closure, &parent[node], nodes_image(parent, siblings[node]));
    add_facts(closure, &on[AXIS_PRECEDING][node], on[AXIS_PRECEDING_SIBLING][node]);

    add_facts(closure, &above[node], parent[node] | nodes_image(above, siblings[node]));
    add_facts(closure, &not_below[node],
              same[node] | above[node] | nodes_image(not_below, not_below[node]));
    add_facts(closure, &above[node],
              nodes_image(above, not_below[node]) | nodes_image(not_below, above[node]));

    /* A node has one parent, and that is its lowest ancestor. */
    FOR_EACH_BIT(one, parent[node]) {
        add_facts(closure, &same[one], parent[node]);
        add_facts(closure, &not_below[one], above[node]);
    }
}

/* The edges of a dag, and the order that is forced on nodes of one path. */
static void infer_from_partial(const struct pattern *pattern, struct closure *closure, int node)
{
    node_set(*on)[PATTERN_MAX] = closure->relations->on;
    const struct partial_node *stated = &pattern->partial->nodes[node];
    const struct node_test *test = &pattern->nodes[node].test;
    add_facts(closure, &on[AXIS_PARENT][node], stated->parents);
    add_facts(closure, &on[AXIS_ANCESTOR][node], stated->ancestors);
    /* Nothing lies below an attribute, or between a parent and its child. */
    FOR_EACH_BIT(other, stated->same_path)
        if (test->kinds == KIND(NODE_ATTRIBUTE) || on[AXIS_PARENT][other] & on[AXIS_ANCESTOR][node])
            add_facts(closure, &on[AXIS_ANCESTOR_OR_SELF][node], BIT(other));
    FOR_EACH_BIT(other, on[AXIS_ANCESTOR_OR_SELF][node])
        if (node_tests_exclude(test, &pattern->nodes[other].test))
            add_facts(closure, &on[AXIS_ANCESTOR][node], BIT(other));
}

void relations_derive(const struct pattern *pattern, node_set context, struct relations *out)
{
    struct closure closure;
    closure.relations = out;
    out->context = context;
    state_edges(pattern, &closure);
    do {
        closure.grew = false;
        FOR_EACH_BIT(node, context)
            infer(&closure, (int)node);
        FOR_EACH_BIT(node, pattern->partial ? context : 0)
            infer_from_partial(pattern, &closure, (int)node);
    } while (closure.grew);

    for (size_t i = 1; i < COUNT_OF(gathered); i++) {
        node_set *mirror = out->on[axis_table[gathered[i]].inverse];
        FOR_EACH_BIT(node, context)
            FOR_EACH_BIT(other, out->on[gathered[i]][node])
                mirror[other] |= BIT(node);
    }
}
