/* In the nodes made here, `label` says which list they were found in, and `position` is their index
 * there. A pattern node has two lists: the join's input, and the matches gathered from it. */
#include "planner/exec/navigator.h"

#include <stdalign.h>

#include "planner/eval/evaluator.h"
#include "planner/exec/documents.h"
#include "planner/exec/stored_markup.h"
#include "storage/values.h"

enum { GATHERED = PATTERN_MAX, FEW_NODES = 4, READ_AHEAD = 4 };
/* A search that passes more nodes than the first costs as much as merging the second. */
enum { NEAR_NODES = 8, JUMP_COST = 32 };

static struct exec_navigator *from_base(struct navigator *base)
{
    return CONTAINER_OF(base, struct exec_navigator, base);
}

static struct axis_index *index_of(const struct exec_navigator *self, uint32_t segment, size_t node)
{
    return &self->indexes[segment * (size_t)self->state->matcher.pattern->count + node];
}

static const struct node_list *list_of(const struct exec_navigator *self, struct node node)
{
    return node.label >= GATHERED ? index_of(self, node.segment, node.label - GATHERED)->list
                                  : self->state->segments[node.segment].matches[node.label].list;
}

/* Merges the items from `middle` on into those from `first` on, dropping duplicates. */
static enum status merge_runs(struct arena *arena, struct items *items, size_t first, size_t middle)
{
    size_t left = middle - first, end = items->count, count = first;
    struct item *earlier = arena_allocate(arena, left, sizeof *earlier), *at = items->at;
    if (!earlier)
        return arena_failure(arena);
    memcpy(earlier, at + first, left * sizeof *earlier);
    for (size_t a = 0, b = middle; a < left || b < end;) {
        uint32_t one = a < left ? earlier[a].node.begin : NO_NODE;
        uint32_t other = b < end ? at[b].node.begin : NO_NODE;
        at[count++] = one <= other ? earlier[a++] : at[b];
        b += other <= one;
    }
    items->count = count;
    return OK;
}

/* Adds nodes to those of the same segment, which start at `first`. */
static enum status add_nodes(struct selection nodes, struct node like, size_t first,
                             struct arena *arena, struct items *out)
{
    size_t middle = out->count;
    TRY(ARENA_RESERVE(arena, out->at, out->capacity, middle + nodes.count));
    for (uint32_t i = 0; i < nodes.count; i++) {
        like.position = selected(&nodes, i);
        like.begin = nodes.list->begin[like.position];
        out->at[middle + i] = (struct item){ITEM_NODE, .node = like};
    }
    out->count += nodes.count;
    return first < middle && nodes.count ? merge_runs(arena, out, first, middle) : OK;
}

static enum status candidates(struct navigator *base, const struct expr *expr, struct arena *arena,
                              struct items *out)
{
    const struct exec_state *state = from_base(base)->state;
    node_set nodes = state->matcher.pattern->nodes_of[expr->id];
    size_t segments = state->params->snapshot->segment_count, total = 0;
    for (size_t segment = 0; segment < segments; segment++)
        FOR_EACH_BIT(node, nodes)
            total += state->segments[segment].matches[node].count;
    TRY(read_context_spend(state->matcher.reads, total / 2));
    TRY(ARENA_RESERVE(arena, out->at, out->capacity, out->count + total));
    for (uint32_t segment = 0; segment < segments; segment++) {
        size_t first = out->count;
        FOR_EACH_BIT(node, nodes)
            TRY(add_nodes(state->segments[segment].matches[node],
                          (struct node){segment, .label = (uint32_t)node}, first, arena, out));
    }
    return OK;
}

static enum status open_index(struct exec_navigator *self, uint32_t segment, size_t node)
{
    const struct exec_state *state = self->state;
    struct arena *arena = state->matcher.arena;
    size_t count = state->params->snapshot->segment_count * (size_t)state->matcher.pattern->count;
    if (!self->indexes && !(self->indexes = ARENA_ARRAY(arena, struct axis_index, count)))
        return arena_failure(arena);
    struct axis_index *index = index_of(self, segment, node);
    if (index->list)
        return OK;
    index->documents = state->segments[segment].documents;
    index->arena = arena;
    return selection_gather(state->segments[segment].matches[node], arena, &index->list);
}

static enum status step_in_segment(struct exec_navigator *self, const struct expr *step,
                                   const struct item *from, size_t count, struct arena *arena,
                                   struct items *out)
{
    alignas(struct node_list) char room[LIST_SIZE(FEW_NODES, false)];
    void *memory = count <= FEW_NODES ? room : arena_allocate(arena, 1, LIST_SIZE(count, false));
    struct node_list *starts = list_init(memory, count, false);
    if (!starts)
        return arena_failure(arena);
    for (size_t i = 0; i < count; i++)
        list_append(starts, list_of(self, from[i].node), from[i].node.position);
    list_seal(starts);

    uint32_t segment = from->node.segment;
    size_t first = out->count;
    FOR_EACH_BIT(node, self->state->matcher.pattern->nodes_of[step->id]) {
        if (self->state->segments[segment].matches[node].count == 0)
            continue;
        struct selection found;
        TRY(open_index(self, segment, node));
        TRY(axis_select(index_of(self, segment, node), step->step.axis, select_all(starts), arena,
                        &found));
        TRY(add_nodes(found, (struct node){segment, .label = GATHERED + (uint32_t)node}, first,
                      arena, out));
    }
    return OK;
}

/* The fast path, which a loop takes for each node: some steps down from one node, as a scan of the
 * last step's matches within it. Those all lie below matches of the node's own pattern node, by the
 * same steps. So unless those nest, the steps in between need not be taken. */
struct scan {
    /* What it was prepared for. */
    const struct expr *first;
    uint32_t segment, label;

    struct axis_index *index; /* NULL if there is no such way */
    const struct node_list *from;
    bool checks_parent;
    uint32_t jumps;   /* how many scans began far from the last */
    uint32_t *starts; /* by position in `from`, once there have been many */
};

/* The step's pattern node, or -1 unless it has just one. */
static int only_node(const struct pattern *pattern, const struct expr *step)
{
    node_set nodes = pattern->nodes_of[step->id];
    return nodes && !(nodes & (nodes - 1)) ? __builtin_ctzll(nodes) : -1;
}

/* Whether the steps are a chain of pattern nodes of their own, below the given one. */
static bool is_chain(const struct pattern *pattern, const struct descent *descent, int parent)
{
    for (size_t i = 0; i < descent->count; i++) {
        int node = only_node(pattern, descent->steps[i]);
        if (node < 0 || pattern->nodes[node].parent != parent ||
            pattern->expr_flags[descent->steps[i]->id])
            return false;
        parent = node;
    }
    return true;
}

static enum status prepare_scan(struct exec_navigator *self, const struct descent *descent,
                                struct node from, int node, struct scan *scan)
{
    const struct pattern *pattern = self->state->matcher.pattern;
    *scan = (struct scan){*descent->steps, from.segment, from.label, .from = list_of(self, from)};
    bool chained = !scan->from->nests && is_chain(pattern, descent, (int)(from.label % GATHERED));
    if (!chained && descent->count > 1)
        return OK;
    TRY(open_index(self, from.segment, (size_t)node));
    struct axis_index *index = index_of(self, from.segment, (size_t)node);
    scan->checks_parent = !chained && scan->first->step.axis == AXIS_CHILD;
    scan->index = scan->checks_parent && index->list->nests ? NULL : index;
    return OK;
}

static enum status find_starts(struct scan *scan)
{
    struct arena *arena = scan->index->arena;
    const uint32_t *begin = scan->index->list->begin;
    if (!(scan->starts = arena_allocate(arena, scan->from->count, sizeof *scan->starts)))
        return arena_failure(arena);
    for (uint32_t i = 0, at = 0; i < scan->from->count; scan->starts[i++] = at)
        while (begin[at] <= scan->from->begin[i])
            at++;
    return OK;
}

/* The index of the first match that begins after the node does. */
static inline enum status find_start(struct scan *scan, const struct node *from, uint32_t *out)
{
    struct axis_index *index = scan->index;
    const uint32_t *begin = index->list->begin;
    uint32_t at = *out = scan->starts ? scan->starts[from->position] : index->hint;
    if (scan->starts || (begin[at] > from->begin && (!at || begin[at - 1] <= from->begin)))
        return OK;
    *out = axis_seek(index, from->begin + 1);
    scan->jumps += *out - at > NEAR_NODES;
    return scan->jumps > FEW_NODES + (scan->from->count + index->list->count) / JUMP_COST
               ? find_starts(scan)
               : OK;
}

static inline enum status run_scan(struct scan *scan, const struct node *from, uint32_t label,
                                   bool unread, struct arena *arena, struct items *out)
{
    const struct node_list *list = scan->index->list;
    uint32_t at, end = scan->from->end[from->position];
    TRY(find_start(scan, from, &at));
    if (unread && !scan->checks_parent && list->begin[at + INLINE_ITEMS] <= end) {
        scan->index->hint = list_gallop(list->begin, at, list->count, end + 1);
        *out = items_borrow(NULL, scan->index->hint - at);
        return OK;
    }
    for (; list->begin[at] <= end; at++) {
        if (scan->checks_parent && list->parent[at] != from->begin)
            continue;
        TRY(ARENA_RESERVE(arena, out->at, out->capacity, out->count + 1));
        out->at[out->count++] = (struct item){
            ITEM_NODE, .node = {from->segment, list->begin[at], .label = label, .position = at}};
    }
    scan->index->hint = at;
    return OK;
}

/* For one step, it may yield more than that selects if the step is shared. */
static enum status scan_below(struct exec_navigator *self, const struct descent *descent,
                              const struct node *from, struct arena *arena, struct items *out,
                              bool *done)
{
    const struct matcher *matcher = &self->state->matcher;
    int node = only_node(matcher->pattern, descent->steps[descent->count - 1]);
    if (!(*done = node >= 0))
        return OK;
    if (!self->scans &&
        !(self->scans = ARENA_ARRAY(matcher->arena, struct scan, matcher->pattern->count)))
        return arena_failure(matcher->arena);
    struct scan *scan = &self->scans[node];
    if (scan->first != *descent->steps || scan->segment != from->segment ||
        scan->label != from->label)
        TRY(prepare_scan(self, descent, *from, node, scan));
    *done = scan->index;
    return *done ? run_scan(scan, from, GATHERED + (uint32_t)node, descent->unread, arena, out)
                 : OK;
}

static enum status descend(struct navigator *base, const struct descent *descent,
                           const struct item *from, struct arena *arena, struct items *out,
                           bool *done)
{
    *done = !base->expr_flags[descent->steps[0]->id];
    return *done ? scan_below(from_base(base), descent, &from->node, arena, out, done) : OK;
}

static enum status select_on_axis(struct navigator *base, const struct expr *step,
                                  const struct item *from, size_t count, struct arena *arena,
                                  struct items *out)
{
    struct descent descent = {(struct expr *const *)&step, .count = 1};
    bool done = false;
    if (count == 1 && axis_descends(step->step.axis))
        TRY(scan_below(from_base(base), &descent, &from->node, arena, out, &done));
    for (size_t first = 0, end = 0; !done && first < count; first = end) {
        while (end < count && from[end].node.segment == from[first].node.segment)
            end++;
        TRY(step_in_segment(from_base(base), step, from + first, end - first, arena, out));
    }
    return OK;
}

/* Whether the node is in `from`, going on from index `*at`. Nodes are asked for in order. */
static bool is_among(struct node node, const struct item *from, size_t count, size_t *at)
{
    while (*at < count &&
           (from[*at].node.segment < node.segment ||
            (from[*at].node.segment == node.segment && from[*at].node.begin < node.begin)))
        ++*at;
    return *at < count && from[*at].node.segment == node.segment &&
           from[*at].node.begin == node.begin;
}

/* A shared pattern node may have other names than its step, and attributes where XPath has none. */
static enum status take_shared_step(struct navigator *base, const struct expr *step,
                                    const struct item *from, size_t count, struct arena *arena,
                                    struct items *out)
{
    enum axis axis = step->step.axis;
    if (axis_is_sibling(axis)) {
        struct items children = {0};
        for (size_t i = 0; i < count; i++)
            if (base->describe(base, from[i].node).kind != NODE_ATTRIBUTE)
                TRY(items_add(arena, &children, from[i]));
        from = children.at;
        count = children.count;
    }
    size_t kept = out->count, at = 0;
    TRY(select_on_axis(base, step, from, count, arena, out));
    bool checks_names = from_base(base)->state->matcher.pattern->ignores_names;
    if (!checks_names && axis != AXIS_DESCENDANT_OR_SELF)
        return OK;
    TRY(read_context_spend(from_base(base)->state->matcher.reads, out->count - kept));
    for (size_t i = kept; i < out->count; i++) {
        struct node_facts facts = base->describe(base, out->at[i].node);
        if (node_test_allows_name(&step->step.test, facts.name.uri, facts.name.local) &&
            (axis != AXIS_DESCENDANT_OR_SELF || facts.kind != NODE_ATTRIBUTE ||
             is_among(out->at[i].node, from, count, &at)))
            out->at[kept++] = out->at[i];
    }
    out->count = kept;
    return OK;
}

static enum status take_step(struct navigator *base, const struct expr *step,
                             const struct item *from, size_t count, struct arena *arena,
                             struct items *out)
{
    return base->expr_flags[step->id] & FLAG_SHARED
               ? take_shared_step(base, step, from, count, arena, out)
               : select_on_axis(base, step, from, count, arena, out);
}

static enum status take_some(struct navigator *base, const struct expr *step,
                             const struct item *from, size_t limit, bool last, struct arena *arena,
                             struct items *out)
{
    struct exec_navigator *self = from_base(base);
    const struct pattern *pattern = self->state->matcher.pattern;
    uint32_t segment = from->node.segment;
    size_t first = out->count;
    if (base->expr_flags[step->id] & FLAG_SHARED &&
        (pattern->ignores_names || base->describe(base, from->node).kind == NODE_ATTRIBUTE))
        return take_shared_step(base, step, from, 1, arena, out);
    FOR_EACH_BIT(node, pattern->nodes_of[step->id]) {
        if (self->state->segments[segment].matches[node].count == 0)
            continue;
        struct selection found;
        TRY(open_index(self, segment, node));
        TRY(axis_select_some(index_of(self, segment, node), step->step.axis,
                             list_of(self, from->node), from->node.position, limit, last, arena,
                             &found));
        TRY(add_nodes(found, (struct node){segment, .label = GATHERED + (uint32_t)node}, first,
                      arena, out));
    }
    return OK;
}

/* Consecutive items mostly have the same list and class, so those are looked up once per run. */
enum status exec_navigator_locate(struct exec_navigator *navigator, const struct item *items,
                                  size_t *count, struct stored_node *out)
{
    size_t done = 0;
    while (done < *count && items[done].type == ITEM_NODE &&
           items[done].node.segment < FIRST_TREE) {
        struct node first = items[done].node;
        struct segment_match *match = &navigator->state->segments[first.segment];
        const struct node_list *list = list_of(navigator, first);
        uint32_t path_class = list->path_class[first.position];
        const struct content_range *ranges;
        TRY(match_ranges(match, path_class, &ranges));
        for (; done < *count && items[done].type == ITEM_NODE; done++) {
            const struct node *node = &items[done].node;
            if (node->segment != first.segment || node->label != first.label ||
                list->path_class[node->position] != path_class)
                break;
            uint32_t position = list_position(list, node->position);
            if (!ranges[position].size)
                return fail(ERR_DAMAGED, "the content of a kept node is missing");
            out[done] =
                (struct stored_node){match->segment, path_class, position, ranges[position]};
        }
    }
    *count = done;
    return OK;
}

/* Prefetches a later value: they are mostly read in order, and cache misses are most of the
 * cost. */
static enum status read_ahead(struct exec_navigator *self, struct node node)
{
    const struct node_list *list = list_of(self, node);
    const struct content_range *ranges;
    if (node.position + READ_AHEAD >= list->count)
        return OK;
    struct segment_match *match = &self->state->segments[node.segment];
    uint32_t next = node.position + READ_AHEAD;
    if (list->path_class[next] != list->path_class[node.position])
        return OK;
    TRY(match_ranges(match, list->path_class[next], &ranges));
    read_prefetch(self->state->matcher.reads, ranges[list_position(list, next)]);
    return OK;
}

static enum status string_value(struct navigator *base, struct node node, struct arena *arena,
                                struct span *out)
{
    struct exec_navigator *self = from_base(base);
    struct stored_node stored;
    size_t count = 1;
    TRY(exec_navigator_locate(self, &(struct item){ITEM_NODE, .node = node}, &count, &stored));
    if (!count)
        return fail(ERR_INVALID, "a constructed node has no stored value");
    TRY(read_ahead(self, node));
    TRY(read_string_value(self->state->matcher.reads, stored.segment,
                          class_label(stored.segment, stored.path_class)->kind, stored.range,
                          &self->value, out));
    return arena_keep(arena, out);
}

static struct node_facts describe(struct navigator *base, struct node node)
{
    const struct exec_navigator *self = from_base(base);
    const struct segment *segment = self->state->segments[node.segment].segment;
    const struct node_list *list = list_of(self, node);
    const struct path_class *class = &segment->classes[list->path_class[node.position]];
    const struct label *label = &segment->labels[class->label];
    return (struct node_facts){label->kind,
                               {label->uri, label->local, class->prefix},
                               list->parent[node.position],
                               list->end[node.position] + 1,
                               list->path_class[node.position]};
}

static struct document_name document_name(struct navigator *base, struct node node)
{
    return documents_name(from_base(base)->state, node);
}

static enum status select_documents(struct navigator *base, const struct documents *location,
                                    struct items *documents)
{
    return documents_select(from_base(base)->state, location, documents);
}

void exec_navigator_init(struct exec_navigator *navigator, struct exec_state *state)
{
    *navigator = (struct exec_navigator){
        .base = {.documents = candidates,
                 .step = take_step,
                 .step_some = take_some,
                 .descend = descend,
                 .candidates = candidates,
                 .string_value = string_value,
                 .describe = describe,
                 .document_name = document_name,
                 .select_documents = select_documents,
                 .markup = exec_navigator_markup,
                 .expr_flags = state->matcher.pattern->expr_flags},
        .state = state,
    };
}

void exec_navigator_free(struct exec_navigator *navigator)
{
    buffer_free(&navigator->value);
}
