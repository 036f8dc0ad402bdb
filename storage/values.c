#include "storage/values.h"

#include <math.h>
#include <xxhash.h>

#include "base/memory.h"
#include "base/number.h"
#include "storage/markup.h"

enum { WORK_PER_VALUE = 2, BYTES_PER_WORK = 32, LONGEST_LITERAL = 4096 };

/* What is left of `text` after `head` bytes and before `tail` bytes. */
static struct span inside(struct span text, size_t head, size_t tail)
{
    return head + tail <= text.size ? (struct span){text.data + head, text.size - head - tail}
                                    : SPAN("");
}

static size_t length_through(struct span text, char mark)
{
    const char *found = memchr(text.data, mark, text.size);
    return found ? (size_t)(found - text.data) + 1 : text.size;
}

static void append_value(enum node_kind kind, struct span piece, struct buffer *out)
{
    if (kind == NODE_ATTRIBUTE) {
        markup_unescape(out, inside(piece, length_through(piece, '"'), strlen("\"")));
    } else if (kind == NODE_COMMENT) {
        buffer_append(out, inside(piece, strlen("<!--"), strlen("-->")));
    } else if (kind == NODE_INSTRUCTION) {
        buffer_append(out, inside(piece, length_through(piece, ' '), strlen("?>")));
    } else {
        for (struct span token; piece.size;)
            if (markup_next(&piece, &token) == TOKEN_TEXT)
                markup_unescape(out, token);
    }
}

/* Most values are short, and are stored just as they read: one run of text between two tags or
 * quotes, with no references. */
static bool find_literal_value(enum node_kind kind, struct span node, struct span *value)
{
    if (node.size > LONGEST_LITERAL || kind == NODE_DOCUMENT || kind > NODE_TEXT)
        return false;
    const char *at = node.data, *end = at + node.size;
    if (kind != NODE_TEXT)
        at += length_through(node, kind == NODE_ELEMENT ? '>' : '"');
    const char *stop = kind == NODE_ELEMENT ? memchr(at, '<', (size_t)(end - at))
                                            : end - (kind == NODE_ATTRIBUTE && at < end);
    if (!stop || (kind == NODE_ELEMENT && (stop + 1 == end || stop[1] != '/')))
        return false;
    *value = (struct span){at, (size_t)(stop - at)};
    return !memchr(value->data, '&', value->size);
}

enum status read_string_value(struct reading *reading, const struct segment *segment,
                              enum node_kind kind, struct place place, struct buffer *scratch,
                              struct span *out)
{
    TRY(reading_spend(reading, WORK_PER_VALUE + place.size / BYTES_PER_WORK));
    buffer_clear(scratch);
    for (uint64_t size = place.size; place.size;) {
        struct span piece;
        TRY(read_piece(reading, segment, &place, &piece));
        if (piece.size == size && find_literal_value(kind, piece, out))
            return OK;
        append_value(kind, piece, scratch);
    }
    *out = buffer_span(scratch);
    return buffer_status(scratch);
}

/* Calls `take` with the value of each kept node of the label. */
static enum status scan_values(struct reading *reading, const struct segment *segment,
                               uint32_t label, void (*take)(void *, uint32_t, struct span),
                               void *context)
{
    const struct place *places;
    TRY(read_places(reading, segment, label, &places));
    enum status status = OK;
    struct buffer scratch = {0};
    for (uint32_t i = 0; status == OK && i < segment->labels[label].listed; i++) {
        if (!places[i].size)
            continue;
        struct span value;
        status = read_string_value(reading, segment, segment->labels[label].kind, places[i],
                                   &scratch, &value);
        if (status == OK)
            take(context, i, value);
    }
    buffer_free(&scratch);
    return status;
}

static void take_number(void *numbers, uint32_t position, struct span value)
{
    number_parse_plain(value, (double *)numbers + position);
}

static enum status make_numbers(struct reading *reading, const struct segment *segment,
                                const void *recipe, struct part_value *out)
{
    uint32_t label = *(const uint32_t *)recipe, count = segment->labels[label].listed;
    double *numbers = memory_allocate(count, sizeof *numbers);
    if (!numbers)
        return ERR_MEMORY;
    for (uint32_t i = 0; i < count; i++)
        numbers[i] = NAN;
    enum status status = scan_values(reading, segment, label, take_number, numbers);
    if (status != OK)
        free(numbers);
    else
        *out = (struct part_value){numbers, count * sizeof *numbers, free};
    return status;
}

enum status read_numbers(struct reading *reading, const struct segment *segment, uint32_t label,
                         const double **out)
{
    struct part_key key;
    const void *data;
    TRY(read_derived(reading, segment, part_key(&key, PART_NUMBERS, label), make_numbers, &label,
                     &data));
    *out = data;
    return OK;
}

struct value_index {
    uint32_t bucket_count;
    uint32_t *positions; /* by bucket */
    uint32_t starts[];   /* of each bucket in `positions`, and the end of the last */
};

struct bucketing {
    uint32_t bucket_count;
    uint32_t *buckets; /* by position: the bucket plus one, or 0 */
};

static uint32_t bucket_of(struct span value, uint32_t bucket_count)
{
    return (uint32_t)((XXH3_64bits(value.data, value.size) >> 32) * bucket_count >> 32);
}

static void take_bucket(void *context, uint32_t position, struct span value)
{
    struct bucketing *bucketing = context;
    bucketing->buckets[position] = bucket_of(value, bucketing->bucket_count) + 1;
}

/* A counting sort. */
static void fill_index(struct value_index *index, const uint32_t *buckets, uint32_t count)
{
    for (uint32_t i = 0; i < count; i++)
        if (buckets[i])
            index->starts[buckets[i] - 1]++;
    for (uint32_t bucket = 1; bucket <= index->bucket_count; bucket++)
        index->starts[bucket] += index->starts[bucket - 1];
    for (uint32_t i = count; i-- > 0;)
        if (buckets[i])
            index->positions[--index->starts[buckets[i] - 1]] = i;
}

static enum status make_index(struct reading *reading, const struct segment *segment,
                              const void *recipe, struct part_value *out)
{
    uint32_t label = *(const uint32_t *)recipe, count = segment->labels[label].listed;
    size_t size = sizeof(struct value_index) + (2 * (size_t)count + 1) * sizeof(uint32_t);
    struct bucketing bucketing = {count, NEW_ARRAY(uint32_t, count)};
    struct value_index *index = memory_zeroed(1, size);
    enum status status = bucketing.buckets && index ? OK : ERR_MEMORY;
    if (status == OK)
        status = scan_values(reading, segment, label, take_bucket, &bucketing);
    if (status == OK) {
        index->bucket_count = count;
        index->positions = index->starts + count + 1;
        fill_index(index, bucketing.buckets, count);
        *out = (struct part_value){index, size, free};
    } else {
        free(index);
    }
    free(bucketing.buckets);
    return status;
}

enum status read_value_index(struct reading *reading, const struct segment *segment, uint32_t label,
                             const struct value_index **out)
{
    struct part_key key;
    const void *data;
    TRY(read_derived(reading, segment, part_key(&key, PART_VALUE_INDEX, label), make_index, &label,
                     &data));
    *out = data;
    return OK;
}

const uint32_t *value_index_find(const struct value_index *index, struct span value,
                                 uint32_t *count)
{
    uint32_t bucket = bucket_of(value, index->bucket_count);
    *count = index->starts[bucket + 1] - index->starts[bucket];
    return index->positions + index->starts[bucket];
}
