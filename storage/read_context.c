#include "storage/read_context.h"

#include "base/memory.h"
#include "storage/data.h"

struct stored_block {
    enum block_kind kind;
    uint32_t index;
};

static enum status read_from_disk(struct read_context *reads, const struct segment *segment,
                                  const void *params, struct block_value *out)
{
    const struct stored_block *block = params;
    if (reads->nonblocking)
        return fail(ERR_WOULD_BLOCK, "the data is not in memory");
    return data_read_block(segment, block->kind, block->index, out);
}

static enum status obtain(struct read_context *reads, const struct segment *segment,
                          struct span key, block_maker *make, const void *params,
                          struct block **out)
{
    if ((*out = block_find(segment->blocks, segment, key)))
        return OK;
    struct block_value value;
    reads->cold = true;
    TRY(make(reads, segment, params, &value));
    return block_add(segment->blocks, segment, key, value, out);
}

enum status read_derived(struct read_context *reads, const struct segment *segment, struct span key,
                         block_maker *make, const void *params, const void **out)
{
    struct block *block;
    TRY(obtain(reads, segment, key, make, params, &block));
    if (RESERVE(reads->pins, reads->pin_capacity, reads->pin_count + 1) != OK) {
        block_unpin(block);
        return ERR_MEMORY;
    }
    reads->pins[reads->pin_count++] = block;
    *out = block_data(block);
    return OK;
}

static enum status read_stored(struct read_context *reads, const struct segment *segment,
                               enum block_kind kind, uint32_t index, const void **out)
{
    struct block_key key;
    return read_derived(reads, segment, block_key(&key, kind, index), read_from_disk,
                        &(struct stored_block){kind, index}, out);
}

enum status read_list(struct read_context *reads, const struct segment *segment, uint32_t label,
                      const struct node_list **out)
{
    const void *data = &empty_list;
    if (segment->labels[label].listed)
        TRY(read_stored(reads, segment, BLOCK_LIST, label, &data));
    *out = data;
    return OK;
}

enum status read_ranges(struct read_context *reads, const struct segment *segment, uint32_t label,
                        const struct content_range **out)
{
    const void *data;
    TRY(read_stored(reads, segment, BLOCK_RANGES, label, &data));
    *out = data;
    return OK;
}

enum status read_bitmap(struct read_context *reads, const struct segment *segment, uint32_t index,
                        const roaring_bitmap_t **out)
{
    const void *data;
    TRY(read_stored(reads, segment, BLOCK_BITMAP, index, &data));
    *out = data;
    return OK;
}

static uint32_t chunk_at(const struct segment *segment, uint64_t offset)
{
    uint32_t low = 0, high = segment->chunk_count;
    while (low < high) {
        uint32_t middle = low + (high - low) / 2;
        if (segment->chunk_ends[middle] <= offset)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

enum status read_chunk_at(struct read_context *reads, const struct segment *segment,
                          uint64_t offset)
{
    uint32_t index = chunk_at(segment, offset);
    if (index == segment->chunk_count)
        return fail(ERR_DAMAGED, "a node lies outside the stored content");
    struct block_key key;
    struct block *block;
    TRY(obtain(reads, segment, block_key(&key, BLOCK_CHUNK, index), read_from_disk,
               &(struct stored_block){BLOCK_CHUNK, index}, &block));
    block_unpin(reads->chunk.block);

    const struct chunk *chunk = block_data(block);
    reads->chunk.block = block;
    reads->chunk.segment = segment;
    reads->chunk.bytes = chunk->bytes;
    reads->chunk.end = segment->chunk_ends[index];
    reads->chunk.start = reads->chunk.end - chunk->size;
    return OK;
}

void read_context_end(struct read_context *reads)
{
    block_unpin(reads->chunk.block);
    while (reads->pin_count)
        block_unpin(reads->pins[--reads->pin_count]);
    free(reads->pins);
    *reads = (struct read_context){.nonblocking = reads->nonblocking, .work = reads->work};
}
