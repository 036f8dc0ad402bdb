/* Finds the queries on which BaseX may go wrong in using a value index.
 *
 * For a path that leads down from the documents to a comparison, it looks the value up, and checks
 * the steps backwards from each node that it finds. It may
 *
 * - lose a node() step on the way back, or let the document pass for one;
 * - go back from `.//@x` to ancestors only;
 * - leave the way back unchecked, if the names seem to make that needless;
 * - stop reading a range of numbers too early;
 * - take its estimate of one result for a certainty;
 * - look for one operand of an `or` where it has looked for another. */
#include <math.h>

#include "planner/exec/guards.h"
#include "storage/values.h"

/* For a range of strings or a computed value, BaseX estimates that a tenth of all nodes match. In a
 * database smaller than this, that is one result. */
enum { FEWEST_NODES_FOR_TWO_RESULTS = 20 };

/* A step as the store sees it, with the self steps after it merged in. */
struct link {
    int node, last_node;
    enum axis axis;
    struct node_test test;
    bool filtered;
};

/* The steps that lead down from the documents towards a compared node. The first is the documents.
 * The index may serve any step up to the last that is filtered, where the chain ends. */
struct chain {
    struct link links[PATTERN_MAX];
    int count;
    int compared;
};

static void merge_self_step(struct link *link, const struct node_test *test)
{
    link->test.kinds &= test->kinds;
    if (test->has_local) {
        link->test.has_local = true;
        link->test.local = test->local;
    }
}

static void find_chain(const struct pattern *pattern, int compared, struct chain *chain)
{
    bool descends = false;
    chain->count = 0;
    chain->compared = compared;
    FOR_EACH_BIT(index, pattern_path(pattern, compared)) {
        const struct pattern_node *node = &pattern->nodes[index];
        if (node->test.kinds == KIND(NODE_DOCUMENT) && !(descends && node->axis == AXIS_SELF))
            chain->count = 0;
        descends = !chain->count || (descends && axis_stays_inside(node->axis));
        if (!descends)
            continue;
        if (chain->count && node->axis == AXIS_SELF)
            merge_self_step(&chain->links[chain->count - 1], &node->test);
        else
            chain->links[chain->count++] =
                (struct link){(int)index, .axis = node->axis, node->test};
        struct link *last = &chain->links[chain->count - 1];
        last->last_node = (int)index;
        last->filtered |= (pattern->filtered & BIT(index)) != 0;
    }
    while (chain->count && !chain->links[chain->count - 1].filtered)
        chain->count--;
}

/* ---- node() steps ---- */

/* Fails if BaseX could find nodes after losing the link: that is, with the step `next` taken on
 * `axis` straight from the step before the link. */
static enum status check_without(const struct exec_state *state, const struct chain *chain,
                                 const struct link *link, int next, enum axis axis)
{
    const struct pattern_node *nodes = state->matcher.pattern->nodes;
    struct changed_node change = {next, nodes[next]};
    change.node.parent = nodes[link->node].parent;
    change.node.axis = axis;
    for (size_t i = 0; i < state->params->snapshot->segment_count; i++) {
        struct selection classes;
        TRY(match_steps_to(&state->segments[i], chain->compared, &change, &classes));
        if (classes.count)
            return fail_rewriting("a node() step on the way to a comparison");
    }
    return OK;
}

static enum status check_any_node(const struct exec_state *state, const struct chain *chain, int at)
{
    const struct pattern *pattern = state->matcher.pattern;
    const struct link *link = &chain->links[at];
    unsigned optimizers = optimizers_of(state->params->snapshot->dialect);
    /* In `/r//.[@k = '1']`, the r is lost. */
    if (at > 1 && link->axis == AXIS_DESCENDANT_OR_SELF && link->filtered &&
        optimizers & (BASEX_9 | BASEX_10_5))
        return fail_rewriting("an or-self step on the way to a comparison");

    node_set onward =
        pattern->nodes[link->last_node].children & pattern_path(pattern, chain->compared);
    if (link->test.kinds != CHILD_KINDS || !onward)
        return OK;
    int next = __builtin_ctzll(onward);
    enum axis axis = pattern->nodes[next].axis;
    bool or_self = axis == AXIS_DESCENDANT_OR_SELF;

    /* In `//node()[r/@k = '1']` and `//node()/r[@k = '1']`, the document passes for the node(). */
    if (at == 1 && link->axis != AXIS_CHILD)
        TRY(check_without(state, chain, link, next, link->filtered || or_self ? axis : AXIS_CHILD));

    /* The same holds for `//(node())` and `//(descendant::node())`. */
    if (at == 2 && link[-1].axis == AXIS_DESCENDANT_OR_SELF)
        return fail_rewriting("a node() step on the way to a comparison");

    /* `a/node()//b[@k = '1']` becomes `a/b`, and `a//node()//b` becomes `a//b`. */
    if (at + 1 == chain->count || axis == AXIS_CHILD ||
        !(optimizers & (BASEX_10_7 | BASEX_FROM_11)))
        return OK;
    if (link->axis == AXIS_CHILD || or_self || link[1].test.kinds == CHILD_KINDS)
        return fail_rewriting("a node() step on the way to a comparison");
    return check_without(state, chain, link, next, AXIS_CHILD);
}

/* ---- Ways back that are not checked ---- */

/* Whether the elements that are written with just this name all have one path. Also tells whether
 * any has a prefix before it. */
static bool find_sole_path(const struct snapshot *snapshot, struct span local,
                           struct written_path *sole, bool *also_prefixed)
{
    *sole = (struct written_path){0};
    *also_prefixed = false;
    for (size_t i = 0; i < snapshot->segment_count; i++) {
        const struct segment *segment = snapshot->segments[i];
        for (uint32_t id = segment_find_local_name(segment, local); id != NO_ID;
             id = segment->labels[id].next_same_local_name) {
            const struct label *label = &segment->labels[id];
            for (uint32_t k = 0; label->kind == NODE_ELEMENT && k < label->classes->count; k++) {
                struct written_path path = {segment, label->classes->path_class[k]};
                if (segment->classes[path.class].prefix.size)
                    *also_prefixed = true;
                else if (!sole->segment)
                    *sole = path;
                else if (!paths_are_equal(*sole, path))
                    return false;
            }
        }
    }
    return sole->segment;
}

static int depth_of(struct written_path path)
{
    int depth = 0;
    for (; path.class != DOCUMENT_CLASS; path = parent_path(path))
        depth++;
    return depth;
}

/* The store skips the check if each name in the steps has one path, of the right depth. It does not
 * ask whether these paths lie on one another, and it ignores the predicates of wildcards. */
static bool skips_needed_check(const struct snapshot *snapshot, const struct chain *chain, int at)
{
    struct written_path path, other;
    bool needed, ignored;
    const struct link *link = &chain->links[at];
    if (!link->filtered || link->axis != AXIS_CHILD || link->test.kinds != KIND(NODE_ELEMENT) ||
        !link->test.has_local || !find_sole_path(snapshot, link->test.local, &path, &needed))
        return false;
    needed &= !link->test.has_uri;
    int depth = depth_of(path) - 1;
    for (link--, path = parent_path(path); link > chain->links;
         link--, depth--, path = parent_path(path)) {
        if (link->axis == AXIS_DESCENDANT_OR_SELF)
            return needed || link->filtered; /* it may be merged with the next step, or not */
        if (!depth)
            return false;
        if (!link->test.has_local) {
            needed |= link->filtered;
            continue;
        }
        if (!find_sole_path(snapshot, link->test.local, &other, &ignored) ||
            depth_of(other) != depth)
            return false;
        needed |= !paths_are_equal(path, other);
        if (link->axis == AXIS_DESCENDANT)
            return needed; /* it may have been replaced with the child steps of its path */
    }
    /* A predicate of the documents counts as a step. */
    return depth == 0 ? needed : depth == 1 && link->filtered;
}

/* ---- Ranges of numbers ---- */

/* Whether the lookup may be one end of a range of whole numbers that includes its ends. */
static bool may_bound_whole_numbers(const struct evaluation *evaluation,
                                    const struct index_lookup *lookup)
{
    const struct expr *comparison = lookup->comparison;
    if (!(comparison->guards & GUARD_MERGING))
        return false;
    if (lookup->has_number)
        return lookup->number >= 0 && lookup->number == floor(lookup->number) &&
               (comparison->comparison == LESS_EQUAL || comparison->comparison == GREATER_EQUAL);
    const struct expr *other = comparison->operands[!lookup->side];
    if (is_external(evaluation->xpath, other)) {
        const struct items *bound = &evaluation->variables[other->variable];
        return bound->count && TYPE(bound->at->type) & NUMBER_TYPES;
    }
    return other->kind != EXPR_LITERAL;
}

/* The index has the values of all texts, or of all attributes, sorted as strings. The store stops
 * at the first that is too great and as long as the bounds. So 21 hides 2e1 from a range up to 20,
 * and 1e3 under any name hides 200 from a range up to 999. */
static bool has_misplaced_number(const struct exec_state *state, const struct index_lookup *lookup,
                                 int node)
{
    unsigned kinds = state->matcher.pattern->nodes[node].test.kinds;
    kinds = kinds & KIND(NODE_ELEMENT) ? kinds | KIND(NODE_TEXT) : kinds;
    kinds &= KIND(NODE_TEXT) | KIND(NODE_ATTRIBUTE);
    bool shorter_than_any = lookup->has_number && lookup->number < 100;
    for (size_t i = 0; i < state->params->snapshot->segment_count; i++) {
        const struct segment *segment = state->segments[i].segment;
        const struct selection *own = &state->segments[i].summary.classes[node];
        for (uint32_t k = 0; k < own->count; k++)
            if (selected_class(segment, own, k)->exponents)
                return true;
        for (uint32_t id = 0; id < segment->class_count && !shorter_than_any; id++)
            if (segment->classes[id].exponents && kinds & KIND(class_label(segment, id)->kind))
                return true;
    }
    return false;
}

/* ---- Estimates of one result ---- */

static bool is_tiny(const struct snapshot *snapshot)
{
    uint64_t nodes = 0;
    for (size_t i = 0; i < snapshot->segment_count && nodes < FEWEST_NODES_FOR_TWO_RESULTS; i++)
        nodes += snapshot->segments[i]->node_count;
    return nodes < FEWEST_NODES_FOR_TWO_RESULTS;
}

/* Whether anything may rely on how many nodes the step yields: not so if they are only returned,
 * or only lead on to another axis. */
static bool size_may_matter(const struct exec_state *state, int node)
{
    const struct pattern *pattern = state->matcher.pattern;
    const struct expr *body = state->params->query->xpath->body;
    if (body->kind == EXPR_PATH) {
        const struct expr *last = body->operands[body->count - 1];
        if (is_call(last, FN_STRING) || is_call(last, FN_DATA))
            last = body->operands[body->count - 2];
        if (last == pattern->nodes[node].expr)
            return false;
    }
    FOR_EACH_BIT(child, pattern->nodes[node].children)
        if (pattern->nodes[child].axis == AXIS_SELF)
            return true;
    return pattern->visited & BIT(node);
}

/* If a text occurs once in the database, BaseX takes `count(//p[. = 'text'])` for 1, whatever
 * element has it. That is right if the node has a match, so the join or the evaluator must find
 * one. */
static enum status require_match(struct exec_state *state, const struct index_lookup *lookup,
                                 const struct chain *chain, node_set *left_to_evaluator)
{
    const struct link *last = &chain->links[chain->count - 1];
    if (!(lookup->comparison->guards & GUARD_ASSUMED_MATCH) || last->last_node < chain->compared ||
        !name_guard_tests_element(state, chain->compared) || lookup->key == KEY_NUMBER ||
        lookup->key == KEY_COMPUTED || !count_up_to_two(state, chain->compared) ||
        !size_may_matter(state, chain->compared) ||
        name_guard_sees_namespaces(state->params->snapshot))
        return OK;
    if (lookup->key == KEY_UNROLLED)
        return fail_rewriting("the size of a lookup in a loop over constants");
    bool pushed_down =
        state->matcher.pattern->expr_flags[lookup->comparison->id] & FLAG_PUSHED_DOWN;
    *(pushed_down ? &state->must_match : left_to_evaluator) |= BIT(chain->compared);
    return OK;
}

static bool is_estimated(const struct index_lookup *lookup)
{
    if (lookup->comparison->comparison <= NOT_EQUAL)
        return lookup->key == KEY_COMPUTED || lookup->key == KEY_UNROLLED;
    return lookup->key != KEY_NUMBER && lookup->comparison->guards & GUARD_MERGING;
}

static enum status check_lookup(struct exec_state *state, const struct evaluation *evaluation,
                                const struct index_lookup *lookup, int node,
                                node_set *left_to_evaluator)
{
    const struct snapshot *snapshot = state->params->snapshot;
    struct chain chain;
    find_chain(state->matcher.pattern, node, &chain);
    if (!chain.count)
        return OK;
    if (state->matcher.pattern->ignores_names)
        return fail_rewriting("a lookup in a query with so many steps");
    for (int at = 1; at < chain.count; at++) {
        TRY(check_any_node(state, &chain, at));
        if (skips_needed_check(snapshot, &chain, at))
            return fail_rewriting("the steps that lead to a comparison");
    }
    if (may_bound_whole_numbers(evaluation, lookup) && has_misplaced_number(state, lookup, node) &&
        !name_guard_sees_namespaces(snapshot))
        return fail_rewriting("a range, since some value has an exponent");
    if (is_estimated(lookup) && is_tiny(snapshot) && count_up_to_two(state, node) > !lookup->own)
        return fail_rewriting("the size of a lookup in so small a database");
    return require_match(state, lookup, &chain, left_to_evaluator);
}

/* Only version 12 looks up a single number, or a range that is open on one side. */
static bool may_use_index(const struct index_lookup *lookup, unsigned optimizers)
{
    return (lookup->comparison->comparison <= NOT_EQUAL && lookup->key != KEY_NUMBER) ||
           lookup->comparison->guards & GUARD_MERGING || optimizers & BASEX_FROM_11;
}

/* ---- Alternatives ---- */

/* Every version takes up an open range of numbers if its statistics show it to be empty. */
static bool is_known_range(const struct index_lookup *lookup)
{
    return lookup->comparison->comparison > NOT_EQUAL && lookup->key != KEY_COMPUTED;
}

/* Whether the views show that some element with the node's name compares thus with the number. */
static enum status find_number(const struct exec_state *state, const struct index_lookup *lookup,
                               int node, bool *found)
{
    const struct node_test *test = &state->matcher.pattern->nodes[node].test;
    double number = lookup->number;
    struct condition condition = {comparison_seen_from(lookup->comparison, lookup->side),
                                  .numeric = true, .count = 1, .numbers = &number};
    *found = false;
    if (!lookup->has_number || !test->has_local || !test->has_uri)
        return OK;
    for (size_t i = 0; i < state->params->snapshot->segment_count && !*found; i++) {
        const struct segment *segment = state->segments[i].segment;
        const struct selection *classes = &state->segments[i].summary.classes[node];
        uint32_t label = classes->count ? selected_class(segment, classes, 0)->label : NO_ID;
        if (label == NO_ID || !segment->labels[label].listed)
            continue;
        const double *numbers;
        TRY(read_numbers(state->matcher.reads, segment, label, &numbers));
        for (uint32_t k = 0; k < segment->labels[label].listed && !*found; k++)
            *found = condition_holds_for_number(&condition, numbers[k]);
    }
    return OK;
}

/* BaseX reuses the name or the index of one lookup for later ones in the same `or`. Fails if that
 * could mislead a lookup of the `later` kinds of node. */
static enum status check_stale_state(const struct exec_state *state,
                                     const struct index_lookup *lookup, int node, unsigned later)
{
    const struct snapshot *snapshot = state->params->snapshot;
    unsigned optimizers = optimizers_of(snapshot->dialect);
    bool leaves_name = later & (KIND(NODE_ATTRIBUTE) | KIND(NODE_TEXT)) &&
                       name_guard_tests_element(state, node) &&
                       !name_guard_sees_namespaces(snapshot);
    bool leaves_index = later & KIND(NODE_ATTRIBUTE) && optimizers & (BASEX_9 | BASEX_10_5) &&
                        state->matcher.pattern->nodes[node].test.kinds & KIND(NODE_TEXT);
    if (!leaves_name && !leaves_index)
        return OK;
    bool exempt = !may_use_index(lookup, optimizers);
    if (exempt && is_known_range(lookup))
        TRY(find_number(state, lookup, node, &exempt));
    return exempt ? OK : fail_rewriting("an 'or' of comparisons of different kinds of node");
}

/* In `[c = 'u' or @k = '1']`, it looks for k on the c. Up to 10.5, in `[text() = 'u' or @k = '1']`
 * it looks for k in the index of texts. */
static enum status check_alternatives(const struct exec_state *state,
                                      const struct index_lookup *lookups)
{
    const struct pattern *pattern = state->matcher.pattern;
    unsigned optimizers = optimizers_of(state->params->snapshot->dialect), later = 0;
    for (const struct index_lookup *l = lookups; l; l = l->next) {
        node_set nodes = l->choice && !l->negated ? pattern->nodes_of[l->subject->id] : 0;
        unsigned kinds = 0;
        FOR_EACH_BIT(node, nodes) {
            struct chain chain;
            find_chain(pattern, (int)node, &chain);
            if (!chain.count)
                continue;
            TRY(check_stale_state(state, l, (int)node, later));
            kinds |= pattern->nodes[node].test.kinds;
        }
        later |= may_use_index(l, optimizers) || is_known_range(l) ? kinds : 0;
        later = l->next && l->next->choice == l->choice ? later : 0;
    }
    return OK;
}

/* ---- Attributes at any depth ---- */

static enum status check_own_attributes(const struct exec_state *state, int node)
{
    const struct pattern *pattern = state->matcher.pattern;
    struct changed_node change = {node, pattern->nodes[node]};
    /* A shared node may hang below an ancestor of the node that the step starts from. */
    if (!(pattern->expr_flags[change.node.expr->id] & FLAG_SHARED))
        change.node.axis = AXIS_CHILD;
    for (size_t i = 0; i < state->params->snapshot->segment_count; i++) {
        struct selection classes;
        TRY(match_steps_to(&state->segments[i], node, &change, &classes));
        if (classes.count)
            return fail_rewriting("a node's own attribute, which //@ finds in a condition");
    }
    return OK;
}

enum status index_guard_check(struct exec_state *state, struct evaluation *evaluation)
{
    const struct pattern *pattern = state->matcher.pattern;
    node_set left_to_evaluator = 0, guarded = 0;
    unsigned optimizers = optimizers_of(evaluation->dialect);
    state->must_match = 0;
    TRY(check_alternatives(state, evaluation->xpath->quirks->lookups));
    for (const struct attribute_search *s = evaluation->xpath->quirks->attribute_searches; s;
         s = s->next)
        FOR_EACH_BIT(node, pattern->nodes_of[s->step->id])
            TRY(check_own_attributes(state, (int)node));
    for (const struct index_lookup *l = evaluation->xpath->quirks->lookups; l; l = l->next) {
        node_set nodes = may_use_index(l, optimizers) ? pattern->nodes_of[l->subject->id] : 0;
        FOR_EACH_BIT(node, nodes)
            TRY(check_lookup(state, evaluation, l, (int)node, &left_to_evaluator));
        if (l->comparison->guards & GUARD_ASSUMED_MATCH &&
            !(pattern->expr_flags[l->comparison->id] & FLAG_PUSHED_DOWN))
            guarded |= nodes;
    }
    /* The evaluator does not tell for which node a comparison held. */
    if (left_to_evaluator && __builtin_popcountll(guarded) > 1)
        return fail_rewriting("the sizes of several lookups");
    evaluation->needs_match = left_to_evaluator != 0;
    return OK;
}

/* Counts the text nodes with this value into `*total`. Fails if the views may lack some of them. */
static enum status count_texts(struct read_context *reads, const struct segment *segment,
                               struct span value, uint64_t *total)
{
    uint32_t label = segment_find_local_name(segment, SPAN(""));
    while (label != NO_ID && segment->labels[label].kind != NODE_TEXT)
        label = segment->labels[label].next_same_local_name;
    if (label == NO_ID)
        return OK;
    const struct node_list *classes = segment->labels[label].classes;
    for (uint32_t i = 0; i < classes->count; i++) {
        const struct path_class *class = &segment->classes[classes->path_class[i]];
        if (class->kept < class->total && class->longest_value >= value.size)
            return fail_empty_lookup();
    }
    if (!segment->labels[label].listed)
        return OK;
    const struct value_index *index;
    uint32_t count;
    TRY(read_value_index(reads, segment, label, &index));
    value_index_find(index, value, &count);
    *total += count;
    return count && value.size > LONGEST_EXACT_VALUE ? fail_empty_lookup() : OK;
}

static enum status check_not_unique(const struct exec_state *state, struct span value)
{
    const struct snapshot *snapshot = state->params->snapshot;
    uint64_t total = 0;
    for (size_t i = 0; i < snapshot->segment_count; i++)
        TRY(count_texts(state->matcher.reads, snapshot->segments[i], value, &total));
    return total == 1 ? fail_empty_lookup() : OK;
}

enum status index_guard_check_matches(const struct exec_state *state)
{
    FOR_EACH_BIT(node, state->must_match) {
        bool found = false;
        for (size_t i = 0; i < state->params->snapshot->segment_count; i++)
            found |= state->segments[i].matches[node].count > 0;
        for (const struct condition *c = state->matcher.conditions[node]; c && !found;
             c = c->next) {
            if (c->numeric)
                return fail_empty_lookup();
            for (size_t i = 0; i < c->count; i++)
                TRY(check_not_unique(state, c->strings[i]));
        }
    }
    return OK;
}
