#include "views/build/content.h"

#include "storage/format.h"

enum status content_cut(struct content *content)
{
    struct segment *segment = content->segment;
    TRY(buffer_status(&content->pending));
    if (content->pending.size == 0)
        return OK;
    if (content->pending.size >= UINT32_MAX)
        return fail(ERR_LIMIT, "a tag, comment or instruction is longer than 4 GB");
    TRY(ARENA_RESERVE(&segment->arena, segment->chunk_ends, content->chunk_capacity,
                      (size_t)segment->chunk_count + 1));
    TRY(segment_put(segment, BLOCK_CHUNK, segment->chunk_count,
                    format_chunk_value(buffer_span(&content->pending))));
    segment->chunk_ends[segment->chunk_count++] = content->cut = content_offset(content);
    buffer_clear(&content->pending);
    return OK;
}
