/* Makes the join's input for one pattern node: its union lists, less what bitmaps and path classes
 * rule out.
 *
 * An input_spec says how to make it, and is also its key in the block cache. So queries that differ
 * only in their constants do the ANDs once. */
#include <roaring/roaring.h>

#include "base/memory.h"
#include "base/sort.h"
#include "planner/exec/match.h"

/* After the smallest few, another AND removes too little to pay for itself. */
enum { MOST_BITMAPS = 3, GATHERED_PER_WORK = 2 };

/* Which nodes to take from one label's list. */
struct label_filter {
    uint32_t label;
    uint32_t most; /* an upper bound on their number */
    uint32_t bitmap_count, bitmaps[MOST_BITMAPS];
    uint32_t class_count; /* 0 admits every class */
    uint32_t classes[];
};

struct input_spec {
    uint32_t kind, count;
    uint32_t words[]; /* `count` label filters, each with its classes */
};

static const struct label_filter *next_filter(const struct label_filter *filter)
{
    return (const struct label_filter *)(filter->classes + filter->class_count);
}

/* ---- Building an input from its spec ---- */

struct input_builder {
    const struct node_list **lists; /* by label */
    bool *admitted;                 /* by class */
    uint64_t *sources;              /* pairs of label and position */
    uint32_t *positions;
    size_t count;
};

static enum status intersect(struct read_context *reads, const struct segment *segment,
                             const struct label_filter *filter, uint32_t *positions,
                             uint32_t *count)
{
    const roaring_bitmap_t *bitmaps[MOST_BITMAPS];
    for (uint32_t i = 0; i < filter->bitmap_count; i++)
        TRY(read_bitmap(reads, segment, filter->bitmaps[i], &bitmaps[i]));
    roaring_bitmap_t *shared = NULL;
    if (filter->bitmap_count > 1 && !(shared = roaring_bitmap_and(bitmaps[0], bitmaps[1])))
        return fail_memory();
    for (uint32_t i = 2; i < filter->bitmap_count; i++)
        roaring_bitmap_and_inplace(shared, bitmaps[i]);
    *count = (uint32_t)roaring_bitmap_get_cardinality(shared ? shared : bitmaps[0]);
    roaring_bitmap_to_uint32_array(shared ? shared : bitmaps[0], positions);
    if (shared)
        roaring_bitmap_free(shared);
    return OK;
}

static enum status apply_filter(struct read_context *reads, const struct segment *segment,
                                const struct label_filter *filter, struct input_builder *builder)
{
    uint32_t label = filter->label, count = filter->most;
    TRY(read_list(reads, segment, label, &builder->lists[label]));
    if (filter->bitmap_count)
        TRY(intersect(reads, segment, filter, builder->positions, &count));
    for (uint32_t i = 0; i < filter->class_count; i++)
        builder->admitted[filter->classes[i]] = true;

    const uint32_t *classes = builder->lists[label]->path_class;
    for (uint32_t i = 0; i < count; i++) {
        uint32_t position = filter->bitmap_count ? builder->positions[i] : i;
        builder->sources[builder->count] = sort_pair(label, position);
        builder->count += !filter->class_count || builder->admitted[classes[position]];
    }
    return OK;
}

static enum status order_by_begin(const struct input_builder *builder, struct arena *arena,
                                  uint64_t **out)
{
    uint64_t *order = *out = arena_allocate(arena, builder->count, sizeof *order);
    if (!order)
        return arena_failure(arena);
    for (uint32_t i = 0; i < builder->count; i++)
        order[i] = sort_pair(
            builder->lists[builder->sources[i] >> 32]->begin[(uint32_t)builder->sources[i]], i);
    return sort_pairs(order, builder->count);
}

static enum status build_input(struct read_context *reads, const struct segment *segment,
                               const struct input_spec *spec, struct arena *arena,
                               struct block_value *out)
{
    const struct label_filter *first = (const struct label_filter *)spec->words, *filter = first;
    size_t most = 0;
    for (uint32_t i = 0; i < spec->count; i++, filter = next_filter(filter))
        most += filter->most;
    TRY(read_context_spend(reads, spec->count > 1 ? most : most / GATHERED_PER_WORK));
    struct input_builder builder = {
        ARENA_ARRAY(arena, const struct node_list *, segment->label_count),
        ARENA_ARRAY(arena, bool, segment->class_count),
        arena_allocate(arena, most, sizeof *builder.sources),
        arena_allocate(arena, most, sizeof *builder.positions), 0};
    if (!builder.lists || !builder.admitted || !builder.sources || !builder.positions)
        return arena_failure(arena);
    filter = first;
    for (uint32_t i = 0; i < spec->count; i++, filter = next_filter(filter))
        TRY(apply_filter(reads, segment, filter, &builder));

    uint64_t *order = NULL;
    if (spec->count > 1)
        TRY(order_by_begin(&builder, arena, &order));
    struct node_list *list = list_new(builder.count, true);
    if (!list)
        return ERR_MEMORY;
    for (uint32_t i = 0; i < builder.count; i++) {
        uint64_t source = builder.sources[order ? (uint32_t)order[i] : i];
        list_set(list, i, builder.lists[source >> 32], (uint32_t)source);
    }
    list->count = (uint32_t)builder.count;
    list_seal(list);
    *out = (struct block_value){list, LIST_SIZE(builder.count, true), free};
    return OK;
}

static enum status make_list(struct read_context *reads, const struct segment *segment,
                             const void *spec, struct block_value *out)
{
    struct arena arena = ARENA(SIZE_MAX);
    enum status status = build_input(reads, segment, spec, &arena, out);
    arena_free(&arena);
    return status;
}

/* ---- Writing a spec ---- */

/* The view node's bitmap for the label, or NO_ID if it matched no such node. */
static uint32_t find_bitmap(const struct segment *segment, const struct coverer *coverer,
                            uint32_t label)
{
    const struct segment_view *view = &segment->views[coverer->view];
    for (uint32_t i = 0; i < view->entry_count && view->entries[i].node <= coverer->node; i++)
        if (view->entries[i].node == coverer->node &&
            segment->bitmaps[view->entries[i].bitmap].label == label)
            return view->entries[i].bitmap;
    return NO_ID;
}

static uint64_t rank(const struct segment *segment, uint32_t bitmap)
{
    return sort_pair(segment->bitmaps[bitmap].cardinality, bitmap);
}

/* Keeps the smallest distinct bitmaps, in order. */
static void offer_bitmap(const struct segment *segment, struct label_filter *filter,
                         uint32_t bitmap)
{
    uint32_t *chosen = filter->bitmaps, at = 0;
    while (at < filter->bitmap_count && rank(segment, chosen[at]) < rank(segment, bitmap))
        at++;
    if (at == MOST_BITMAPS || (at < filter->bitmap_count && chosen[at] == bitmap))
        return;
    filter->bitmap_count += filter->bitmap_count < MOST_BITMAPS;
    memmove(chosen + at + 1, chosen + at, (filter->bitmap_count - at - 1) * sizeof *chosen);
    chosen[at] = bitmap;
    filter->most = segment->bitmaps[chosen[0]].cardinality;
}

/* `classes` are pairs of one label and a class. Returns whether any node could be left. */
static bool write_filter(const struct segment *segment, const struct coverer *coverers,
                         const uint64_t *classes, uint32_t count, struct label_filter *out)
{
    uint32_t label = classes[0] >> 32, listed = segment->labels[label].listed, admitted = 0;
    *out = (struct label_filter){.label = label, .most = listed};
    for (uint32_t i = 0; i < count; i++) {
        uint32_t in_class = segment->classes[(uint32_t)classes[i]].listed;
        out->classes[out->class_count] = (uint32_t)classes[i];
        out->class_count += in_class > 0;
        admitted += in_class;
    }
    if (admitted == listed)
        out->class_count = 0;
    for (const struct coverer *coverer = coverers; coverer; coverer = coverer->next) {
        uint32_t bitmap = find_bitmap(segment, coverer, label);
        if (bitmap == NO_ID)
            return false;
        if (segment->bitmaps[bitmap].cardinality < listed)
            offer_bitmap(segment, out, bitmap);
    }
    return admitted > 0;
}

static enum status group_by_label(const struct segment_match *match,
                                  const struct selection *classes, uint64_t **out)
{
    uint64_t *pairs = *out = arena_allocate(match->matcher->arena, classes->count, sizeof *pairs);
    if (!pairs)
        return arena_failure(match->matcher->arena);
    bool mixed = false;
    for (uint32_t i = 0; i < classes->count; i++) {
        uint32_t id = classes->list->path_class[selected(classes, i)];
        pairs[i] = sort_pair(match->segment->classes[id].label, id);
        mixed |= pairs[i] >> 32 != pairs[0] >> 32;
    }
    return mixed ? sort_pairs(pairs, classes->count) : OK;
}

enum status match_input(const struct segment_match *match, int node, struct join_input *out)
{
    const struct matcher *matcher = match->matcher;
    const struct segment *segment = match->segment;
    uint32_t count = match->summary.classes[node].count;
    uint64_t *classes;
    TRY(group_by_label(match, &match->summary.classes[node], &classes));
    struct input_spec *spec =
        arena_allocate(matcher->arena, count + 1, sizeof(struct label_filter) + sizeof(uint32_t));
    if (!spec)
        return arena_failure(matcher->arena);
    *spec = (struct input_spec){.kind = BLOCK_JOIN_INPUT};
    *out = (struct join_input){&empty_list, NO_ID, 0};

    struct label_filter *first = (struct label_filter *)spec->words, *next = first;
    for (uint32_t from = 0, to = 0; from < count; from = to) {
        while (to < count && classes[to] >> 32 == classes[from] >> 32)
            to++;
        out->listed += segment->labels[classes[from] >> 32].listed;
        if (write_filter(segment, matcher->coverers ? matcher->coverers[node] : NULL,
                         classes + from, to - from, next)) {
            next = (struct label_filter *)next_filter(next);
            spec->count++;
        }
    }
    if (spec->count == 0)
        return OK;
    if (spec->count == 1)
        out->label = first->label;
    if (spec->count == 1 && !first->bitmap_count && !first->class_count)
        return read_list(matcher->reads, segment, first->label, &out->list);

    const void *list;
    struct span key = {(const char *)spec, (size_t)((char *)next - (char *)spec)};
    TRY(read_derived(matcher->reads, segment, key, make_list, spec, &list));
    out->list = list;
    return OK;
}
