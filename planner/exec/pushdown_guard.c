/* Checks that the comparisons which became value tests give what the store's would.
 *
 * A value test silently drops a value that is no plain number, where the store would raise an error
 * or read it in a way of its own. BaseX's range index misses long values and empty elements, and
 * its text index takes a root element, or after OPTIMIZE any element, for one without children. The
 * summary tells whether such a value lies anywhere on a compared path. */
#include "planner/exec/guards.h"

/* What must hold of all values at a node for its tests to be safe. */
struct needs {
    bool numbers, leaves, single;
    bool decimals;    /* version 10 cannot cast 1e3 to the decimal that it is compared with */
    bool from_empty;  /* a range starts at the empty string */
    uint32_t longest; /* 0 for any length */
};

static struct needs needs_of(const struct condition *conditions, struct dialect dialect)
{
    struct needs needs = {0};
    for (const struct condition *c = conditions; c; c = c->next) {
        needs.numbers |= c->numeric;
        needs.decimals |= c->numeric && c->comparison <= NOT_EQUAL && dialect.basex == 10;
        for (size_t i = 0; !c->numeric && c->comparison == GREATER_EQUAL && i < c->count; i++)
            needs.from_empty |= !c->strings[i].size;
        if (dialect.basex && c->comparison != EQUAL && c->comparison != NOT_EQUAL)
            needs.longest = dialect.longest_indexed;
    }
    return needs;
}

static bool may_repeat(const struct segment *segment, const struct selection *classes, uint32_t i)
{
    enum { MOST_COMPARED = 256 };
    const struct path_class *class = selected_class(segment, classes, i);
    bool repeats = class->repeats || classes->count > MOST_COMPARED;
    while (!repeats && i-- > 0)
        repeats = selected_class(segment, classes, i)->parent == class->parent;
    return repeats;
}

static enum status check_classes(const struct segment *segment, const struct selection *classes,
                                 struct needs needs)
{
    for (uint32_t i = 0; i < classes->count; i++) {
        const struct path_class *class = selected_class(segment, classes, i);
        bool are_strings = KIND(segment->labels[class->label].kind) & STRING_KINDS;
        if (needs.numbers && (!class->plain_numbers || are_strings))
            return fail(ERR_UNSURE, "a number is compared with values that are not all numbers");
        if (needs.decimals && class->exponents)
            return fail(ERR_UNSURE, "the store may refuse to compare a number with an exponent");
        if (needs.leaves && needs.from_empty)
            return fail(ERR_UNSURE,
                        "a range from '' may meet elements that the store's index lacks");
        if (needs.single && may_repeat(segment, classes, i))
            return fail(ERR_UNSURE, "a test for one node may meet several");
        if (needs.leaves && (!class->text_only || class->parent == DOCUMENT_CLASS))
            return fail(ERR_UNSURE,
                        "the store's index may misjudge a root, or an element with children");
        if (needs.longest && class->longest_value > needs.longest)
            return fail(ERR_UNSURE, "a range meets values that are too long for the store's index");
    }
    return OK;
}

/* So far the node's classes go by its label alone. Most pass; if not, try with only those that its
 * steps can reach. */
static enum status check_node(const struct segment_match *match, int node, struct needs needs)
{
    if (check_classes(match->segment, &match->summary.classes[node], needs) == OK)
        return OK;
    struct selection classes;
    TRY(match_steps_to(match, node, NULL, &classes));
    return check_classes(match->segment, &classes, needs);
}

static enum status check_several_documents(const struct exec_params *params)
{
    const struct snapshot *snapshot = params->snapshot;
    const struct quirks *quirks = params->query->xpath->quirks;
    bool several = snapshot->segment_count > 1 ||
                   (snapshot->segment_count && snapshot->segments[0]->document_count > 1);
    if (snapshot->dialect.basex && several &&
        (quirks->aggregates_some || (quirks->aggregates_open && params->context_path.size)))
        return fail(ERR_UNSURE, "the store may sum up some documents from the statistics of all");
    if (snapshot->dialect.basex >= 12 && several && quirks->roots_focus)
        return fail(ERR_UNSURE, "the store may start a path at the root of another document");
    return OK;
}

enum status pushdown_guard_check(const struct exec_state *state)
{
    const struct snapshot *snapshot = state->params->snapshot;
    const struct pattern *pattern = state->matcher.pattern;
    TRY(check_several_documents(state->params));
    FOR_EACH_BIT(node, pattern->compared | pattern->single) {
        struct needs needs = needs_of(state->matcher.conditions[node], snapshot->dialect);
        needs.single = pattern->single & BIT(node);
        needs.leaves = snapshot->dialect.basex && pattern->compared & BIT(node) &&
                       name_guard_tests_element(state, (int)node);
        bool any = needs.numbers || needs.longest || needs.leaves || needs.single;
        for (size_t i = 0; any && i < snapshot->segment_count; i++)
            TRY(check_node(&state->segments[i], (int)node, needs));
    }
    return OK;
}
