#include "storage/segment.h"

#include <endian.h>

#include "base/invariant.h"
#include "base/memory.h"

/* Bounds the derived blocks of a segment that is only in memory. Its other blocks stay pinned. */
enum { DERIVED_LIMIT = 32 << 20 };

static void free_own_blocks(struct segment *segment)
{
    block_cache_free(segment->blocks);
}

enum status segment_new(struct segment **out)
{
    struct segment *segment = NEW(struct segment);
    if (!segment || block_cache_new(DERIVED_LIMIT, &segment->blocks) != OK) {
        free(segment);
        return ERR_MEMORY;
    }
    segment->arena = ARENA(SIZE_MAX);
    segment->free_blocks = free_own_blocks;
    segment->references = 1;
    *out = segment;
    return OK;
}

struct span block_key(struct block_key *key, enum block_kind kind, uint32_t index)
{
    uint32_t ordered = htobe32(index);
    key->bytes[0] = (char)kind;
    memcpy(key->bytes + 1, &ordered, sizeof ordered);
    return (struct span){key->bytes, sizeof key->bytes};
}

enum status segment_put(struct segment *segment, enum block_kind kind, uint32_t index,
                        struct block_value value)
{
    struct block_key key;
    struct block *pinned_for_good;
    if (!value.data)
        return ERR_MEMORY;
    return block_add(segment->blocks, segment, block_key(&key, kind, index), value,
                     &pinned_for_good);
}

enum status segment_put_list(struct segment *segment, uint32_t label, struct node_list *list,
                             struct content_range *ranges)
{
    size_t count = list ? list->count : 0;
    if (list)
        list_seal(list);
    enum status status = segment_put(segment, BLOCK_LIST, label,
                                     (struct block_value){list, LIST_SIZE(count, false), free});
    enum status other = segment_put(segment, BLOCK_RANGES, label,
                                    (struct block_value){ranges, count * sizeof *ranges, free});
    return status != OK ? status : other;
}

static void derive_class_facts(struct segment *segment)
{
    struct path_class *classes = segment->classes;
    for (uint32_t id = 0; id < segment->class_count; id++) {
        const struct path_class *parent = id ? &classes[classes[id].parent] : NULL;
        classes[id].end = id;
        classes[id].text_only = true;
        classes[id].inherits_namespaces =
            parent && (parent->inherits_namespaces || parent->declarations.size);
    }
    for (uint32_t id = segment->class_count - 1; id > DOCUMENT_CLASS; id--) {
        struct path_class *parent = &classes[classes[id].parent];
        enum node_kind kind = class_label(segment, id)->kind;
        if (parent->end < classes[id].end)
            parent->end = classes[id].end;
        parent->text_only &= kind == NODE_TEXT || kind == NODE_ATTRIBUTE;
    }
}

static enum status list_classes_by_label(struct segment *segment)
{
    struct arena *arena = &segment->arena;
    uint32_t *counts = ARENA_ARRAY(arena, uint32_t, segment->label_count);
    struct node_list **lists = ARENA_ARRAY(arena, struct node_list *, segment->label_count);
    if (!counts || !lists)
        return arena_failure(arena);
    for (uint32_t id = 0; id < segment->class_count; id++)
        counts[segment->classes[id].label]++;
    for (uint32_t id = 0; id < segment->label_count; id++) {
        void *block = arena_allocate(arena, 1, LIST_SIZE(counts[id], false));
        if (!(segment->labels[id].classes = lists[id] = list_init(block, counts[id], false)))
            return arena_failure(arena);
        segment->labels[id].listed = 0;
    }
    for (uint32_t id = 0; id < segment->class_count; id++) {
        const struct path_class *class = &segment->classes[id];
        list_append_class(lists[class->label], segment, id);
        segment->labels[class->label].listed += class->listed;
    }
    for (uint32_t id = 0; id < segment->label_count; id++)
        list_seal(lists[id]);
    return OK;
}

static enum status index_local_names(struct segment *segment)
{
    segment->first_by_local_name = ARENA_ARRAY(&segment->arena, uint32_t, segment->label_count);
    if (!segment->first_by_local_name)
        return arena_failure(&segment->arena);
    for (uint32_t id = segment->label_count; id-- > 0;) {
        size_t known = segment->local_names.count;
        uint32_t name;
        TRY(dictionary_add(&segment->local_names, segment->labels[id].local, &name));
        segment->labels[id].next_same_local_name =
            name < known ? segment->first_by_local_name[name] : NO_ID;
        segment->first_by_local_name[name] = id;
    }
    return OK;
}

static enum status find_main_views(struct segment *segment)
{
    uint32_t *largest = NEW_ARRAY(uint32_t, segment->label_count);
    if (!largest)
        return ERR_MEMORY;
    for (uint32_t id = 0; id < segment->label_count; id++)
        segment->labels[id].main_view = NO_ID;
    for (uint32_t view = 0; view < segment->view_count; view++) {
        for (uint32_t i = 0; i < segment->views[view].entry_count; i++) {
            struct bitmap_info bitmap = segment->bitmaps[segment->views[view].entries[i].bitmap];
            if (bitmap.cardinality > largest[bitmap.label]) {
                largest[bitmap.label] = bitmap.cardinality;
                segment->labels[bitmap.label].main_view = view;
            }
        }
    }
    free(largest);
    return OK;
}

enum status segment_seal(struct segment *segment)
{
    derive_class_facts(segment);
    TRY(list_classes_by_label(segment));
    TRY(find_main_views(segment));
    ASSERT_SOUND(segment_check(segment));
    return index_local_names(segment);
}

enum status segment_move_views(struct segment *segment, const uint32_t *to)
{
    struct segment_view *views =
        ARENA_ARRAY(&segment->arena, struct segment_view, segment->view_count);
    if (!views)
        return arena_failure(&segment->arena);
    for (uint32_t i = 0; i < segment->view_count; i++)
        views[to[i]] = segment->views[i];
    segment->views = views;
    return find_main_views(segment);
}

uint32_t segment_find_local_name(const struct segment *segment, struct span local)
{
    uint32_t name = dictionary_find(&segment->local_names, local);
    return name == NO_ID ? NO_ID : segment->first_by_local_name[name];
}

struct segment *segment_retain(struct segment *segment)
{
    segment->references++;
    return segment;
}

void segment_release(struct segment *segment)
{
    if (!segment || --segment->references > 0)
        return;
    segment->free_blocks(segment);
    dictionary_free(&segment->local_names);
    arena_free(&segment->arena);
    free(segment);
}
