/* The invariants of a segment. Nothing here allocates, so a check cannot fail for want of memory or
 * use up a test's injected fault. */
#include <roaring/roaring.h>

#include "base/invariant.h"
#include "storage/segment.h"

/* NULL if there is none. A segment in memory keeps its own blocks pinned. */
static const void *find_block(const struct segment *segment, enum block_kind kind, uint32_t index)
{
    struct block_key key;
    struct block *block = block_find(segment->blocks, segment, block_key(&key, kind, index));
    const void *data = block ? block_data(block) : NULL;
    block_unpin(block);
    return data;
}

static const char *check_summary(const struct segment *segment)
{
    uint64_t nodes = 0;
    for (uint32_t id = 0; id < segment->class_count; id++) {
        const struct path_class *class = &segment->classes[id];
        INVARIANT(class->label < segment->label_count);
        INVARIANT(class->kept <= class->listed && class->listed <= class->total);
        INVARIANT(id <= class->end && class->end < segment->class_count);
        INVARIANT((id == DOCUMENT_CLASS) == (class_label(segment, id)->kind == NODE_DOCUMENT));
        if (id != DOCUMENT_CLASS)
            INVARIANT(class->parent < id && class->end <= segment->classes[class->parent].end);
        nodes += class->total;
    }
    INVARIANT(nodes == segment->node_count);
    return NULL;
}

/* Two nodes are disjoint, or one contains the other. It is enough to compare each node with the
 * outermost ones that begin within it. */
static const char *check_nesting(const struct node_list *list)
{
    for (uint32_t outer = 0; outer < list->count; outer++) {
        INVARIANT(list->begin[outer] < list->begin[outer + 1]);
        for (uint32_t inner = outer + 1; list->begin[inner] <= list->end[outer];
             inner = list_gallop(list->begin, inner, list->count, list->end[inner] + 1))
            INVARIANT(list->end[inner] <= list->end[outer]);
    }
    return NULL;
}

static const char *check_ranges(const struct segment *segment, uint32_t id,
                                const struct node_list *list)
{
    const struct content_range *ranges = find_block(segment, BLOCK_RANGES, id);
    INVARIANT(ranges);
    uint64_t previous = 0, size = segment_content_size(segment, segment->chunk_count);
    uint32_t with_content = 0, kept = 0;
    for (uint32_t i = 0; i < list->count; i++) {
        if (!ranges[i].size)
            continue;
        INVARIANT(segment->classes[list->path_class[i]].kept > 0);
        INVARIANT(ranges[i].offset >= previous && ranges[i].offset + ranges[i].size <= size);
        previous = ranges[i].offset;
        with_content++;
    }
    const struct node_list *classes = segment->labels[id].classes;
    for (uint32_t i = 0; i < classes->count; i++)
        kept += segment->classes[classes->begin[i]].kept;
    INVARIANT(with_content == kept);
    return NULL;
}

static const char *check_union_list(const struct segment *segment, uint32_t id)
{
    const struct node_list *list = find_block(segment, BLOCK_LIST, id);
    INVARIANT((list ? list->count : 0) == segment->labels[id].listed);
    if (!list)
        return NULL;
    INVARIANTS_OF(list_check(list));
    INVARIANTS_OF(check_nesting(list));
    for (uint32_t i = 0; i < list->count; i++) {
        INVARIANT(list->end[i] < segment->node_count);
        INVARIANT((list->parent[i] == NO_NODE) == (id == DOCUMENT_LABEL));
        INVARIANT(list->path_class[i] < segment->class_count);
        const struct path_class *class = &segment->classes[list->path_class[i]];
        INVARIANT(class->label == id && class->listed > 0);
    }
    return check_ranges(segment, id, list);
}

/* Every document is listed, and every node lies in one. */
static const char *check_documents(const struct segment *segment)
{
    const struct node_list *documents = find_block(segment, BLOCK_LIST, DOCUMENT_LABEL);
    INVARIANT(documents && documents->count == segment->document_count);
    uint32_t next = 0;
    for (uint32_t i = 0; i < documents->count; next = documents->end[i++] + 1)
        INVARIANT(documents->begin[i] == next);
    INVARIANT(next == segment->node_count);
    return NULL;
}

static const char *check_chunk(const struct segment *segment, uint32_t index)
{
    const struct chunk *chunk = find_block(segment, BLOCK_CHUNK, index);
    INVARIANT(chunk && chunk->size > 0);
    INVARIANT(segment_content_size(segment, index) + chunk->size == segment->chunk_ends[index]);
    return NULL;
}

static const char *check_bitmap(const struct segment *segment, uint32_t index)
{
    const roaring_bitmap_t *bitmap = find_block(segment, BLOCK_BITMAP, index);
    struct bitmap_info info = segment->bitmaps[index];
    INVARIANT(bitmap && info.label < segment->label_count);
    INVARIANT(info.cardinality > 0 && roaring_bitmap_get_cardinality(bitmap) == info.cardinality);
    INVARIANT(roaring_bitmap_maximum(bitmap) < segment->labels[info.label].listed);
    return NULL;
}

static const char *check_view(const struct segment *segment, const struct segment_view *view)
{
    uint64_t next = 0;
    for (uint32_t i = 0; i < view->entry_count; i++) {
        struct view_bitmap_ref entry = view->entries[i];
        INVARIANT(entry.bitmap < segment->bitmap_count);
        uint64_t node_and_label = (uint64_t)entry.node << 32 | segment->bitmaps[entry.bitmap].label;
        INVARIANT(node_and_label >= next);
        next = node_and_label + 1;
    }
    return NULL;
}

const char *segment_check(const struct segment *segment)
{
    if (segment->untrusted)
        return NULL;
    INVARIANTS_OF(check_summary(segment));
    for (uint32_t i = 0; i < segment->chunk_count; i++)
        INVARIANTS_OF(check_chunk(segment, i));
    for (uint32_t i = 0; i < segment->label_count; i++)
        INVARIANTS_OF(check_union_list(segment, i));
    INVARIANTS_OF(check_documents(segment));
    for (uint32_t i = 0; i < segment->bitmap_count; i++)
        INVARIANTS_OF(check_bitmap(segment, i));
    for (uint32_t i = 0; i < segment->view_count; i++)
        INVARIANTS_OF(check_view(segment, &segment->views[i]));
    return NULL;
}
