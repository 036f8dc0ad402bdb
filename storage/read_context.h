/* One request's access to the parts of segments. What it returns stays valid until it ends.
 * One thread at a time may use a reading. */
#pragma once

#include "base/work.h"
#include "storage/segment.h"

/* CRoaring's header takes longer to compile than most of the files that include this one. */
typedef struct roaring_bitmap_s roaring_bitmap_t;

struct reading {
    bool hurried; /* fail with ERR_WOULD_BLOCK rather than read the disk */
    bool cold;    /* it has had to read or derive a part, which a later reading will find ready */
    struct work_budget work;

    struct part **pins;
    size_t pin_count, pin_capacity;
    /* Content is pinned one chunk at a time, so that a large reply holds little. */
    struct {
        struct part *part;
        const struct segment *segment;
        const char *bytes;
        uint64_t start, end;
    } chunk;
};

#define PATIENT_READING ((struct reading){.work = UNLIMITED_WORK})

/* Lets go of everything. The reading can be used again. */
void reading_end(struct reading *reading);

MUST_USE static inline enum status reading_spend(struct reading *reading, uint64_t work)
{
    return work_spend(&reading->work, work);
}

MUST_USE enum status read_list(struct reading *reading, const struct segment *segment,
                               uint32_t label, const struct node_list **out);
/* By position in the label's list, which must not be empty. */
MUST_USE enum status read_places(struct reading *reading, const struct segment *segment,
                                 uint32_t label, const struct place **out);
MUST_USE enum status read_bitmap(struct reading *reading, const struct segment *segment,
                                 uint32_t index, const roaring_bitmap_t **out);

typedef enum status part_maker(struct reading *reading, const struct segment *segment,
                               const void *recipe, struct part_value *out);

/* A derived part, which `make` builds if no earlier reading has. The key starts with a part_kind,
 * and determines the result. */
MUST_USE enum status read_derived(struct reading *reading, const struct segment *segment,
                                  struct span key, part_maker *make, const void *recipe,
                                  const void **out);

MUST_USE enum status reading_turn_to(struct reading *reading, const struct segment *segment,
                                     uint64_t offset);

/* A hint that the place will soon be read. */
static inline void reading_expect(const struct reading *reading, struct place place)
{
    if (place.offset >= reading->chunk.start && place.offset < reading->chunk.end)
        __builtin_prefetch(reading->chunk.bytes + (place.offset - reading->chunk.start));
}

/* Takes from the front of a kept place as much as lies in one chunk. The piece is valid only until
 * the next call. */
MUST_USE static inline enum status read_piece(struct reading *reading,
                                              const struct segment *segment, struct place *place,
                                              struct span *piece)
{
    if (reading->chunk.segment != segment || place->offset < reading->chunk.start ||
        place->offset >= reading->chunk.end)
        TRY(reading_turn_to(reading, segment, place->offset));
    uint64_t available = reading->chunk.end - place->offset;
    piece->data = reading->chunk.bytes + (place->offset - reading->chunk.start);
    piece->size = place->size < available ? place->size : available;
    place->offset += piece->size;
    place->size -= piece->size;
    return OK;
}
