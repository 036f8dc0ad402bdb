/* Takes a step, from all its context nodes at once. Only if it has positions that do not count per
 * parent is it taken from each in turn, and then no farther than those positions reach. */
#include "planner/eval/path.h"

/* From more nodes than this, it is quicker to find all their siblings once. */
enum { FEW_CONTEXTS = 64, FIRST_BATCH = 8 };

/* A node with its parent's rank. */
struct child {
    uint64_t parent;
    struct node node;
};

/* Nodes that are sorted by their parents. */
struct families {
    struct items nodes;
    const struct child *children; /* the same */
};

static bool counts_backwards(enum axis axis)
{
    return axis == AXIS_ANCESTOR || axis == AXIS_ANCESTOR_OR_SELF || axis == AXIS_PRECEDING ||
           axis == AXIS_PRECEDING_SIBLING;
}

/* Adds those of `group` that pass to `out`. */
static enum status filter_onto(struct evaluation *evaluation, struct predicates predicates,
                               bool backwards, struct items group, struct items *out)
{
    struct iteration_mark iteration = iteration_begin(evaluation, out);
    TRY(predicates_filter(evaluation, predicates, backwards, (struct demand){0}, &group));
    TRY(items_append(evaluation, out, group.at, group.count));
    if (iteration_can_rewind(&iteration, out))
        eval_rewind(evaluation, iteration.mark);
    return OK;
}

static struct child as_child(struct node node, struct node_facts facts)
{
    return (struct child){(uint64_t)node.segment << 32 | facts.parent, node};
}

static int by_parent(const void *first, const void *second, void *unused)
{
    const struct child *a = first, *b = second;
    (void)unused;
    if (a->parent != b->parent)
        return a->parent < b->parent ? -1 : 1;
    return (a->node.begin > b->node.begin) - (a->node.begin < b->node.begin);
}

static enum status group_by_parent(struct evaluation *evaluation, struct items nodes,
                                   struct families *out)
{
    struct child *children = arena_allocate(evaluation->arena, nodes.count, sizeof *children);
    if (!children)
        return arena_failure(evaluation->arena);
    *out = (struct families){nodes, children};
    TRY(spend(evaluation, nodes.count));
    bool grouped = true;
    for (size_t i = 0; i < nodes.count; i++) {
        children[i] = as_child(nodes.at[i].node, describe_node(evaluation, &nodes.at[i]));
        grouped = grouped && (i == 0 || children[i - 1].parent <= children[i].parent);
    }
    if (grouped)
        return OK;
    TRY(eval_sort(evaluation, children, nodes.count, sizeof *children, by_parent, NULL));
    TRY(items_own(evaluation, &out->nodes));
    for (size_t i = 0; i < nodes.count; i++)
        out->nodes.at[i].node = children[i].node;
    return OK;
}

/* The index of the first child from `low` on that is not before the given one. It gallops. */
static size_t find_child(const struct families *families, size_t low, uint64_t parent,
                         uint32_t begin)
{
    struct child wanted = {parent, {.begin = begin}};
    size_t count = families->nodes.count, high = low;
    for (size_t stride = 1; high < count && by_parent(&families->children[high], &wanted, NULL) < 0;
         stride *= 2) {
        low = high + 1;
        high = count - high > stride ? high + stride : count;
    }
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (by_parent(&families->children[middle], &wanted, NULL) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* The nodes' families, which are kept with them if they are kept. */
static enum status find_families(struct evaluation *evaluation, struct items nodes,
                                 struct kept *kept, struct families *out)
{
    if (kept && kept->derived) {
        *out = *(const struct families *)kept->derived;
        return OK;
    }
    TRY(group_by_parent(evaluation, nodes, out));
    if (!kept)
        return OK;
    if (!(kept->derived = ARENA_NEW(evaluation->arena, struct families)))
        return arena_failure(evaluation->arena);
    *(struct families *)kept->derived = *out;
    eval_pin(evaluation);
    return OK;
}

static enum status count_per_parent(struct evaluation *evaluation, struct predicates predicates,
                                    struct kept *kept, struct items *nodes)
{
    struct families families;
    TRY(find_families(evaluation, *nodes, kept, &families));
    /* What passes takes the place of families that have been filtered, if those are ours. */
    size_t capacity = kept ? 0 : families.nodes.capacity;
    *nodes = (struct items){capacity ? families.nodes.at : NULL, 0, capacity};
    for (size_t first = 0, end; first < families.nodes.count; first = end) {
        end = find_child(&families, first + 1, families.children[first].parent + 1, 0);
        struct items siblings = {families.nodes.at + first, end - first,
                                 capacity ? end - first : 0};
        TRY(predicates_filter(evaluation, predicates, false, (struct demand){0}, &siblings));
        TRY(spend(evaluation, siblings.count));
        for (size_t i = 0; i < siblings.count; i++)
            TRY(items_add(evaluation->arena, nodes, siblings.at[i]));
    }
    return items_sort_nodes(evaluation, nodes);
}

static enum status count_siblings(struct evaluation *evaluation, const struct expr *step,
                                  struct predicates predicates, const struct items *from,
                                  struct items *nodes)
{
    struct families families;
    bool following = step->step.axis == AXIS_FOLLOWING_SIBLING;
    TRY(group_by_parent(evaluation, *nodes, &families));
    *nodes = (struct items){0};
    for (size_t i = 0; i < from->count; i++) {
        struct node node = from->at[i].node;
        struct node_facts facts = describe_node(evaluation, &from->at[i]);
        if (!(KIND(facts.kind) & CHILD_KINDS))
            continue;
        uint64_t parent = as_child(node, facts).parent;
        size_t first = find_child(&families, 0, parent, following ? node.begin + 1 : 0);
        size_t end = find_child(&families, first, parent + following, following ? 0 : node.begin);
        TRY(filter_onto(evaluation, predicates, !following,
                        items_borrow(families.nodes.at + first, end - first), nodes));
    }
    return items_sort_nodes(evaluation, nodes);
}

/* A step's predicates, divided at the first that counts positions. */
struct divided {
    struct predicates leading, counting;
};

static struct divided divide(struct predicates predicates)
{
    size_t leading = predicates_leading(predicates);
    return (struct divided){{predicates.at, leading}, predicates_after(predicates, leading)};
}

static bool can_stop_early(const struct evaluation *evaluation, const struct expr *step,
                           struct predicates leading)
{
    return (axis_is_sideways(step->step.axis) || step->step.axis == AXIS_DESCENDANT) &&
           evaluation->navigator->step_some && predicates_may_skip(evaluation, leading);
}

/* The first `limit` nodes from one node that pass the predicates, or the last, in document order.
 * It asks for twice as many until enough have passed. */
static enum status take_some(struct evaluation *evaluation, const struct expr *step,
                             const struct item *from, struct predicates predicates, size_t limit,
                             bool last, struct items *out)
{
    struct navigator *navigator = evaluation->navigator;
    size_t seen = 0;
    for (size_t asked = limit; out->count < limit; asked = 2 * asked + FIRST_BATCH) {
        LOCAL_ITEMS(batch);
        TRY(navigator->step_some(navigator, step, from, asked, last, evaluation->arena, &batch));
        TRY(spend(evaluation, 1 + batch.count));
        for (; seen < asked && seen < batch.count && out->count < limit; seen++) {
            const struct item *node = &batch.at[last ? batch.count - 1 - seen : seen];
            bool passes;
            TRY(predicates_pass(evaluation, predicates, node, &passes));
            if (passes)
                TRY(yield(evaluation, out, *node));
        }
        if (batch.count < asked)
            break;
    }
    for (size_t i = 0; last && i < out->count / 2; i++) {
        struct item swapped = out->at[i];
        out->at[i] = out->at[out->count - 1 - i];
        out->at[out->count - 1 - i] = swapped;
    }
    return OK;
}

static enum status count_from_one(struct evaluation *evaluation, const struct expr *step,
                                  const struct item *from, struct predicates predicates,
                                  struct items *out)
{
    struct navigator *navigator = evaluation->navigator;
    struct divided parts = divide(predicates);
    bool backwards = counts_backwards(step->step.axis);
    struct reach reach = {0};
    if (can_stop_early(evaluation, step, parts.leading))
        TRY(predicate_reach(evaluation, *parts.counting.at, &reach));
    if (reach.count) {
        TRY(take_some(evaluation, step, from, parts.leading, reach.count, backwards != reach.far,
                      out));
    } else {
        TRY(navigator->step(navigator, step, from, 1, evaluation->arena, out));
        TRY(spend(evaluation, 1 + out->count));
    }
    return predicates_filter(evaluation, reach.count ? parts.counting : predicates, backwards,
                             (struct demand){0}, out);
}

static enum status count_per_context(struct evaluation *evaluation, const struct expr *step,
                                     const struct items *from, struct predicates predicates,
                                     struct items *out)
{
    if (from->count == 1)
        return count_from_one(evaluation, step, from->at, predicates, out);
    TRY(eval_prepare_loop(evaluation, from->count));
    for (size_t i = 0; i < from->count; i++) {
        struct iteration_mark iteration = iteration_begin(evaluation, out);
        LOCAL_ITEMS(group);
        TRY(count_from_one(evaluation, step, &from->at[i], predicates, &group));
        TRY(items_append(evaluation, out, group.at, group.count));
        if (iteration_can_rewind(&iteration, out))
            eval_rewind(evaluation, iteration.mark);
    }
    return items_sort_nodes(evaluation, out);
}

/* Whether to take a step with positions from each node in turn. */
static bool goes_per_context(const struct evaluation *evaluation, const struct expr *step,
                             const struct items *from, struct divided parts)
{
    if (step->step.axis == AXIS_CHILD)
        return from->count == 1;
    if (!axis_is_sibling(step->step.axis))
        return !step->step.per_parent;
    return from->count == 1 || (from->count <= FEW_CONTEXTS && !parts.leading.count &&
                                planned(evaluation, *parts.counting.at)->window);
}

enum status step_resume(struct evaluation *evaluation, struct predicates predicates,
                        struct demand demand, struct kept *kept, struct items *nodes)
{
    struct divided parts = divide(predicates);
    TRY(predicates_filter(evaluation, parts.leading, false,
                          parts.counting.count ? (struct demand){0} : demand, nodes));
    return parts.counting.count && nodes->count
               ? count_per_parent(evaluation, parts.counting, parts.leading.count ? NULL : kept,
                                  nodes)
               : OK;
}

enum status step_take(struct evaluation *evaluation, const struct expr *step,
                      const struct items *from, struct predicates predicates, struct demand demand,
                      struct items *out)
{
    struct navigator *navigator = evaluation->navigator;
    struct divided parts = divide(predicates);
    if (from && parts.counting.count && goes_per_context(evaluation, step, from, parts))
        return count_per_context(evaluation, step, from, predicates, out);
    if (demand.limit && from && from->count == 1 && !parts.counting.count &&
        can_stop_early(evaluation, step, predicates))
        return take_some(evaluation, step, from->at, predicates, demand.limit, false, out);

    TRY(from ? navigator->step(navigator, step, from->at, from->count, evaluation->arena, out)
             : navigator->candidates(navigator, step, evaluation->arena, out));
    TRY(spend(evaluation, (from ? from->count : 0) + out->count));
    if (!predicates.count)
        return OK;
    if (!parts.counting.count || !axis_is_sibling(step->step.axis))
        return step_resume(evaluation, predicates, demand, NULL, out);
    TRY(predicates_filter(evaluation, parts.leading, false, (struct demand){0}, out));
    return from && out->count ? count_siblings(evaluation, step, parts.counting, from, out) : OK;
}
