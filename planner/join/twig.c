/* The holistic twig join.
 *
 * Each twig node has a stream over its list, whose cursor only moves forward. To decide a node, its
 * children's streams are run through the region that it spans, so the document's tree is rebuilt
 * on the call stack, no deeper than the twig, and matched from the bottom up as in Chen et al.
 *
 * - A branch that is only a condition stops at its first witness.
 * - A stream skips the nodes that end before its *horizon*: the furthest that any stream below it
 *   has had to move. So the most selective list drives the rest.
 * - Where nodes of one list nest, they cannot be decided one after another. Their children then run
 *   through the outermost region once, and a stack sorts out which node has what. */
#include "planner/join/join.h"

struct stream {
    const uint32_t *begin, *end, *parent;
    uint32_t cursor;
    uint32_t horizon; /* a match of the parent, from here on, must reach at least this far */
    uint32_t *matches, match_count;
    bool is_child; /* or else a descendant */
    bool wanted, loose;
    struct stream *children, *next;
    const struct node_list *list;
    uint32_t *scratch;
};

struct region {
    uint32_t first, last; /* inside the node that begins at first - 1 */
};

static bool match_inner(struct stream *stream, struct region region, bool as_child, bool all);

static inline uint32_t larger(uint32_t a, uint32_t b)
{
    return a > b ? a : b;
}

/* The first index from `at` on whose value is at least `target`. It is mostly close, and counting a
 * few values is cheaper than branching on each. */
static inline uint32_t advance(const uint32_t *column, uint32_t at, uint32_t count, uint32_t target)
{
    uint32_t below = 0;
    for (size_t i = 0; i < LIST_PADDING; i++)
        below += (int32_t)column[at + i] < (int32_t)target;
    return below < LIST_PADDING ? at + below : list_gallop(column, at + below, count, target);
}

static inline uint32_t enter(const struct stream *stream, struct region region)
{
    if (stream->begin[stream->cursor] >= region.first)
        return stream->cursor;
    return advance(stream->begin, stream->cursor, stream->list->count, region.first);
}

static inline bool match_leaf(struct stream *stream, struct region region, bool as_child, bool all)
{
    const uint32_t *begin = stream->begin, *parent = stream->parent;
    uint32_t at = enter(stream, region), owner = region.first - 1;
    bool found;
    if (all) {
        uint32_t count = stream->match_count;
        for (; begin[at] <= region.last; at++) {
            stream->matches[count] = at;
            count += !as_child || parent[at] == owner;
        }
        found = count > stream->match_count;
        stream->match_count = count;
    } else {
        while (as_child && begin[at] <= region.last && parent[at] != owner)
            at++;
        found = begin[at] <= region.last;
        at += found;
    }
    stream->cursor = at;
    stream->horizon = begin[at];
    return found;
}

/* Whether the stream has a match in the region. With `all`, it records every one. */
static inline bool match(struct stream *stream, struct region region, bool as_child, bool all)
{
    return stream->children ? match_inner(stream, region, as_child, all)
                            : match_leaf(stream, region, as_child, all);
}

static inline uint32_t horizon_below(const struct stream *stream)
{
    uint32_t horizon = 0;
    for (const struct stream *child = stream->children; child; child = child->next)
        horizon = larger(horizon, child->horizon);
    return horizon;
}

static inline bool match_children(struct stream *stream, struct region region)
{
    bool recorded = false;
    for (struct stream *child = stream->children; child; child = child->next) {
        if (!match(child, region, child->is_child, child->wanted)) {
            stream->loose |= recorded;
            return false;
        }
        recorded |= child->wanted;
    }
    return true;
}

/* Decides the node at `*at` together with those nested in it, and moves past them. */
static bool match_nest(struct stream *stream, uint32_t *at, bool all)
{
    struct region region = {stream->begin[*at] + 1, stream->end[*at]};
    struct selection nest = {stream->list, stream->matches + stream->match_count, 0};
    while (stream->begin[*at] <= region.last)
        nest.at[nest.count++] = (*at)++;

    for (struct stream *child = stream->children; child && nest.count; child = child->next) {
        uint32_t before = child->match_count;
        match(child, region, false, true);
        struct selection below = {child->list, child->matches + before,
                                  child->match_count - before};
        nest.count = axis_merge(nest, child->is_child ? AXIS_PARENT : AXIS_ANCESTOR, below,
                                stream->scratch, nest.at);
        stream->loose |= child->wanted;
    }
    stream->match_count += all ? nest.count : 0;
    return nest.count > 0;
}

static uint32_t skip_to(const struct stream *stream, uint32_t at, uint32_t horizon)
{
    if (!stream->list->nests)
        return advance(stream->end, at, stream->list->count, horizon);
    while (stream->end[at] < horizon)
        at++;
    return at;
}

static bool match_inner(struct stream *stream, struct region region, bool as_child, bool all)
{
    const uint32_t *begin = stream->begin, *end = stream->end;
    uint32_t at = enter(stream, region), horizon = horizon_below(stream);
    bool found = false;
    while (begin[at] <= region.last && (all || !found)) {
        if (end[at] < horizon) {
            at = skip_to(stream, at, horizon);
            continue;
        }
        if (as_child && stream->parent[at] != region.first - 1) {
            at++;
            continue;
        }
        if (!as_child && begin[at + 1] <= end[at]) {
            found |= match_nest(stream, &at, all);
        } else {
            bool matched = match_children(stream, (struct region){begin[at] + 1, end[at]});
            stream->matches[stream->match_count] = at++;
            stream->match_count += matched && all;
            found |= matched;
        }
        horizon = horizon_below(stream);
    }
    stream->cursor = at;
    stream->horizon = larger(begin[at], horizon);
    return found;
}

/* Children that are only conditions come first, so that few matches are recorded in vain. Otherwise
 * the shortest lists come first. */
static void add_child(struct stream *parent, struct stream *child)
{
    struct stream **link = &parent->children;
    while (*link && ((*link)->wanted != child->wanted ? child->wanted
                                                      : (*link)->list->count <= child->list->count))
        link = &(*link)->next;
    child->next = *link;
    *link = child;
}

struct twig_join {
    struct join *join;
    node_set members;
    uint32_t longest;
    bool nests;
    struct stream streams[PATTERN_MAX];
};

static enum status open_stream(struct twig_join *twig, int index)
{
    const struct join_node *node = &twig->join->nodes[index];
    const struct node_list *list = node->input;
    struct stream *stream = &twig->streams[index];
    *stream = (struct stream){
        list->begin,
        list->end,
        list->parent,
        .matches = arena_allocate(twig->join->arena, (size_t)list->count + 1, sizeof(uint32_t)),
        .is_child = node->axis == AXIS_CHILD,
        .wanted = twig->join->wanted & BIT(index),
        .list = list,
    };
    if (!stream->matches)
        return arena_failure(twig->join->arena);
    FOR_EACH_BIT(child, node->children) {
        if (joins_twig(&twig->join->nodes[child])) {
            TRY(open_stream(twig, (int)child));
            add_child(stream, &twig->streams[child]);
        }
    }
    stream->horizon = larger(list->begin[0], horizon_below(stream));
    twig->members |= BIT(index);
    twig->longest = larger(twig->longest, list->count);
    twig->nests |= list->nests && stream->children;
    return OK;
}

enum status twig_match(struct join *join, int root)
{
    struct twig_join twig;
    twig.join = join;
    twig.members = twig.longest = twig.nests = 0;
    TRY(open_stream(&twig, root));
    uint32_t *scratch =
        arena_allocate(join->arena, twig.nests ? twig.longest : 0, 2 * sizeof *scratch);
    if (!scratch)
        return arena_failure(join->arena);
    FOR_EACH_BIT(node, twig.members)
        twig.streams[node].scratch = scratch;

    match(&twig.streams[root], (struct region){0, NO_NODE - 1}, false, true);

    FOR_EACH_BIT(node, twig.members) {
        const struct stream *stream = &twig.streams[node];
        join->matches[node] =
            (struct selection){stream->list, stream->matches, stream->match_count};
        join->loose |= stream->loose ? BIT(node) : 0;
    }
    return OK;
}
