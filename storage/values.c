#include "storage/values.h"

#include <math.h>
#include <xxhash.h>

#include "base/memory.h"
#include "base/number.h"
#include "base/xml/markup.h"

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
        for (struct span markup; piece.size;)
            if (markup_next(&piece, &markup) == MARKUP_TEXT)
                markup_unescape(out, markup);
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

enum status read_string_value(struct read_context *reads, const struct segment *segment,
                              enum node_kind kind, struct content_range range,
                              struct buffer *scratch, struct span *out)
{
    TRY(read_context_spend(reads, WORK_PER_VALUE + range.size / BYTES_PER_WORK));
    buffer_clear(scratch);
    for (uint64_t size = range.size; range.size;) {
        struct span piece;
        TRY(read_piece(reads, segment, &range, &piece));
        if (piece.size == size && find_literal_value(kind, piece, out))
            return OK;
        append_value(kind, piece, scratch);
    }
    *out = buffer_span(scratch);
    return buffer_status(scratch);
}

/* Calls `take` with the value of each kept node of the label. */
static enum status scan_values(struct read_context *reads, const struct segment *segment,
                               uint32_t label, enum status (*take)(void *, uint32_t, struct span),
                               void *context)
{
    const struct content_range *ranges;
    TRY(read_ranges(reads, segment, label, &ranges));
    enum status status = OK;
    struct buffer scratch = {0};
    for (uint32_t i = 0; status == OK && i < segment->labels[label].listed; i++) {
        if (!ranges[i].size)
            continue;
        struct span value;
        status = read_string_value(reads, segment, segment->labels[label].kind, ranges[i], &scratch,
                                   &value);
        if (status == OK)
            status = take(context, i, value);
    }
    buffer_free(&scratch);
    return status;
}

static enum status take_number(void *numbers, uint32_t position, struct span value)
{
    number_parse_plain(value, (double *)numbers + position);
    return OK;
}

static enum status make_numbers(struct read_context *reads, const struct segment *segment,
                                const void *params, struct block_value *out)
{
    uint32_t label = *(const uint32_t *)params, count = segment->labels[label].listed;
    double *numbers = memory_allocate(count, sizeof *numbers);
    if (!numbers)
        return ERR_MEMORY;
    for (uint32_t i = 0; i < count; i++)
        numbers[i] = NAN;
    enum status status = scan_values(reads, segment, label, take_number, numbers);
    if (status != OK)
        free(numbers);
    else
        *out = (struct block_value){numbers, count * sizeof *numbers, free};
    return status;
}

enum status read_numbers(struct read_context *reads, const struct segment *segment, uint32_t label,
                         const double **out)
{
    struct block_key key;
    const void *data;
    TRY(read_derived(reads, segment, block_key(&key, BLOCK_NUMBERS, label), make_numbers, &label,
                     &data));
    *out = data;
    return OK;
}

struct value_index {
    struct dictionary keys;
    uint32_t *positions; /* by key */
    uint32_t *starts;    /* of each key's positions, and the end of the last */
};

struct long_key {
    char bytes[LONGEST_EXACT_VALUE + 1];
};

static struct span key_of(struct span value, struct long_key *room)
{
    if (value.size <= LONGEST_EXACT_VALUE)
        return value;
    XXH64_hash_t hash = XXH3_64bits(value.data, value.size);
    *room = (struct long_key){0};
    memcpy(room->bytes, &hash, sizeof hash);
    return (struct span){room->bytes, sizeof room->bytes};
}

struct keying {
    struct dictionary *keys;
    uint32_t *ids; /* by position: the key's id plus one, or 0 */
};

static enum status take_key(void *context, uint32_t position, struct span value)
{
    struct keying *keying = context;
    struct long_key room;
    TRY(dictionary_add(keying->keys, key_of(value, &room), &keying->ids[position]));
    keying->ids[position]++;
    return OK;
}

/* A counting sort. */
static enum status fill_index(struct value_index *index, const uint32_t *ids, uint32_t count)
{
    if (!(index->positions = NEW_ARRAY(uint32_t, count + index->keys.count + 1)))
        return ERR_MEMORY;
    index->starts = index->positions + count;
    for (uint32_t i = 0; i < count; i++)
        if (ids[i])
            index->starts[ids[i] - 1]++;
    for (size_t id = 1; id <= index->keys.count; id++)
        index->starts[id] += index->starts[id - 1];
    for (uint32_t i = count; i-- > 0;)
        if (ids[i])
            index->positions[--index->starts[ids[i] - 1]] = i;
    return OK;
}

static void free_index(void *data)
{
    struct value_index *index = data;
    dictionary_free(&index->keys);
    free(index->positions);
    free(index);
}

static enum status make_index(struct read_context *reads, const struct segment *segment,
                              const void *params, struct block_value *out)
{
    enum { BYTES_PER_KEY = 40 }; /* apart from its text */
    uint32_t label = *(const uint32_t *)params, count = segment->labels[label].listed;
    struct value_index *index = NEW(struct value_index);
    if (!index)
        return ERR_MEMORY;
    struct keying keying = {&index->keys, NEW_ARRAY(uint32_t, count)};
    enum status status =
        keying.ids ? scan_values(reads, segment, label, take_key, &keying) : ERR_MEMORY;
    if (status == OK)
        status = fill_index(index, keying.ids, count);
    free(keying.ids);
    size_t size =
        count * sizeof(uint32_t) + index->keys.keys.capacity + index->keys.count * BYTES_PER_KEY;
    if (status == OK)
        *out = (struct block_value){index, size, free_index};
    else
        free_index(index);
    return status;
}

enum status read_value_index(struct read_context *reads, const struct segment *segment,
                             uint32_t label, const struct value_index **out)
{
    struct block_key key;
    const void *data;
    TRY(read_derived(reads, segment, block_key(&key, BLOCK_VALUE_INDEX, label), make_index, &label,
                     &data));
    *out = data;
    return OK;
}

const uint32_t *value_index_find(const struct value_index *index, struct span value,
                                 uint32_t *count)
{
    struct long_key room;
    uint32_t id = dictionary_find(&index->keys, key_of(value, &room));
    *count = id == NO_ID ? 0 : index->starts[id + 1] - index->starts[id];
    return id == NO_ID ? NULL : index->positions + index->starts[id];
}
