/* The input of a pattern node: its union lists, less what bitmaps and path classes rule out.
 *
 * A *recipe* says how to make it, and is also the key under which the result stays in the part
 * cache. So queries that differ only in their constants share their ANDs. */
#include <roaring/roaring.h>

#include "base/memory.h"
#include "base/sort.h"
#include "planner/exec/match.h"

/* After the smallest few, another AND removes too little to pay for itself. */
enum { MOST_BITMAPS = 3, GATHERED_PER_WORK = 2 };

/* What is taken from one label's list. In a recipe, its classes follow. */
struct ingredient {
    uint32_t label;
    uint32_t most; /* nodes that it can give */
    uint32_t bitmap_count, bitmaps[MOST_BITMAPS];
    uint32_t class_count; /* 0 admits every class */
    uint32_t classes[];
};

struct recipe {
    uint32_t kind, count;
    uint32_t words[];
};

static const struct ingredient *next_ingredient(const struct ingredient *ingredient)
{
    return (const struct ingredient *)(ingredient->classes + ingredient->class_count);
}

/* ---- Following a recipe ---- */

struct mix {
    const struct node_list **lists; /* by label */
    bool *admitted;                 /* by class */
    uint64_t *sources;              /* pairs of label and position */
    uint32_t *positions;
    size_t count;
};

static enum status intersect(struct read_context *reads, const struct segment *segment,
                             const struct ingredient *ingredient, uint32_t *positions,
                             uint32_t *count)
{
    const roaring_bitmap_t *bitmaps[MOST_BITMAPS];
    for (uint32_t i = 0; i < ingredient->bitmap_count; i++)
        TRY(read_bitmap(reads, segment, ingredient->bitmaps[i], &bitmaps[i]));
    roaring_bitmap_t *shared = NULL;
    if (ingredient->bitmap_count > 1 && !(shared = roaring_bitmap_and(bitmaps[0], bitmaps[1])))
        return fail_memory();
    for (uint32_t i = 2; i < ingredient->bitmap_count; i++)
        roaring_bitmap_and_inplace(shared, bitmaps[i]);
    *count = (uint32_t)roaring_bitmap_get_cardinality(shared ? shared : bitmaps[0]);
    roaring_bitmap_to_uint32_array(shared ? shared : bitmaps[0], positions);
    if (shared)
        roaring_bitmap_free(shared);
    return OK;
}

static enum status add_ingredient(struct read_context *reads, const struct segment *segment,
                                  const struct ingredient *ingredient, struct mix *mix)
{
    uint32_t label = ingredient->label, count = ingredient->most;
    TRY(read_list(reads, segment, label, &mix->lists[label]));
    if (ingredient->bitmap_count)
        TRY(intersect(reads, segment, ingredient, mix->positions, &count));
    for (uint32_t i = 0; i < ingredient->class_count; i++)
        mix->admitted[ingredient->classes[i]] = true;

    const uint32_t *classes = mix->lists[label]->path_class;
    for (uint32_t i = 0; i < count; i++) {
        uint32_t position = ingredient->bitmap_count ? mix->positions[i] : i;
        mix->sources[mix->count] = sort_pair(label, position);
        mix->count += !ingredient->class_count || mix->admitted[classes[position]];
    }
    return OK;
}

static enum status order_by_begin(const struct mix *mix, struct arena *arena, uint64_t **out)
{
    uint64_t *order = *out = arena_allocate(arena, mix->count, sizeof *order);
    if (!order)
        return arena_failure(arena);
    for (uint32_t i = 0; i < mix->count; i++)
        order[i] =
            sort_pair(mix->lists[mix->sources[i] >> 32]->begin[(uint32_t)mix->sources[i]], i);
    return sort_pairs(order, mix->count);
}

static enum status follow(struct read_context *reads, const struct segment *segment,
                          const struct recipe *recipe, struct arena *arena, struct block_value *out)
{
    const struct ingredient *first = (const struct ingredient *)recipe->words, *ingredient = first;
    size_t most = 0;
    for (uint32_t i = 0; i < recipe->count; i++, ingredient = next_ingredient(ingredient))
        most += ingredient->most;
    TRY(read_context_spend(reads, recipe->count > 1 ? most : most / GATHERED_PER_WORK));
    struct mix mix = {ARENA_ARRAY(arena, const struct node_list *, segment->label_count),
                      ARENA_ARRAY(arena, bool, segment->class_count),
                      arena_allocate(arena, most, sizeof *mix.sources),
                      arena_allocate(arena, most, sizeof *mix.positions), 0};
    if (!mix.lists || !mix.admitted || !mix.sources || !mix.positions)
        return arena_failure(arena);
    ingredient = first;
    for (uint32_t i = 0; i < recipe->count; i++, ingredient = next_ingredient(ingredient))
        TRY(add_ingredient(reads, segment, ingredient, &mix));

    uint64_t *order = NULL;
    if (recipe->count > 1)
        TRY(order_by_begin(&mix, arena, &order));
    struct node_list *list = list_new(mix.count, true);
    if (!list)
        return ERR_MEMORY;
    for (uint32_t i = 0; i < mix.count; i++) {
        uint64_t source = mix.sources[order ? (uint32_t)order[i] : i];
        list_set(list, i, mix.lists[source >> 32], (uint32_t)source);
    }
    list->count = (uint32_t)mix.count;
    list_seal(list);
    *out = (struct block_value){list, LIST_SIZE(mix.count, true), free};
    return OK;
}

static enum status make_list(struct read_context *reads, const struct segment *segment,
                             const void *recipe, struct block_value *out)
{
    struct arena arena = ARENA(SIZE_MAX);
    enum status status = follow(reads, segment, recipe, &arena, out);
    arena_free(&arena);
    return status;
}

/* ---- Writing one ---- */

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
static void offer_bitmap(const struct segment *segment, struct ingredient *ingredient,
                         uint32_t bitmap)
{
    uint32_t *chosen = ingredient->bitmaps, at = 0;
    while (at < ingredient->bitmap_count && rank(segment, chosen[at]) < rank(segment, bitmap))
        at++;
    if (at == MOST_BITMAPS || (at < ingredient->bitmap_count && chosen[at] == bitmap))
        return;
    ingredient->bitmap_count += ingredient->bitmap_count < MOST_BITMAPS;
    memmove(chosen + at + 1, chosen + at, (ingredient->bitmap_count - at - 1) * sizeof *chosen);
    chosen[at] = bitmap;
    ingredient->most = segment->bitmaps[chosen[0]].cardinality;
}

/* `classes` are pairs of one label and a class. Returns whether any node could be left. */
static bool write_ingredient(const struct segment *segment, const struct coverer *coverers,
                             const uint64_t *classes, uint32_t count, struct ingredient *out)
{
    uint32_t label = classes[0] >> 32, listed = segment->labels[label].listed, admitted = 0;
    *out = (struct ingredient){.label = label, .most = listed};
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

static enum status group_by_label(const struct match *match, const struct selection *classes,
                                  uint64_t **out)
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

enum status match_input(const struct match *match, int node, struct input *out)
{
    const struct matcher *matcher = match->matcher;
    const struct segment *segment = match->segment;
    uint32_t count = match->survey.classes[node].count;
    uint64_t *classes;
    TRY(group_by_label(match, &match->survey.classes[node], &classes));
    struct recipe *recipe =
        arena_allocate(matcher->arena, count + 1, sizeof(struct ingredient) + sizeof(uint32_t));
    if (!recipe)
        return arena_failure(matcher->arena);
    *recipe = (struct recipe){.kind = BLOCK_JOIN_INPUT};
    *out = (struct input){&empty_list, NO_ID, 0};

    struct ingredient *first = (struct ingredient *)recipe->words, *next = first;
    for (uint32_t from = 0, to = 0; from < count; from = to) {
        while (to < count && classes[to] >> 32 == classes[from] >> 32)
            to++;
        out->listed += segment->labels[classes[from] >> 32].listed;
        if (write_ingredient(segment, matcher->coverers ? matcher->coverers[node] : NULL,
                             classes + from, to - from, next)) {
            next = (struct ingredient *)next_ingredient(next);
            recipe->count++;
        }
    }
    if (recipe->count == 0)
        return OK;
    if (recipe->count == 1)
        out->label = first->label;
    if (recipe->count == 1 && !first->bitmap_count && !first->class_count)
        return read_list(matcher->reads, segment, first->label, &out->list);

    const void *list;
    struct span key = {(const char *)recipe, (size_t)((char *)next - (char *)recipe)};
    TRY(read_derived(matcher->reads, segment, key, make_list, recipe, &list));
    out->list = list;
    return OK;
}
