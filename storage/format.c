#include "storage/format.h"

#include <roaring/roaring.h>

#include "base/memory.h"
#include "storage/codec.h"

uint32_t format_block_count(const struct segment *segment, enum block_kind kind)
{
    return kind == BLOCK_HEADER   ? 1
           : kind == BLOCK_CHUNK  ? segment->chunk_count
           : kind == BLOCK_BITMAP ? segment->bitmap_count
                                  : segment->label_count;
}

/* ---- The header ---- */

/* Flags for a class's values. A clear bit means that nothing is known. */
enum { PLAIN_NUMBERS = 1, NO_EXPONENTS = 2, VALUE_FLAGS_END = 4 };

static void encode_class(const struct path_class *class, struct buffer *out)
{
    codec_put_number(out, class->parent);
    codec_put_number(out, class->label);
    codec_put_span(out, class->prefix);
    codec_put_span(out, class->declarations);
    codec_put_number(out, class->total);
    codec_put_number(out, class->listed);
    codec_put_number(out, class->kept);
    codec_put_number(out, class->longest_value);
    codec_put_number(out, (class->plain_numbers ? PLAIN_NUMBERS : 0) |
                              (class->exponents ? 0 : NO_EXPONENTS));
    codec_put_number(out, class->repeats);
}

static void encode_view(const struct segment_view *view, struct buffer *out)
{
    codec_put_number(out, view->entry_count);
    for (uint32_t i = 0; i < view->entry_count; i++) {
        codec_put_number(out, view->entries[i].node);
        codec_put_number(out, view->entries[i].bitmap);
    }
    codec_put_number(out, view->kept_bytes);
    codec_put_number(out, view->kept_nodes);
}

void format_encode_header(const struct segment *segment, struct buffer *out)
{
    codec_put_number(out, segment->node_count);
    codec_put_number(out, segment->label_count);
    codec_put_number(out, segment->class_count);
    codec_put_number(out, segment->document_count);
    codec_put_number(out, segment->chunk_count);
    codec_put_number(out, segment->bitmap_count);
    codec_put_number(out, segment->view_count);
    for (uint32_t i = 0; i < segment->label_count; i++) {
        codec_put_number(out, segment->labels[i].kind);
        codec_put_span(out, segment->labels[i].uri);
        codec_put_span(out, segment->labels[i].local);
    }
    for (uint32_t i = 0; i < segment->class_count; i++)
        encode_class(&segment->classes[i], out);
    for (uint32_t i = 0; i < segment->document_count; i++) {
        codec_put_span(out, segment->documents[i].path);
        codec_put_span(out, digest_span(&segment->documents[i].digest));
        codec_put_number(out, segment->documents[i].source_bytes);
        codec_put_number(out, segment->documents[i].only_element_child);
    }
    for (uint32_t i = 0; i < segment->chunk_count; i++)
        codec_put_number(out, segment->chunk_ends[i] - segment_content_size(segment, i));
    for (uint32_t i = 0; i < segment->bitmap_count; i++) {
        codec_put_number(out, segment->bitmaps[i].label);
        codec_put_number(out, segment->bitmaps[i].cardinality);
    }
    for (uint32_t i = 0; i < segment->view_count; i++)
        encode_view(&segment->views[i], out);
    codec_put_number(out, 0); /* so that a count is never the last byte */
}

static enum status decode_counts(struct decoder *in, struct segment *segment)
{
    struct arena *arena = &segment->arena;
    segment->node_count = codec_get_below(in, NO_NODE);
    segment->labels = ARENA_ARRAY(arena, struct label, segment->label_count = codec_get_count(in));
    segment->classes =
        ARENA_ARRAY(arena, struct path_class, segment->class_count = codec_get_count(in));
    segment->documents =
        ARENA_ARRAY(arena, struct document, segment->document_count = codec_get_count(in));
    segment->chunk_ends = ARENA_ARRAY(arena, uint64_t, segment->chunk_count = codec_get_count(in));
    segment->bitmaps =
        ARENA_ARRAY(arena, struct bitmap_info, segment->bitmap_count = codec_get_count(in));
    segment->views =
        ARENA_ARRAY(arena, struct segment_view, segment->view_count = codec_get_count(in));
    if (!segment->labels || !segment->classes || !segment->documents || !segment->chunk_ends ||
        !segment->bitmaps || !segment->views)
        return arena_failure(arena);
    decoder_expect(in, segment->label_count && segment->class_count && segment->document_count);
    return OK;
}

/* In pre-order, a class's parent is the class before it or an ancestor of that one. */
static bool continues_preorder(const struct segment *segment, uint32_t id)
{
    uint32_t ancestor = id - 1;
    while (ancestor != NO_NODE && ancestor != segment->classes[id].parent)
        ancestor = segment->classes[ancestor].parent;
    return ancestor != NO_NODE;
}

static void decode_classes(struct decoder *in, struct segment *segment)
{
    uint64_t nodes = 0;
    for (uint32_t id = 0; id < segment->class_count && !in->faulty; id++) {
        struct path_class *class = &segment->classes[id];
        class->parent = codec_get_below(in, NO_NODE + 1);
        class->label = codec_get_below(in, segment->label_count);
        class->prefix = codec_get_span(in);
        class->declarations = codec_get_span(in);
        nodes += class->total = codec_get_below(in, NO_NODE);
        class->listed = codec_get_below(in, class->total + 1);
        class->kept = codec_get_below(in, class->listed + 1);
        class->longest_value = codec_get_below(in, UINT64_MAX);
        uint32_t flags = codec_get_below(in, VALUE_FLAGS_END);
        class->plain_numbers = flags & PLAIN_NUMBERS;
        class->exponents = !(flags & NO_EXPONENTS);
        class->repeats = codec_get_below(in, 2);
        decoder_expect(in, (id == DOCUMENT_CLASS) == (class->label == DOCUMENT_LABEL));
        decoder_expect(in, id == DOCUMENT_CLASS ? class->parent == NO_NODE &&
                                                      class->listed == segment->document_count
                                                : continues_preorder(segment, id));
    }
    decoder_expect(in, nodes == segment->node_count);
}

static enum status decode_view(struct decoder *in, struct segment *segment,
                               struct segment_view *view)
{
    view->entry_count = codec_get_count(in);
    if (!(view->entries = ARENA_ARRAY(&segment->arena, struct view_bitmap_ref, view->entry_count)))
        return arena_failure(&segment->arena);
    for (uint32_t i = 0; i < view->entry_count; i++) {
        view->entries[i].node = codec_get_below(in, UINT32_MAX);
        view->entries[i].bitmap = codec_get_below(in, segment->bitmap_count);
    }
    view->kept_bytes = codec_get_number(in);
    view->kept_nodes = codec_get_number(in);
    return OK;
}

enum status format_decode_header(struct span bytes, struct segment *segment)
{
    TRY(arena_keep(&segment->arena, &bytes));
    struct decoder *in = &(struct decoder){.rest = bytes};
    segment->untrusted = true;
    TRY(decode_counts(in, segment));
    for (uint32_t i = 0; i < segment->label_count; i++) {
        segment->labels[i].kind = codec_get_below(in, NODE_KINDS);
        segment->labels[i].uri = codec_get_span(in);
        segment->labels[i].local = codec_get_span(in);
        decoder_expect(in, (i == DOCUMENT_LABEL) == (segment->labels[i].kind == NODE_DOCUMENT));
    }
    decode_classes(in, segment);
    for (uint32_t i = 0; i < segment->document_count; i++) {
        segment->documents[i].path = codec_get_span(in);
        struct span digest = codec_get_span(in);
        if (decoder_expect(in, digest.size == sizeof(struct document_digest)))
            memcpy(&segment->documents[i].digest, digest.data, digest.size);
        segment->documents[i].source_bytes = codec_get_number(in);
        segment->documents[i].only_element_child = codec_get_below(in, 2);
    }
    for (uint32_t i = 0; i < segment->chunk_count; i++)
        segment->chunk_ends[i] = segment_content_size(segment, i) + codec_get_below(in, UINT32_MAX);
    for (uint32_t i = 0; i < segment->bitmap_count; i++) {
        segment->bitmaps[i].label = codec_get_below(in, segment->label_count);
        segment->bitmaps[i].cardinality = codec_get_below(in, NO_NODE);
    }
    for (uint32_t i = 0; i < segment->view_count; i++)
        TRY(decode_view(in, segment, &segment->views[i]));
    codec_get_below(in, 1);
    TRY(decoder_finish(in, "segment"));
    return segment_seal(segment);
}

/* ---- Lists and content ranges: differences, a column at a time, which compresses well ---- */

static void encode_list(const struct node_list *list, struct buffer *out)
{
    for (uint32_t i = 0; i < list->count; i++)
        codec_put_number(out, list->begin[i] - (i ? list->begin[i - 1] + 1 : 0));
    for (uint32_t i = 0; i < list->count; i++)
        codec_put_number(out, list->end[i] - list->begin[i]);
    for (uint32_t i = 0; i < list->count; i++)
        codec_put_number(out, list->parent[i] == NO_NODE ? 0 : list->begin[i] - list->parent[i]);
    for (uint32_t i = 0; i < list->count; i++)
        codec_put_number(out, list->path_class[i]);
}

static enum status decode_list(struct decoder *in, const struct segment *segment, uint32_t label,
                               uint32_t count, struct block_value *out)
{
    struct node_list *list = list_new(count, false);
    if (!list)
        return ERR_MEMORY;
    for (uint32_t i = 0, next = 0; i < count; next = list->begin[i++] + 1)
        list->begin[i] = next + codec_get_below(in, segment->node_count - next);
    for (uint32_t i = 0; i < count; i++)
        list->end[i] = list->begin[i] + codec_get_below(in, segment->node_count - list->begin[i]);
    for (uint32_t i = 0; i < count; i++) {
        uint32_t distance = codec_get_below(in, list->begin[i] + 1);
        list->parent[i] = distance ? list->begin[i] - distance : NO_NODE;
    }
    for (uint32_t i = 0; i < count; i++) {
        list->path_class[i] = codec_get_below(in, segment->class_count);
        decoder_expect(in, segment->classes[list->path_class[i]].label == label);
    }
    list->count = count;
    if (!in->faulty)
        list_seal(list);
    *out = (struct block_value){list, LIST_SIZE(count, false), free};
    return OK;
}

static void encode_ranges(const struct content_range *ranges, uint32_t count, struct buffer *out)
{
    for (uint32_t i = 0; i < count; i++)
        codec_put_number(out, ranges[i].size);
    uint64_t last = 0;
    for (uint32_t i = 0; i < count; i++) {
        if (ranges[i].size) {
            codec_put_number(out, ranges[i].offset - last);
            last = ranges[i].offset;
        }
    }
}

static enum status decode_ranges(struct decoder *in, const struct segment *segment, uint32_t count,
                                 struct block_value *out)
{
    struct content_range *ranges = NEW_ARRAY(struct content_range, count);
    if (!ranges)
        return ERR_MEMORY;
    for (uint32_t i = 0; i < count; i++)
        ranges[i].size = codec_get_number(in);
    uint64_t last = 0, total = segment_content_size(segment, segment->chunk_count);
    for (uint32_t i = 0; i < count; i++) {
        if (ranges[i].size) {
            ranges[i].offset = last += codec_get_number(in);
            decoder_expect(in, last <= total && ranges[i].size <= total - last);
        }
    }
    *out = (struct block_value){ranges, count * sizeof *ranges, free};
    return OK;
}

/* ---- Chunks as they are, and bitmaps in Roaring's portable format ---- */

struct block_value format_chunk_value(struct span bytes)
{
    struct chunk *chunk = memory_allocate(1, sizeof *chunk + bytes.size);
    if (chunk) {
        chunk->size = bytes.size;
        memcpy(chunk->bytes, bytes.data, bytes.size);
    }
    return (struct block_value){chunk, bytes.size, free};
}

static void free_bitmap(void *bitmap)
{
    roaring_bitmap_free(bitmap);
}

struct block_value format_bitmap_value(const uint32_t *positions, size_t count)
{
    roaring_bitmap_t *bitmap = roaring_bitmap_of_ptr(count, positions);
    if (!bitmap) {
        failure_record("out of memory");
        return (struct block_value){0};
    }
    roaring_bitmap_run_optimize(bitmap);
    roaring_bitmap_shrink_to_fit(bitmap);
    return (struct block_value){bitmap, roaring_bitmap_portable_size_in_bytes(bitmap), free_bitmap};
}

static void encode_bitmap(const roaring_bitmap_t *bitmap, struct buffer *out)
{
    if (buffer_reserve(out, roaring_bitmap_portable_size_in_bytes(bitmap)))
        out->size += roaring_bitmap_portable_serialize(bitmap, out->data + out->size);
}

struct ascent {
    uint32_t next, count;
};

static bool ascends(uint32_t position, void *context)
{
    struct ascent *ascent = context;
    bool in_order = position >= ascent->next && position < NO_NODE;
    *ascent = (struct ascent){position + 1, ascent->count + 1};
    return in_order;
}

/* CRoaring checks the size of what it reads, but not the order. */
static enum status decode_bitmap(struct span bytes, const struct segment *segment, uint32_t index,
                                 struct block_value *out)
{
    struct bitmap_info facts = segment->bitmaps[index];
    roaring_bitmap_t *bitmap = roaring_bitmap_portable_deserialize_safe(bytes.data, bytes.size);
    struct ascent ascent = {0};
    if (bitmap && roaring_bitmap_get_cardinality(bitmap) == facts.cardinality &&
        roaring_iterate(bitmap, ascends, &ascent) && ascent.count == facts.cardinality &&
        ascent.next <= segment->labels[facts.label].listed) {
        *out = (struct block_value){bitmap, bytes.size, free_bitmap};
        return OK;
    }
    if (bitmap)
        roaring_bitmap_free(bitmap);
    return fail(ERR_DAMAGED, "a stored bitmap is damaged");
}

void format_encode_block(const struct segment *segment, enum block_kind kind, uint32_t index,
                         const void *data, struct buffer *out)
{
    const struct chunk *chunk = data;
    if (kind == BLOCK_LIST)
        encode_list(data, out);
    else if (kind == BLOCK_RANGES)
        encode_ranges(data, segment->labels[index].listed, out);
    else if (kind == BLOCK_BITMAP)
        encode_bitmap(data, out);
    else
        buffer_append(out, (struct span){chunk->bytes, chunk->size});
}

enum status format_decode_block(const struct segment *segment, enum block_kind kind, uint32_t index,
                                struct span bytes, struct block_value *out)
{
    if (kind == BLOCK_BITMAP)
        return decode_bitmap(bytes, segment, index, out);
    if (kind == BLOCK_CHUNK) {
        if (bytes.size != segment->chunk_ends[index] - segment_content_size(segment, index))
            return fail(ERR_DAMAGED, "stored content is damaged");
        *out = format_chunk_value(bytes);
        return out->data ? OK : ERR_MEMORY;
    }

    struct decoder in = {.rest = bytes};
    uint32_t count = segment->labels[index].listed;
    if (count > bytes.size)
        return fail(ERR_DAMAGED, "a stored list is too short");
    TRY(kind == BLOCK_LIST ? decode_list(&in, segment, index, count, out)
                           : decode_ranges(&in, segment, count, out));
    enum status status = decoder_finish(&in, "list");
    if (status != OK)
        free(out->data);
    return status;
}
