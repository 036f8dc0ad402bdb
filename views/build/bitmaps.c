#include "views/build/bitmaps.h"

#include <xxhash.h>

#include "base/invariant.h"
#include "base/sort.h"
#include "planner/exec/match.h"
#include "storage/format.h"

struct recorder {
    struct segment *segment;
    struct dictionary known; /* a hash of each bitmap's label and positions */
    size_t bitmap_capacity;
    struct arena scratch;
    struct segment_view *view; /* the one being recorded */
    size_t entry_capacity;
};

static enum status add_entry(struct recorder *recorder, uint32_t node, uint32_t label,
                             const uint32_t *positions, uint32_t count)
{
    struct segment *segment = recorder->segment;
    XXH128_hash_t hash = XXH3_128bits_withSeed(positions, count * sizeof *positions, label);
    uint64_t key[] = {hash.low64, hash.high64, sort_pair(label, count)};
    uint32_t id;
    TRY(dictionary_add(&recorder->known, (struct span){(const char *)key, sizeof key}, &id));
    if (id == segment->bitmap_count) {
        TRY(ARENA_RESERVE(&segment->arena, segment->bitmaps, recorder->bitmap_capacity, id + 1));
        TRY(segment_put(segment, BLOCK_BITMAP, id, format_bitmap_value(positions, count)));
        segment->bitmaps[segment->bitmap_count++] = (struct bitmap_info){label, count};
    }
    struct segment_view *view = recorder->view;
    TRY(ARENA_RESERVE(&segment->arena, view->entries, recorder->entry_capacity,
                      (size_t)view->entry_count + 1));
    view->entries[view->entry_count++] = (struct view_bitmap_ref){node, id};
    return OK;
}

static enum status record_node(struct recorder *recorder, uint32_t node, struct selection matches)
{
    uint64_t *pairs = arena_allocate(&recorder->scratch, matches.count, sizeof *pairs);
    uint32_t *positions = arena_allocate(&recorder->scratch, matches.count, sizeof *positions);
    if (!pairs || !positions)
        return arena_failure(&recorder->scratch);
    for (uint32_t i = 0; i < matches.count; i++) {
        uint32_t at = selected(&matches, i);
        pairs[i] = sort_pair(recorder->segment->classes[matches.list->path_class[at]].label,
                             list_position(matches.list, at));
    }
    TRY(sort_pairs(pairs, matches.count));
    for (uint32_t first = 0, end = 0; first < matches.count; first = end) {
        for (; end < matches.count && pairs[end] >> 32 == pairs[first] >> 32; end++)
            positions[end] = (uint32_t)pairs[end];
        TRY(add_entry(recorder, node, pairs[first] >> 32, positions + first, end - first));
    }
    return OK;
}

static enum status record_view(struct recorder *recorder, const struct compiled_view *view,
                               struct read_context *reads)
{
    struct segment *segment = recorder->segment;
    const struct pattern *pattern = view->pattern;
    struct matcher matcher = {pattern, view->conditions, .reads = reads,
                              .arena = &recorder->scratch};
    struct segment_match match = {&matcher, .segment = segment};
    TRY(summary_match_labels(segment, pattern, reads, matcher.arena, &match.summary));
    TRY(summary_match_paths(&match.summary, pattern, pattern->all, matcher.arena));
    TRY(match_join(&match, pattern->all));

    recorder->view = &segment->views[segment->view_count];
    recorder->entry_capacity = 0;
    FOR_EACH_BIT(node, pattern->all)
        TRY(record_node(recorder, (uint32_t)node, match.matches[node]));
    return OK;
}

enum status bitmaps_add(struct segment *segment, const struct view_index *views,
                        const struct progress *progress)
{
    if (!(segment->views = ARENA_ARRAY(&segment->arena, struct segment_view, views->count)))
        return arena_failure(&segment->arena);
    struct recorder recorder = {segment, .scratch = ARENA(SIZE_MAX)};
    enum status status = OK;
    for (; status == OK && segment->view_count < views->count; segment->view_count++) {
        struct read_context reads = BLOCKING_READS;
        status = progress_is_cancelled(progress)
                     ? fail(ERR_CANCELLED, "the build was cancelled")
                     : record_view(&recorder, &views->views[segment->view_count], &reads);
        read_context_end(&reads);
        arena_free(&recorder.scratch);
    }
    dictionary_free(&recorder.known);
    TRY(status);
    ASSERT_SOUND(segment_check(segment));
    return OK;
}
