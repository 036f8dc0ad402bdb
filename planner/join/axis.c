#include "planner/join/axis.h"

#include "base/sort.h"

/* A lookup costs about as much as merging this many nodes. */
enum { LOOKUP_COST = 8 };

#define NOWHERE UINT32_MAX

enum status selection_gather(struct selection selection, struct arena *arena,
                             const struct node_list **out)
{
    if (selection.count == selection.list->count) {
        *out = selection.list;
        return OK;
    }
    struct node_list *list = list_new_in(arena, selection.count);
    if (!list)
        return arena_failure(arena);
    for (uint32_t i = 0; i < selection.count; i++)
        list_set(list, i, selection.list, selected(&selection, i));
    list->count = selection.count;
    list_seal(list);
    *out = list;
    return OK;
}

/* ---- Merging ---- */

/* The upper nodes that contain the node that the merge has reached, outermost first. */
struct open_nodes {
    struct selection upper;
    uint32_t *stack, depth;
    uint32_t *related; /* by index in `upper` */
    bool transitive;
};

static void close_before(struct open_nodes *open, uint32_t rank)
{
    const uint32_t *end = open->upper.list->end;
    while (open->depth && end[selected(&open->upper, open->stack[open->depth - 1])] < rank) {
        uint32_t closed = open->stack[--open->depth];
        if (open->transitive && open->depth)
            open->related[open->stack[open->depth - 1]] |= open->related[closed];
    }
}

uint32_t axis_merge(struct selection nodes, enum axis axis, struct selection from,
                    uint32_t *scratch, uint32_t *out)
{
    bool downward = axis_stays_inside(axis);
    struct selection upper = downward ? from : nodes, lower = downward ? nodes : from;
    axis = downward ? axis : axis_table[axis].inverse;
    bool or_self = !axis_descends(axis);
    struct open_nodes open = {upper, scratch, 0, scratch + upper.count,
                              axis == AXIS_DESCENDANT || axis == AXIS_DESCENDANT_OR_SELF};
    memset(open.related, 0, upper.count * sizeof *open.related);

    const uint32_t *upper_begin = upper.list->begin;
    const uint32_t *link = axis == AXIS_CHILD ? lower.list->parent : lower.list->begin;
    uint32_t count = 0;
    for (uint32_t l = 0, u = 0; l < lower.count; l++) {
        uint32_t index = selected(&lower, l), begin = lower.list->begin[index];
        for (; u < upper.count && upper_begin[selected(&upper, u)] < begin + or_self; u++) {
            close_before(&open, upper_begin[selected(&upper, u)]);
            open.stack[open.depth++] = u;
        }
        close_before(&open, begin);
        if (!open.depth)
            continue;
        uint32_t nearest = open.stack[open.depth - 1];
        if (open.transitive || upper_begin[selected(&upper, nearest)] == link[index]) {
            open.related[nearest] = true;
            if (downward)
                out[count++] = index;
        }
    }
    close_before(&open, NO_NODE);
    for (uint32_t u = 0; !downward && u < upper.count; u++)
        if (open.related[u])
            out[count++] = selected(&upper, u);
    return count;
}

/* ---- Looking up ---- */

struct axis_search {
    struct axis_index *index;
    struct arena *arena;
    uint32_t *found;
    size_t count, capacity;
    bool disordered;
    size_t limit; /* on `count` */
    bool last;    /* the limit keeps the last nodes, not the first */
};

static enum status found(struct axis_search *search, uint32_t at)
{
    TRY(ARENA_RESERVE(search->arena, search->found, search->capacity, search->count + 1));
    search->disordered |= search->count && search->found[search->count - 1] >= at;
    search->found[search->count++] = at;
    return OK;
}

uint32_t axis_seek(struct axis_index *index, uint32_t rank)
{
    const struct node_list *list = index->list;
    uint32_t from = index->hint && list->begin[index->hint - 1] < rank ? index->hint : 0;
    return index->hint = list_gallop(list->begin, from, list->count, rank);
}

static enum status find_one(struct axis_search *search, uint32_t rank)
{
    uint32_t at = axis_seek(search->index, rank);
    return rank != NO_NODE && search->index->list->begin[at] == rank ? found(search, at) : OK;
}

static enum status find_children(struct axis_search *search, uint32_t begin, uint32_t end)
{
    const struct node_list *list = search->index->list;
    for (uint32_t at = axis_seek(search->index, begin + 1); list->begin[at] <= end;) {
        if (list->parent[at] == begin)
            TRY(found(search, at));
        at =
            list->nests ? list_gallop(list->begin, at + 1, list->count, list->end[at] + 1) : at + 1;
    }
    return OK;
}

/* The nodes that begin at `first` or later and end at `last` or sooner. */
static enum status find_between(struct axis_search *search, uint32_t first, uint32_t last)
{
    const struct node_list *list = search->index->list;
    uint32_t at = axis_seek(search->index, first);
    if (search->last) {
        uint32_t from = list_gallop(list->begin, at, list->count, last + 1);
        for (size_t taken = 0; from > at && taken < search->limit;)
            taken += list->end[--from] <= last;
        at = from;
    }
    for (; list->begin[at] <= last && search->count < search->limit; at++)
        if (list->end[at] <= last)
            TRY(found(search, at));
    return OK;
}

static enum status link_enclosing(struct axis_index *index)
{
    const struct node_list *list = index->list;
    uint32_t *enclosing = arena_allocate(index->arena, list->count, sizeof *enclosing);
    if (!enclosing)
        return arena_failure(index->arena);
    for (uint32_t at = 0; at < list->count; at++) {
        uint32_t outer = at - 1;
        while (outer != NOWHERE && list->end[outer] < list->begin[at])
            outer = enclosing[outer];
        enclosing[at] = outer;
    }
    index->enclosing = enclosing;
    return OK;
}

static enum status find_around(struct axis_search *search, uint32_t rank, bool or_self)
{
    struct axis_index *index = search->index;
    if (index->list->nests && !index->enclosing)
        TRY(link_enclosing(index));
    for (uint32_t at = axis_seek(index, rank + or_self) - 1; at != NOWHERE;
         at = index->enclosing ? index->enclosing[at] : NOWHERE)
        if (index->list->end[at] >= rank)
            TRY(found(search, at));
    return OK;
}

static enum status find_vertically(struct axis_search *search, enum axis axis,
                                   struct selection from)
{
    for (uint32_t i = 0; i < from.count; i++) {
        uint32_t at = selected(&from, i), begin = from.list->begin[at], end = from.list->end[at];
        if (axis == AXIS_CHILD)
            TRY(find_children(search, begin, end));
        else if (axis == AXIS_SELF || axis == AXIS_PARENT)
            TRY(find_one(search, axis == AXIS_SELF ? begin : from.list->parent[at]));
        else if (axis_stays_inside(axis))
            TRY(find_between(search, begin + (axis == AXIS_DESCENDANT), end));
        else
            TRY(find_around(search, begin, axis == AXIS_ANCESTOR_OR_SELF));
    }
    return OK;
}

static enum status order_by_parent(struct selection nodes, struct arena *arena, uint64_t **out)
{
    uint64_t *pairs = arena_allocate(arena, nodes.count, sizeof *pairs);
    if (!pairs)
        return arena_failure(arena);
    for (uint32_t i = 0; i < nodes.count; i++)
        pairs[i] = sort_pair(nodes.list->parent[selected(&nodes, i)], selected(&nodes, i));
    TRY(sort_pairs(pairs, nodes.count));
    *out = pairs;
    return OK;
}

/* Where the parent's first child from index `first` on is, or would be, in `by_parent`. */
static uint32_t seek_by_parent(const struct axis_index *index, uint32_t parent, uint32_t first)
{
    uint32_t low = 0;
    for (uint32_t high = index->list->count; low < high;) {
        uint32_t middle = low + (high - low) / 2;
        if (index->by_parent[middle] < sort_pair(parent, first))
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static enum status find_siblings_of(struct axis_search *search, bool following, uint32_t parent,
                                    uint32_t begin)
{
    struct axis_index *index = search->index;
    if (!index->by_parent)
        TRY(order_by_parent(select_all(index->list), index->arena, &index->by_parent));
    uint32_t here = axis_seek(index, begin + following);
    uint32_t first = seek_by_parent(index, parent, following ? here : 0);
    uint32_t end = seek_by_parent(index, parent, following ? NOWHERE : here);
    if (search->last && end - first > search->limit)
        first = end - (uint32_t)search->limit;
    for (; first < end && search->count < search->limit; first++)
        TRY(found(search, (uint32_t)index->by_parent[first]));
    return OK;
}

/* Of the nodes with one parent, the first decides what follows and the last what precedes. */
static enum status find_siblings(struct axis_search *search, bool following, struct selection from)
{
    uint64_t *starts;
    TRY(order_by_parent(from, search->arena, &starts));
    for (uint32_t i = 0; i < from.count; i++) {
        uint32_t parent = starts[i] >> 32, begin = from.list->begin[(uint32_t)starts[i]];
        uint32_t neighbour = following ? i - 1 : i + 1;
        if (parent == NO_NODE || (neighbour < from.count && starts[neighbour] >> 32 == parent))
            continue;
        TRY(find_siblings_of(search, following, parent, begin));
    }
    return OK;
}

/* In each document, the earliest end decides what follows and the latest start what precedes. */
static enum status find_in_documents(struct axis_search *search, bool following,
                                     struct selection from)
{
    const struct node_list *documents = search->index->documents;
    const uint32_t *begin = from.list->begin, *end = from.list->end;
    for (uint32_t i = 0, document = 0; i < from.count;) {
        uint32_t latest = begin[selected(&from, i)], earliest = NO_NODE;
        document = list_gallop(documents->end, document, documents->count, latest);
        if (document == documents->count)
            return fail(ERR_DAMAGED, "a stored node lies in no document");
        for (; i < from.count && begin[selected(&from, i)] <= documents->end[document]; i++) {
            latest = begin[selected(&from, i)];
            earliest = end[selected(&from, i)] < earliest ? end[selected(&from, i)] : earliest;
        }
        if (following)
            TRY(find_between(search, earliest + 1, documents->end[document]));
        else if (latest > documents->begin[document])
            TRY(find_between(search, documents->begin[document], latest - 1));
    }
    return OK;
}

static enum status put_in_order(struct axis_search *search)
{
    uint64_t *pairs = arena_allocate(search->arena, search->count, sizeof *pairs);
    if (!pairs)
        return arena_failure(search->arena);
    for (size_t i = 0; i < search->count; i++)
        pairs[i] = sort_pair(search->found[i], 0);
    TRY(sort_pairs(pairs, search->count));
    size_t distinct = 0;
    for (size_t i = 0; i < search->count; i++)
        if (i == 0 || pairs[i] != pairs[i - 1])
            search->found[distinct++] = pairs[i] >> 32;
    search->count = distinct;
    return OK;
}

static enum status merge(struct axis_search *search, enum axis axis, struct selection from)
{
    struct selection nodes = select_all(search->index->list);
    size_t longer = nodes.count > from.count ? nodes.count : from.count;
    uint32_t *scratch = arena_allocate(search->arena, 2 * longer, sizeof *scratch);
    search->found = arena_allocate(search->arena, nodes.count, sizeof *search->found);
    if (!scratch || !search->found)
        return arena_failure(search->arena);
    search->count = axis_merge(nodes, axis, from, scratch, search->found);
    return OK;
}

/* From nested nodes, lookups would scan the same nodes again and again. */
static bool lookups_pay(const struct node_list *list, enum axis axis, struct selection from)
{
    if (from.count <= 1 || (from.count < LOOKUP_COST && list->count > LOOKUP_COST))
        return true;
    bool repeats = axis != AXIS_SELF && axis != AXIS_PARENT &&
                   (axis_stays_inside(axis) ? from.list->nests : list->nests);
    return !repeats && from.count < list->count / LOOKUP_COST;
}

enum status axis_select(struct axis_index *index, enum axis axis, struct selection from,
                        struct arena *arena, struct selection *out)
{
    struct axis_search search = {.index = index, .arena = arena, .limit = SIZE_MAX};
    if (axis_is_sibling(axis))
        TRY(find_siblings(&search, axis == AXIS_FOLLOWING_SIBLING, from));
    else if (axis_is_sideways(axis))
        TRY(find_in_documents(&search, axis == AXIS_FOLLOWING, from));
    else if (lookups_pay(index->list, axis, from))
        TRY(find_vertically(&search, axis, from));
    else
        TRY(merge(&search, axis, from));
    if (search.disordered)
        TRY(put_in_order(&search));
    *out = (struct selection){index->list, search.found, (uint32_t)search.count};
    return OK;
}

enum status axis_select_some(struct axis_index *index, enum axis axis, const struct node_list *from,
                             uint32_t at, size_t limit, bool last, struct arena *arena,
                             struct selection *out)
{
    struct axis_search search = {.index = index, .arena = arena, .limit = limit, .last = last};
    struct selection one = {from, &at, 1};
    if (axis == AXIS_DESCENDANT)
        TRY(find_between(&search, from->begin[at] + 1, from->end[at]));
    else if (!axis_is_sibling(axis))
        TRY(find_in_documents(&search, axis == AXIS_FOLLOWING, one));
    else if (from->parent[at] != NO_NODE)
        TRY(find_siblings_of(&search, axis == AXIS_FOLLOWING_SIBLING, from->parent[at],
                             from->begin[at]));
    *out = (struct selection){index->list, search.found, (uint32_t)search.count};
    return OK;
}
