/* One request's access to the blocks of segments. It pins each block that it returns until
 * read_context_end(). One thread at a time may use it. */
#pragma once

#include "base/work.h"
#include "storage/segment.h"

/* CRoaring's header takes longer to compile than most of the files that include this one. */
typedef struct roaring_bitmap_s roaring_bitmap_t;

struct read_context {
    bool nonblocking; /* fail with ERR_WOULD_BLOCK rather than read the disk */
    bool cold;        /* some block was not in the cache */
    struct work_budget work;

    struct block **pins;
    size_t pin_count, pin_capacity;
    /* Content is pinned one chunk at a time, so that a large reply holds little. */
    struct {
        struct block *block;
        const struct segment *segment;
        const char *bytes;
        uint64_t start, end;
    } chunk;
};

#define BLOCKING_READS ((struct read_context){.work = UNLIMITED_WORK})

/* Unpins every block. The read context can be used again. */
void read_context_end(struct read_context *reads);

MUST_USE static inline enum status read_context_spend(struct read_context *reads, uint64_t work)
{
    return work_spend(&reads->work, work);
}

MUST_USE enum status read_list(struct read_context *reads, const struct segment *segment,
                               uint32_t label, const struct node_list **out);
/* An array by position in the label's union list, which must not be empty. */
MUST_USE enum status read_ranges(struct read_context *reads, const struct segment *segment,
                                 uint32_t label, const struct content_range **out);
MUST_USE enum status read_bitmap(struct read_context *reads, const struct segment *segment,
                                 uint32_t index, const roaring_bitmap_t **out);

typedef enum status block_maker(struct read_context *reads, const struct segment *segment,
                                const void *params, struct block_value *out);

/* Finds a derived block in the cache, or has `make` build it from `params`. The key starts with a
 * block_kind, and must determine the result. */
MUST_USE enum status read_derived(struct read_context *reads, const struct segment *segment,
                                  struct span key, block_maker *make, const void *params,
                                  const void **out);

MUST_USE enum status read_chunk_at(struct read_context *reads, const struct segment *segment,
                                   uint64_t offset);

/* A hint that the content range will soon be read. */
static inline void read_prefetch(const struct read_context *reads, struct content_range range)
{
    if (range.offset >= reads->chunk.start && range.offset < reads->chunk.end)
        __builtin_prefetch(reads->chunk.bytes + (range.offset - reads->chunk.start));
}

/* Takes the bytes that lie in one chunk off the front of a range that is not empty. The piece is
 * valid only until the next call. */
MUST_USE static inline enum status read_piece(struct read_context *reads,
                                              const struct segment *segment,
                                              struct content_range *range, struct span *piece)
{
    if (reads->chunk.segment != segment || range->offset < reads->chunk.start ||
        range->offset >= reads->chunk.end)
        TRY(read_chunk_at(reads, segment, range->offset));
    uint64_t available = reads->chunk.end - range->offset;
    piece->data = reads->chunk.bytes + (range->offset - reads->chunk.start);
    piece->size = range->size < available ? range->size : available;
    range->offset += piece->size;
    range->size -= piece->size;
    return OK;
}
