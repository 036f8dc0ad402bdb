/* A *part* is a set of pattern nodes that are still to be placed, and that constraints hold
 * together. Parts are independent of each other, so a twig has only as many as it has nodes.
 *
 * A part without the returned node is a forward variable: it can be placed from this document node
 * on, among its siblings and below them. A part with it is a backward one: if it can, all matches.
 */
#include "planner/stream/from_partial.h"

#include "planner/pattern/partial.h"

/* A way to place a part: on a document node, inside that, and after it. */
struct placing {
    node_set here, inside, after;
};

struct translation {
    struct rules *rules;
    const struct pattern *pattern;
    node_set on_one_path[PATTERN_MAX], tied[PATTERN_MAX];
    formula fits[PATTERN_MAX];
    struct part {
        node_set nodes;
        uint32_t variable;
    } parts[RULES_MAX_VARIABLES];
    size_t part_count;
    int64_t work_left;
};

typedef enum status placing_taker(struct translation *t, struct part part, struct placing placing);

static enum status fail_too_loose(void)
{
    return fail(ERR_LIMIT, "the pattern's nodes can be arranged in too many ways to be streamed");
}

/* Takes off the first node, with all that hangs together with it. */
static node_set take_connected(const node_set *ties, node_set *nodes)
{
    node_set taken = 0;
    for (node_set reached = *nodes & -*nodes; reached != taken;) {
        taken = reached;
        FOR_EACH_BIT(node, taken)
            reached |= ties[node] & *nodes;
    }
    *nodes &= ~taken;
    return taken;
}

static bool has_result(const struct translation *t, node_set nodes)
{
    return nodes & t->pattern->results;
}

/* Those whose parent has been placed, and that must therefore lie on this very level. */
static node_set due_now(const struct translation *t, node_set nodes)
{
    node_set due = nodes & t->pattern->roots;
    FOR_EACH_BIT(node, nodes)
        due |= t->pattern->partial->nodes[node].parents & ~nodes ? BIT(node) : 0;
    return due;
}

static bool is_allowed(const struct translation *t, struct placing placing)
{
    const struct partial_node *nodes = t->pattern->partial->nodes;
    node_set tree = placing.here | placing.inside;
    FOR_EACH_BIT(node, tree)
        if (nodes[node].earlier & placing.after)
            return false;
    FOR_EACH_BIT(node, placing.inside)
        if (nodes[node].parents & ~tree)
            return false;
    return true;
}

/* Adds any of `options` to what is placed here. */
static enum status choose_here(struct translation *t, struct part part, struct placing placing,
                               node_set options, placing_taker *take)
{
    if (--t->work_left < 0)
        return fail_too_loose();
    if (is_allowed(t, placing))
        TRY(take(t, part, placing));
    FOR_EACH_BIT(node, options) {
        node_set others = options &= ~BIT(node);
        FOR_EACH_BIT(other, options)
            if (node_tests_exclude(&t->pattern->nodes[node].test, &t->pattern->nodes[other].test))
                others &= ~BIT(other);
        struct placing more = {placing.here | BIT(node), placing.inside & ~BIT(node),
                               placing.after};
        TRY(choose_here(t, part, more, others, take));
    }
    return OK;
}

/* Gives each run of nodes on one path to this subtree, or to what comes after it. */
static enum status each_placing(struct translation *t, struct part part, node_set tree,
                                node_set undecided, placing_taker *take)
{
    if (undecided) {
        node_set together = take_connected(t->on_one_path, &undecided);
        TRY(each_placing(t, part, tree, undecided, take));
        return each_placing(t, part, tree | together, undecided, take);
    }
    node_set topmost = 0;
    FOR_EACH_BIT(i, tree) {
        const struct partial_node *node = &t->pattern->partial->nodes[i];
        topmost |= (node->ancestors | node->apart) & tree ? 0 : BIT(i);
    }
    return choose_here(t, part, (struct placing){0, tree, part.nodes & ~tree}, topmost, take);
}

static struct part *find_part(struct translation *t, node_set nodes)
{
    struct part *part = t->parts;
    while (part < t->parts + t->part_count && part->nodes != nodes)
        part++;
    return part;
}

static enum status add_parts(struct translation *t, node_set nodes)
{
    while (nodes) {
        node_set connected = take_connected(t->tied, &nodes);
        if (find_part(t, connected) < t->parts + t->part_count)
            continue;
        if (t->part_count == COUNT_OF(t->parts))
            return fail_too_loose();
        t->parts[t->part_count++] =
            (struct part){connected, has_result(t, connected) ? 0 : rules_forward(t->rules, false)};
    }
    return OK;
}

/* All that the placing asks for, but for the part with the returned node. */
static formula demands(struct translation *t, struct placing placing)
{
    struct rules *rules = t->rules;
    formula all = ALWAYS;
    for (node_set rest = placing.after; rest;) {
        struct part part = *find_part(t, take_connected(t->tied, &rest));
        if (!has_result(t, part.nodes))
            all = rules_and(rules, rules_next_sibling(rules, part.variable), all);
    }
    for (node_set rest = placing.inside; rest;) {
        struct part part = *find_part(t, take_connected(t->tied, &rest));
        if (!has_result(t, part.nodes))
            all = rules_and(rules, rules_first_child(rules, part.variable), all);
    }
    FOR_EACH_BIT(node, placing.here)
        all = rules_and(rules, t->fits[node], all);
    return all;
}

static formula past_its_attributes(struct translation *t, struct part part)
{
    FOR_EACH_BIT(node, due_now(t, part.nodes))
        if (t->pattern->nodes[node].test.kinds == KIND(NODE_ATTRIBUTE))
            return rules_kinds(t->rules, KIND(ATTRIBUTES_END));
    return NEVER;
}

static enum status define_forward(struct translation *t, struct part part, struct placing placing)
{
    if (due_now(t, part.nodes) & placing.inside)
        return OK;
    TRY(add_parts(t, placing.inside));
    TRY(add_parts(t, placing.after));
    if (!has_result(t, part.nodes)) {
        formula *definition = &t->rules->forwards[part.variable].definition;
        formula way =
            rules_choose(t->rules, past_its_attributes(t, part), NEVER, demands(t, placing));
        *definition = rules_or(t->rules, *definition, way);
    }
    return rules_status(t->rules);
}

static struct backward *context_of_result(struct translation *t, node_set nodes)
{
    node_set connected = 0;
    while (!has_result(t, connected))
        connected = take_connected(t->tied, &nodes);
    return &t->rules->backwards[find_part(t, connected)->variable];
}

static enum status hand_on(struct translation *t, struct part part, struct placing placing)
{
    struct rules *rules = t->rules;
    if (due_now(t, part.nodes) & placing.inside)
        return OK;
    formula context = part.nodes == t->pattern->all ? ALWAYS : rules_context(rules, part.variable);
    formula *heir = has_result(t, placing.here) ? &rules->match
                    : has_result(t, placing.inside)
                        ? &context_of_result(t, placing.inside)->for_first_child
                        : &context_of_result(t, placing.after)->for_next_sibling;
    *heir = rules_or(rules, *heir, rules_and(rules, demands(t, placing), context));
    return rules_status(rules);
}

static enum status describe_nodes(struct translation *t, struct evaluation *evaluation)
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
        t->tied[i] = t->on_one_path[i] | t->pattern->partial->nodes[i].apart;
    return OK;
}

enum status rules_add_partial(struct rules *rules, const struct pattern *pattern,
                              struct evaluation *evaluation)
{
    if (pattern->partial->width != 1)
        return fail(ERR_UNSUPPORTED, "a pattern that returns several nodes cannot be streamed");
    struct translation t = {rules, pattern, .work_left = 2 * (int64_t)RULES_MAX_FORMULAS};
    TRY(describe_nodes(&t, evaluation));
    TRY(add_parts(&t, pattern->all));
    for (size_t i = 0; i < t.part_count; i++)
        TRY(each_placing(&t, t.parts[i], 0, t.parts[i].nodes, define_forward));
    for (size_t i = 0; i < t.part_count; i++)
        if (has_result(&t, t.parts[i].nodes))
            t.parts[i].variable = rules_backward(rules);
    for (size_t i = 0; i < t.part_count; i++)
        if (has_result(&t, t.parts[i].nodes))
            TRY(each_placing(&t, t.parts[i], 0, t.parts[i].nodes, hand_on));
    return OK;
}
