#include "views/build/compact.h"

#include <roaring/roaring.h>

#include "base/memory.h"
#include "base/sort.h"
#include "storage/format.h"
#include "storage/read_context.h"
#include "views/build/content.h"

/* What the remaining views need of a node: nothing, its entry in a list, or its content too. */
enum { UNWANTED, MATCHED, KEPT };

struct bitmap_use {
    uint8_t want;
    uint32_t number; /* in the copy */
    uint64_t kept_bytes, kept_nodes;
};

/* A kept subtree that is not inside another. */
struct subtree {
    uint32_t begin, end;
    struct content_range range;
    uint64_t new_offset;
};

struct old_list {
    const struct node_list *nodes;
    const struct content_range *ranges;
    uint8_t *wants;      /* by position */
    uint32_t *positions; /* in the copy, for the nodes that stay */
};

struct compaction {
    const struct segment *old;
    struct segment *new;
    struct read_context reads;
    struct arena scratch;
    struct content content;
    struct bitmap_use *uses;
    struct old_list *lists;
    uint32_t *positions; /* room for the largest bitmap */
    struct subtree *subtrees;
    size_t subtree_count;
};

/* ---- What stays ---- */

static enum status open_lists(struct compaction *c)
{
    const struct segment *old = c->old;
    uint32_t longest = 0;
    c->lists = ARENA_ARRAY(&c->scratch, struct old_list, old->label_count);
    c->uses = ARENA_ARRAY(&c->scratch, struct bitmap_use, old->bitmap_count);
    if (!c->lists || !c->uses)
        return arena_failure(&c->scratch);
    for (uint32_t label = 0; label < old->label_count; label++) {
        struct old_list *list = &c->lists[label];
        TRY(read_list(&c->reads, old, label, &list->nodes));
        uint32_t count = list->nodes->count;
        if (count)
            TRY(read_ranges(&c->reads, old, label, &list->ranges));
        list->wants = ARENA_ARRAY(&c->scratch, uint8_t, count);
        list->positions = arena_allocate(&c->scratch, count, sizeof *list->positions);
        if (!list->wants || !list->positions)
            return arena_failure(&c->scratch);
        if (label == DOCUMENT_LABEL)
            memset(list->wants, MATCHED, count);
        longest = count > longest ? count : longest;
    }
    c->positions = arena_allocate(&c->scratch, longest, sizeof *c->positions);
    return c->positions ? OK : arena_failure(&c->scratch);
}

static bool keeps(const struct compiled_view *view, const struct view_bitmap_ref *entry)
{
    return entry->node < PATTERN_MAX && view->keeps & BIT(entry->node);
}

static void want_view(struct compaction *c, const struct compiled_view *view,
                      const struct segment_view *stored)
{
    for (uint32_t i = 0; i < stored->entry_count; i++) {
        struct bitmap_use *use = &c->uses[stored->entries[i].bitmap];
        use->want = use->want == KEPT || keeps(view, &stored->entries[i]) ? KEPT : MATCHED;
    }
}

static enum status unpack_bitmap(struct compaction *c, uint32_t index)
{
    const roaring_bitmap_t *bitmap;
    TRY(read_bitmap(&c->reads, c->old, index, &bitmap));
    roaring_bitmap_to_uint32_array(bitmap, c->positions);
    return OK;
}

static enum status want_nodes(struct compaction *c, uint32_t bitmap)
{
    struct bitmap_use *use = &c->uses[bitmap];
    struct old_list *list = &c->lists[c->old->bitmaps[bitmap].label];
    TRY(unpack_bitmap(c, bitmap));
    for (uint32_t i = 0, free_from = 0; i < c->old->bitmaps[bitmap].cardinality; i++) {
        uint32_t at = c->positions[i];
        list->wants[at] = list->wants[at] > use->want ? list->wants[at] : use->want;
        if (use->want == KEPT && list->nodes->begin[at] >= free_from) {
            free_from = list->nodes->end[at] + 1;
            use->kept_bytes += list->ranges[at].size;
            use->kept_nodes += free_from - list->nodes->begin[at];
        }
    }
    return OK;
}

/* Collects the nodes that a view keeps, in no order, and returns their count. `all` may be NULL. */
static size_t gather_kept(const struct compaction *c, struct subtree *all)
{
    size_t count = 0;
    for (uint32_t label = 0; label < c->old->label_count; label++) {
        const struct old_list *list = &c->lists[label];
        for (uint32_t at = 0; at < list->nodes->count; at++) {
            if (list->wants[at] == KEPT && all)
                all[count] = (struct subtree){list->nodes->begin[at], list->nodes->end[at],
                                              .range = list->ranges[at]};
            count += list->wants[at] == KEPT;
        }
    }
    return count;
}

static enum status find_subtrees(struct compaction *c)
{
    size_t count = gather_kept(c, NULL);
    c->subtrees = arena_allocate(&c->scratch, count, sizeof *c->subtrees);
    struct arena_mark mark = arena_mark(&c->scratch);
    struct subtree *all = arena_allocate(&c->scratch, count, sizeof *all);
    uint64_t *order = arena_allocate(&c->scratch, count, sizeof *order);
    if (!c->subtrees || !all || !order)
        return arena_failure(&c->scratch);
    gather_kept(c, all);
    for (uint32_t i = 0; i < count; i++)
        order[i] = sort_pair(all[i].begin, i);
    TRY(sort_pairs(order, count));
    for (size_t i = 0; i < count; i++)
        if (!c->subtree_count || order[i] >> 32 > c->subtrees[c->subtree_count - 1].end)
            c->subtrees[c->subtree_count++] = all[(uint32_t)order[i]];
    arena_rewind(&c->scratch, mark);
    return OK;
}

/* ---- The copy ---- */

static void *copy_array(struct segment *segment, const void *array, size_t count, size_t size)
{
    void *copy = arena_allocate(&segment->arena, count, size);
    return copy ? memcpy(copy, array, count * size) : NULL;
}

static enum status copy_summary(const struct segment *old, struct segment *new)
{
    struct arena *arena = &new->arena;
    new->node_count = old->node_count;
    new->labels = copy_array(new, old->labels, old->label_count, sizeof *old->labels);
    new->classes = copy_array(new, old->classes, old->class_count, sizeof *old->classes);
    new->documents = copy_array(new, old->documents, old->document_count, sizeof *old->documents);
    if (!new->labels || !new->classes || !new->documents)
        return arena_failure(arena);
    for (; new->label_count < old->label_count; new->label_count++) {
        TRY(arena_keep(arena, &new->labels[new->label_count].uri));
        TRY(arena_keep(arena, &new->labels[new->label_count].local));
    }
    for (; new->class_count < old->class_count; new->class_count++) {
        struct path_class *class = &new->classes[new->class_count];
        class->listed = class->kept = 0;
        TRY(arena_keep(arena, &class->prefix));
        TRY(arena_keep(arena, &class->declarations));
    }
    for (; new->document_count < old->document_count; new->document_count++)
        TRY(arena_keep(arena, &new->documents[new->document_count].path));
    return OK;
}

static enum status copy_content(struct compaction *c)
{
    for (size_t i = 0; i < c->subtree_count; i++) {
        c->subtrees[i].new_offset = content_offset(&c->content);
        struct span piece;
        for (struct content_range rest = c->subtrees[i].range; rest.size;) {
            TRY(read_piece(&c->reads, c->old, &rest, &piece));
            buffer_append(&c->content.pending, piece);
            TRY(content_may_cut(&c->content));
        }
    }
    return content_cut(&c->content);
}

/* The kept subtree around a node, or NULL. `*cursor` only moves forward. */
static const struct subtree *subtree_around(const struct compaction *c, uint32_t begin,
                                            size_t *cursor)
{
    for (size_t stride = 1; *cursor < c->subtree_count && c->subtrees[*cursor].end < begin;) {
        bool leaps =
            *cursor + stride < c->subtree_count && c->subtrees[*cursor + stride].end < begin;
        *cursor += leaps ? stride : 1;
        stride = leaps ? stride * 2 : 1;
    }
    bool inside = *cursor < c->subtree_count && c->subtrees[*cursor].begin <= begin;
    return inside ? &c->subtrees[*cursor] : NULL;
}

static enum status copy_list(struct compaction *c, uint32_t label)
{
    struct old_list *old = &c->lists[label];
    size_t count = 0, cursor = 0;
    for (uint32_t at = 0; at < old->nodes->count; at++) {
        if (subtree_around(c, old->nodes->begin[at], &cursor))
            old->wants[at] = KEPT;
        count += old->wants[at] != UNWANTED;
    }
    if (count == 0)
        return OK;
    struct node_list *list = list_new(count, false);
    struct content_range *ranges = NEW_ARRAY(struct content_range, count);
    cursor = 0;
    for (uint32_t at = 0; list && ranges && at < old->nodes->count; at++) {
        if (old->wants[at] == UNWANTED)
            continue;
        struct path_class *class = &c->new->classes[old->nodes->path_class[at]];
        const struct subtree *subtree = subtree_around(c, old->nodes->begin[at], &cursor);
        class->listed++;
        class->kept += subtree != NULL;
        if (subtree)
            ranges[list->count] = (struct content_range){
                old->ranges[at].offset - subtree->range.offset + subtree->new_offset,
                old->ranges[at].size};
        old->positions[at] = list->count;
        list_append(list, old->nodes, at);
    }
    return segment_put_list(c->new, label, list, ranges);
}

static enum status copy_bitmap(struct compaction *c, uint32_t bitmap)
{
    struct bitmap_info facts = c->old->bitmaps[bitmap];
    TRY(unpack_bitmap(c, bitmap));
    for (uint32_t i = 0; i < facts.cardinality; i++)
        c->positions[i] = c->lists[facts.label].positions[c->positions[i]];
    uint32_t number = c->uses[bitmap].number = c->new->bitmap_count++;
    c->new->bitmaps[number] = facts;
    return segment_put(c->new, BLOCK_BITMAP, number,
                       format_bitmap_value(c->positions, facts.cardinality));
}

static enum status copy_view(struct compaction *c, const struct compiled_view *view,
                             const struct segment_view *old)
{
    struct segment_view *new = &c->new->views[c->new->view_count++];
    if (!(new->entries = ARENA_ARRAY(&c->new->arena, struct view_bitmap_ref, old->entry_count)))
        return arena_failure(&c->new->arena);
    for (; new->entry_count < old->entry_count; new->entry_count++) {
        const struct view_bitmap_ref *entry = &old->entries[new->entry_count];
        const struct bitmap_use *use = &c->uses[entry->bitmap];
        new->entries[new->entry_count] = (struct view_bitmap_ref){entry->node, use->number};
        new->kept_bytes += keeps(view, entry) ? use->kept_bytes : 0;
        new->kept_nodes += keeps(view, entry) ? use->kept_nodes : 0;
    }
    return OK;
}

static enum status compact(struct compaction *c, const struct view_index *views, const bool *stays)
{
    const struct segment *old = c->old;
    TRY(open_lists(c));
    for (uint32_t v = 0; v < old->view_count; v++)
        if (!stays || stays[v])
            want_view(c, &views->views[v], &old->views[v]);
    for (uint32_t b = 0; b < old->bitmap_count; b++)
        TRY(c->uses[b].want ? want_nodes(c, b) : OK);
    TRY(find_subtrees(c));

    TRY(copy_summary(old, c->new));
    TRY(copy_content(c));
    for (uint32_t label = 0; label < old->label_count; label++)
        TRY(copy_list(c, label));
    c->new->bitmaps = ARENA_ARRAY(&c->new->arena, struct bitmap_info, old->bitmap_count);
    c->new->views = ARENA_ARRAY(&c->new->arena, struct segment_view, old->view_count);
    if (!c->new->bitmaps || !c->new->views)
        return arena_failure(&c->new->arena);
    for (uint32_t b = 0; b < old->bitmap_count; b++)
        TRY(c->uses[b].want ? copy_bitmap(c, b) : OK);
    for (uint32_t v = 0; v < old->view_count; v++)
        TRY(!stays || stays[v] ? copy_view(c, &views->views[v], &old->views[v]) : OK);
    return segment_seal(c->new);
}

enum status segment_compact(const struct segment *segment, const struct view_index *views,
                            const bool *stays, struct segment **out)
{
    struct compaction c = {segment, .reads = BLOCKING_READS, .scratch = ARENA(SIZE_MAX)};
    TRY(segment_new(&c.new));
    c.new->untrusted = segment->untrusted;
    c.content.segment = c.new;
    enum status status = compact(&c, views, stays);
    read_context_end(&c.reads);
    arena_free(&c.scratch);
    buffer_free(&c.content.pending);
    if (status == OK)
        *out = c.new;
    else
        segment_release(c.new);
    return status;
}
