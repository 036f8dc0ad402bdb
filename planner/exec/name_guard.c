/* Finds the queries in which BaseX may take one name for another.
 *
 * If a database declares no namespace, or only a default one on its root, BaseX compares local
 * names alone, and looks them up among names that include their prefixes. That overlooks `xml:`,
 * which needs no declaration: `@id` matches xml:id, and `@*:id` may not. Version 9 judges several
 * documents by the first, so there any prefix may be overlooked.
 *
 * In such a database it also replaces a descendant step with the path to the elements of that name,
 * even if the step asks for a processing instruction. */
#include "base/xml/markup.h"
#include "planner/exec/guards.h"

/* What the store may assume about the names of the whole database. */
enum assumption { NOTHING_ASSUMED, NO_NAMESPACE, ONE_NAMESPACE };

static bool declares_only_default(const struct path_class *class)
{
    struct span rest = class->declarations, prefix, uri;
    return declarations_next(&rest, &prefix, &uri) && !prefix.size && !rest.size;
}

/* An xml: element may declare a default namespace that we never see: the store leaves it out. */
static bool has_xml_prefix(const struct path_class *class)
{
    return span_equal(class->prefix, SPAN("xml"));
}

static bool any_root(const struct snapshot *snapshot, bool (*holds)(const struct path_class *))
{
    for (size_t i = 0; i < snapshot->segment_count; i++) {
        const struct segment *segment = snapshot->segments[i];
        for (uint32_t id = 1; id < segment->class_count; id = segment->classes[id].end + 1)
            if (holds(&segment->classes[id]))
                return true;
    }
    return false;
}

bool name_guard_sees_namespaces(const struct snapshot *snapshot)
{
    for (size_t i = 0; i < snapshot->segment_count; i++)
        for (uint32_t id = 0; id < snapshot->segments[i]->class_count; id++)
            if (snapshot->segments[i]->classes[id].declarations.size)
                return true;
    return false;
}

/* The node, and those that self steps lead to or from. */
static node_set same_nodes(const struct pattern *pattern, int node)
{
    while (pattern->nodes[node].parent != NO_PARENT && pattern->nodes[node].axis == AXIS_SELF)
        node = pattern->nodes[node].parent;
    node_set same = BIT(node);
    FOR_EACH_BIT(other, pattern->all & ~pattern->roots)
        if (pattern->nodes[other].axis == AXIS_SELF && same & BIT(pattern->nodes[other].parent))
            same |= BIT(other);
    return same;
}

bool name_guard_tests_element(const struct exec_state *state, int node)
{
    const struct pattern *pattern = state->matcher.pattern;
    if (!(pattern->nodes[node].test.kinds & KIND(NODE_ELEMENT)))
        return false;
    if (pattern->nodes[node].test.has_local || pattern->ignores_names)
        return true;
    node_set same = same_nodes(pattern, node);
    FOR_EACH_BIT(other, same)
        if (pattern->nodes[other].test.has_local)
            return true;
    const struct quirks *quirks = state->params->query->xpath->quirks;
    for (const struct name_comparison *c = quirks->name_comparisons; c; c = c->next)
        if (pattern->nodes_of[c->subject->id] & same)
            return true;
    return false;
}

static enum assumption assumption_of(const struct snapshot *snapshot)
{
    uint64_t documents = 0, outermost = 0, nested = 0; /* elements with declarations */
    for (size_t i = 0; i < snapshot->segment_count; i++) {
        const struct segment *segment = snapshot->segments[i];
        documents += segment->document_count;
        for (uint32_t id = 0; id < segment->class_count; id++) {
            const struct path_class *class = &segment->classes[id];
            if (class->declarations.size)
                *(class->inherits_namespaces ? &nested : &outermost) += class->total;
        }
    }
    if (!outermost)
        return NO_NAMESPACE;
    if (any_root(snapshot, has_xml_prefix))
        return ONE_NAMESPACE;
    bool treated_alike = documents == 1 ? !nested : optimizers_of(snapshot->dialect) & BASEX_9;
    return outermost == documents && treated_alike && any_root(snapshot, declares_only_default)
               ? ONE_NAMESPACE
               : NOTHING_ASSUMED;
}

/* In which namespaces a local name occurs. An empty name stands for any. */
struct namespaces_found {
    bool plain, in_namespace, in_xml;
};

static struct namespaces_found find_namespaces(const struct snapshot *snapshot, unsigned kinds,
                                               struct span local)
{
    struct namespaces_found found = {0};
    for (size_t i = 0; i < snapshot->segment_count; i++) {
        const struct segment *segment = snapshot->segments[i];
        for (uint32_t id = local.size ? segment_find_local_name(segment, local) : 0;
             id < segment->label_count;
             id = local.size ? segment->labels[id].next_same_local_name : id + 1) {
            const struct label *label = &segment->labels[id];
            if (kinds & KIND(label->kind))
                *(!label->uri.size                              ? &found.plain
                  : span_equal(label->uri, SPAN(XML_NAMESPACE)) ? &found.in_xml
                                                                : &found.in_namespace) = true;
        }
    }
    return found;
}

/* The classes that the node would have if it tested for these kinds and this local name alone. */
static enum status match_local_name(const struct segment_match *match, int node,
                                    struct node_test test, struct selection *out)
{
    struct changed_node change = {node, match->matcher->pattern->nodes[node]};
    change.node.test = test;
    change.node.test.has_uri = false;
    return match_steps_to(match, node, &change, out);
}

/* `test` is the node's own, or one that a comparison of its name may become. */
static enum status check_steps(const struct exec_state *state, int node, struct node_test test,
                               enum assumption assumption)
{
    bool finds_nothing =
        assumption == ONE_NAMESPACE && test.has_uri && test.kinds == KIND(NODE_ELEMENT);
    for (size_t i = 0; i < state->params->snapshot->segment_count; i++) {
        const struct segment *segment = state->segments[i].segment;
        struct selection classes;
        TRY(match_local_name(&state->segments[i], node, test, &classes));
        for (uint32_t k = 0; k < classes.count; k++) {
            const struct path_class *class = selected_class(segment, &classes, k);
            if (finds_nothing ? !segment->labels[class->label].uri.size : class->prefix.size > 0)
                return fail_rewriting("a name that also occurs with a prefix or a namespace");
        }
    }
    return OK;
}

static enum status check_name(const struct exec_state *state, int node, struct node_test test)
{
    const struct snapshot *snapshot = state->params->snapshot;
    unsigned optimizers = optimizers_of(snapshot->dialect);
    test.kinds &= KIND(NODE_ELEMENT) | KIND(NODE_ATTRIBUTE);
    struct namespaces_found found = find_namespaces(snapshot, test.kinds, test.local);
    if (!found.in_xml && !(optimizers & BASEX_9 && any_root(snapshot, declares_only_default)))
        return OK;
    enum assumption assumption = assumption_of(snapshot);
    if (assumption == NOTHING_ASSUMED)
        return OK;
    /* Its statistics read a name that they lack as a wildcard. */
    if (optimizers & BASEX_FROM_11 && (!test.has_local || (!found.plain && !found.in_namespace)))
        return fail_rewriting("a name that may occur only with xml:");
    return check_steps(state, node, test, assumption);
}

static bool may_become_descendant_step(const struct pattern *pattern, int index)
{
    const struct pattern_node *node = &pattern->nodes[index];
    if (node->axis == AXIS_SELF)
        return may_become_descendant_step(pattern, node->parent);
    if (node->axis == AXIS_CHILD)
        return pattern->nodes[node->parent].axis == AXIS_DESCENDANT_OR_SELF;
    return axis_stays_inside(node->axis);
}

static enum status check_instruction(const struct exec_state *state, int node, struct span target)
{
    const struct snapshot *snapshot = state->params->snapshot;
    if (!may_become_descendant_step(state->matcher.pattern, node) ||
        assumption_of(snapshot) == NOTHING_ASSUMED)
        return OK;
    struct node_test element = {KIND(NODE_ELEMENT), .has_local = target.size > 0, .local = target};
    for (size_t i = 0; i < snapshot->segment_count; i++) {
        struct selection classes;
        TRY(match_local_name(&state->segments[i], node, element, &classes));
        if (classes.count)
            return fail_rewriting("a processing instruction that is named like an element");
    }
    return OK;
}

static enum status check_test(const struct exec_state *state, int node, struct node_test test)
{
    if (test.kinds == KIND(NODE_INSTRUCTION))
        return check_instruction(state, node, test.local);
    return test.has_uri && test.uri.size ? OK : check_name(state, node, test);
}

static enum status check_untyped_steps(const struct snapshot *snapshot,
                                       const struct untyped_step *step)
{
    for (; step && optimizers_of(snapshot->dialect) & BASEX_12; step = step->next) {
        struct namespaces_found found =
            find_namespaces(snapshot, step->test.kinds, step->test.local);
        if (found.plain || found.in_namespace || found.in_xml)
            return fail_rewriting("a name test on items of unknown type");
    }
    return OK;
}

enum status name_guard_check(const struct exec_state *state)
{
    const struct pattern *pattern = state->matcher.pattern;
    FOR_EACH_BIT(node, pattern->all & ~pattern->roots) {
        struct node_test test = pattern->nodes[node].test;
        test.has_uri &= !pattern->nodes[node].expr->step.named_by_function;
        if (test.has_local || pattern->ignores_names)
            TRY(check_test(state, (int)node, test));
    }
    const struct quirks *quirks = state->params->query->xpath->quirks;
    for (const struct name_comparison *c = quirks->name_comparisons; c; c = c->next) {
        FOR_EACH_BIT(node, pattern->nodes_of[c->subject->id]) {
            struct node_test test = {pattern->nodes[node].test.kinds, .local = c->local,
                                     .has_local = c->local.size > 0};
            TRY(check_test(state, (int)node, test));
        }
    }
    return check_untyped_steps(state->params->snapshot, quirks->untyped_steps);
}
