#include "storage/read_context.h"

#include <roaring/roaring.h>

#include "base/memory.h"
#include "storage/data.h"

struct stored_part {
    enum part_kind kind;
    uint32_t index;
};

static enum status read_from_disk(struct reading *reading, const struct segment *segment,
                                  const void *recipe, struct part_value *out)
{
    const struct stored_part *part = recipe;
    if (reading->hurried)
        return fail(ERR_WOULD_BLOCK, "the data is not in memory");
    return data_read_part(segment, part->kind, part->index, out);
}

static enum status obtain(struct reading *reading, const struct segment *segment, struct span key,
                          part_maker *make, const void *recipe, struct part **out)
{
    if ((*out = part_find(segment->parts, segment, key)))
        return OK;
    struct part_value value;
    reading->cold = true;
    TRY(make(reading, segment, recipe, &value));
    return part_add(segment->parts, segment, key, value, out);
}

enum status read_derived(struct reading *reading, const struct segment *segment, struct span key,
                         part_maker *make, const void *recipe, const void **out)
{
    struct part *part;
    TRY(obtain(reading, segment, key, make, recipe, &part));
    if (RESERVE(reading->pins, reading->pin_capacity, reading->pin_count + 1) != OK) {
        part_unpin(part);
        return ERR_MEMORY;
    }
    reading->pins[reading->pin_count++] = part;
    *out = part_data(part);
    return OK;
}

static enum status read_stored(struct reading *reading, const struct segment *segment,
                               enum part_kind kind, uint32_t index, const void **out)
{
    struct part_key key;
    return read_derived(reading, segment, part_key(&key, kind, index), read_from_disk,
                        &(struct stored_part){kind, index}, out);
}

enum status read_list(struct reading *reading, const struct segment *segment, uint32_t label,
                      const struct node_list **out)
{
    const void *data = &empty_list;
    if (segment->labels[label].listed)
        TRY(read_stored(reading, segment, PART_LIST, label, &data));
    *out = data;
    return OK;
}

enum status read_places(struct reading *reading, const struct segment *segment, uint32_t label,
                        const struct place **out)
{
    const void *data;
    TRY(read_stored(reading, segment, PART_PLACES, label, &data));
    *out = data;
    return OK;
}

enum status read_bitmap(struct reading *reading, const struct segment *segment, uint32_t index,
                        const roaring_bitmap_t **out)
{
    const void *data;
    TRY(read_stored(reading, segment, PART_BITMAP, index, &data));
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

enum status reading_turn_to(struct reading *reading, const struct segment *segment, uint64_t offset)
{
    uint32_t index = chunk_at(segment, offset);
    if (index == segment->chunk_count)
        return fail(ERR_DAMAGED, "a node lies outside the stored content");
    struct part_key key;
    struct part *part;
    TRY(obtain(reading, segment, part_key(&key, PART_CHUNK, index), read_from_disk,
               &(struct stored_part){PART_CHUNK, index}, &part));
    part_unpin(reading->chunk.part);

    const struct chunk *chunk = part_data(part);
    reading->chunk.part = part;
    reading->chunk.segment = segment;
    reading->chunk.bytes = chunk->bytes;
    reading->chunk.end = segment->chunk_ends[index];
    reading->chunk.start = reading->chunk.end - chunk->size;
    return OK;
}

void reading_end(struct reading *reading)
{
    part_unpin(reading->chunk.part);
    while (reading->pin_count)
        part_unpin(reading->pins[--reading->pin_count]);
    free(reading->pins);
    *reading = (struct reading){.hurried = reading->hurried, .work = reading->work};
}
