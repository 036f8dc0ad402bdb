/* Translates a partial pattern into rules. A *component* is a set of pattern nodes that are still
 * to be matched, and that constraints connect. Components are independent of each other, so a twig
 * has only as many as it has nodes.
 *
 * A component without the returned node is a forward variable: "it can be matched from this
 * document node on, among its siblings and below them". One with the returned node is a backward
 * variable: "if it can, the whole pattern matches". */
#include "planner/pattern/partial.h"
#include "planner/stream/translate.h"

/* A way to divide a component: the nodes that match a document node, match inside it, and after
 * it. */
struct placement {
    node_set here, inside, after;
};

struct partial_translation {
    struct rules *rules;
    const struct pattern *pattern;
    node_set on_one_path[PATTERN_MAX], constrained[PATTERN_MAX];
    formula fits[PATTERN_MAX];
    struct component {
        node_set nodes;
        uint32_t variable;
    } components[RULES_MAX_VARIABLES];
    size_t component_count;
    int64_t work_left;
};

typedef enum status placement_visitor(struct partial_translation *t, struct component component,
                                      struct placement placement);

static enum status fail_too_loose(void)
{
    return fail(ERR_LIMIT, "the pattern's nodes can be arranged in too many ways to be streamed");
}

/* Removes the first node and all that are connected to it, and returns them. */
static node_set take_connected(const node_set *neighbours, node_set *nodes)
{
    node_set taken = 0;
    for (node_set reached = *nodes & -*nodes; reached != taken;) {
        taken = reached;
        reached |= nodes_image(neighbours, taken) & *nodes;
    }
    *nodes &= ~taken;
    return taken;
}

static bool has_result(const struct partial_translation *t, node_set nodes)
{
    return nodes & t->pattern->results;
}

/* Those whose parent has been placed, and that must therefore lie on this very level. */
static node_set due_now(const struct partial_translation *t, node_set nodes)
{
    node_set due = nodes & t->pattern->roots;
    FOR_EACH_BIT(node, nodes)
        due |= t->pattern->partial->nodes[node].parents & ~nodes ? BIT(node) : 0;
    return due;
}

static bool is_allowed(const struct partial_translation *t, struct placement placement)
{
    const struct partial_node *nodes = t->pattern->partial->nodes;
    node_set tree = placement.here | placement.inside;
    FOR_EACH_BIT(node, tree)
        if (nodes[node].earlier & placement.after)
            return false;
    FOR_EACH_BIT(node, placement.inside)
        if (nodes[node].parents & ~tree)
            return false;
    return true;
}

/* Adds any of `options` to what is placed here. */
static enum status choose_here(struct partial_translation *t, struct component component,
                               struct placement placement, node_set options,
                               placement_visitor *visit)
{
    if (--t->work_left < 0)
        return fail_too_loose();
    if (is_allowed(t, placement) && !(due_now(t, component.nodes) & placement.inside))
        TRY(visit(t, component, placement));
    FOR_EACH_BIT(node, options) {
        node_set others = options &= ~BIT(node);
        FOR_EACH_BIT(other, options)
            if (node_tests_exclude(&t->pattern->nodes[node].test, &t->pattern->nodes[other].test))
                others &= ~BIT(other);
        struct placement more = {placement.here | BIT(node), placement.inside & ~BIT(node),
                                 placement.after};
        TRY(choose_here(t, component, more, others, visit));
    }
    return OK;
}

/* Gives each run of nodes on one path to this subtree, or to what comes after it. */
static enum status each_placement(struct partial_translation *t, struct component component,
                                  node_set tree, node_set undecided, placement_visitor *visit)
{
    if (undecided) {
        node_set together = take_connected(t->on_one_path, &undecided);
        TRY(each_placement(t, component, tree, undecided, visit));
        return each_placement(t, component, tree | together, undecided, visit);
    }
    node_set topmost = 0;
    FOR_EACH_BIT(i, tree) {
        const struct partial_node *node = &t->pattern->partial->nodes[i];
        topmost |= (node->ancestors | node->apart) & tree ? 0 : BIT(i);
    }
    return choose_here(t, component, (struct placement){0, tree, component.nodes & ~tree}, topmost,
                       visit);
}

static struct component *find_component(struct partial_translation *t, node_set nodes)
{
    struct component *component = t->components;
    while (component < t->components + t->component_count && component->nodes != nodes)
        component++;
    return component;
}

static enum status add_components(struct partial_translation *t, node_set nodes)
{
    while (nodes) {
        node_set connected = take_connected(t->constrained, &nodes);
        if (find_component(t, connected) < t->components + t->component_count)
            continue;
        if (t->component_count == COUNT_OF(t->components))
            return fail_too_loose();
        t->components[t->component_count++] = (struct component){
            connected, has_result(t, connected) ? 0 : rules_forward(t->rules, false)};
    }
    return OK;
}

/* All that the placement asks for, except the component with the returned node. */
static formula demands(struct partial_translation *t, struct placement placement)
{
    struct rules *rules = t->rules;
    formula all = ALWAYS;
    for (node_set rest = placement.after; rest;) {
        struct component component = *find_component(t, take_connected(t->constrained, &rest));
        if (!has_result(t, component.nodes))
            all = rules_and(rules, rules_next_sibling(rules, component.variable), all);
    }
    for (node_set rest = placement.inside; rest;) {
        struct component component = *find_component(t, take_connected(t->constrained, &rest));
        if (!has_result(t, component.nodes))
            all = rules_and(rules, rules_first_child(rules, component.variable), all);
    }
    FOR_EACH_BIT(node, placement.here)
        all = rules_and(rules, t->fits[node], all);
    return all;
}

static formula past_its_attributes(struct partial_translation *t, struct component component)
{
    FOR_EACH_BIT(node, due_now(t, component.nodes))
        if (t->pattern->nodes[node].test.kinds == KIND(NODE_ATTRIBUTE))
            return rules_kinds(t->rules, KIND(ATTRIBUTES_END));
    return NEVER;
}

static enum status define_forward(struct partial_translation *t, struct component component,
                                  struct placement placement)
{
    TRY(add_components(t, placement.inside));
    TRY(add_components(t, placement.after));
    if (!has_result(t, component.nodes)) {
        formula *definition = &t->rules->forwards[component.variable].definition;
        formula way =
            rules_choose(t->rules, past_its_attributes(t, component), NEVER, demands(t, placement));
        *definition = rules_or(t->rules, *definition, way);
    }
    return t->rules->status;
}

static struct backward *context_of_result(struct partial_translation *t, node_set nodes)
{
    node_set connected = 0;
    while (!has_result(t, connected))
        connected = take_connected(t->constrained, &nodes);
    return &t->rules->backwards[find_component(t, connected)->variable];
}

static enum status define_backward(struct partial_translation *t, struct component component,
                                   struct placement placement)
{
    struct rules *rules = t->rules;
    formula context =
        component.nodes == t->pattern->all ? ALWAYS : rules_context(rules, component.variable);
    formula *target = has_result(t, placement.here) ? &rules->match
                      : has_result(t, placement.inside)
                          ? &context_of_result(t, placement.inside)->for_first_child
                          : &context_of_result(t, placement.after)->for_next_sibling;
    *target = rules_or(rules, *target, rules_and(rules, demands(t, placement), context));
    return rules->status;
}

static enum status describe_nodes(struct partial_translation *t, struct evaluation *evaluation)
{
    const struct condition **conditions;
    TRY(conditions_bind(t->pattern, evaluation, &conditions));
    FOR_EACH_BIT(i, t->pattern->all) {
        const struct partial_node *node = &t->pattern->partial->nodes[i];
        t->fits[i] = rules_and(t->rules, rules_test(t->rules, t->pattern->nodes[i].test),
                               conditions[i] ? rules_value(t->rules, conditions[i]) : ALWAYS);
        t->on_one_path[i] |= node->ancestors | node->same_path;
        FOR_EACH_BIT(above, node->ancestors)
            t->on_one_path[above] |= BIT(i);
    }
    FOR_EACH_BIT(i, t->pattern->all)
        t->constrained[i] = t->on_one_path[i] | t->pattern->partial->nodes[i].apart;
    return OK;
}

enum status rules_add_partial(struct rules *rules, const struct pattern *pattern,
                              struct evaluation *evaluation)
{
    if (pattern->partial->width != 1)
        return fail(ERR_UNSUPPORTED, "a pattern that returns several nodes cannot be streamed");
    struct partial_translation t = {rules, pattern, .work_left = 2 * (int64_t)RULES_MAX_FORMULAS};
    TRY(describe_nodes(&t, evaluation));
    TRY(add_components(&t, pattern->all));
    for (size_t i = 0; i < t.component_count; i++)
        TRY(each_placement(&t, t.components[i], 0, t.components[i].nodes, define_forward));
    for (size_t i = 0; i < t.component_count; i++)
        if (has_result(&t, t.components[i].nodes))
            t.components[i].variable = rules_backward(rules);
    for (size_t i = 0; i < t.component_count; i++)
        if (has_result(&t, t.components[i].nodes))
            TRY(each_placement(&t, t.components[i], 0, t.components[i].nodes, define_backward));
    return OK;
}
