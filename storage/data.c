#include "storage/data.h"

#include <endian.h>
#include <sys/random.h>

#include "storage/codec.h"
#include "storage/database.h"
#include "storage/format.h"

struct data_key {
    char id[sizeof(uint64_t)];
    struct part_key part;
};

static struct span data_key(struct data_key *key, uint64_t id, enum part_kind kind, uint32_t index)
{
    id = htobe64(id);
    memcpy(key->id, &id, sizeof id);
    part_key(&key->part, kind, index);
    return (struct span){(const char *)key, sizeof *key};
}

static void enrol(struct store *store, struct segment *segment)
{
    pthread_mutex_lock(&store->lock);
    LIST_INSERT_HEAD(&store->segments, segment, in_store);
    pthread_mutex_unlock(&store->lock);
}

static void withdraw(struct store *store, struct segment *segment)
{
    pthread_mutex_lock(&store->lock);
    LIST_REMOVE(segment, in_store);
    pthread_mutex_unlock(&store->lock);
    store->has_garbage = true;
}

static void read_from_now_on(struct store *store, struct segment *segment)
{
    part_cache_free(segment->parts);
    segment->parts = store->parts;
    segment->store = store;
}

void data_detach(struct segment *segment)
{
    part_cache_forget(segment->parts, segment);
    withdraw(segment->store, segment);
}

static enum status write_part(struct table *table, const struct segment *segment,
                              enum part_kind kind, uint32_t index, struct buffer *value)
{
    struct data_key storage;
    struct span key = data_key(&storage, segment->id, kind, index);
    buffer_clear(value);
    if (kind == PART_HEADER) {
        format_encode_header(segment, value);
    } else {
        struct part *part = part_find(segment->parts, segment, span_after(key, sizeof storage.id));
        if (!part)
            return OK;
        format_encode_part(segment, kind, index, part_data(part), value);
        part_unpin(part);
    }
    seal(value, key);
    TRY(buffer_status(value));
    return table_put(table, (struct record){key, buffer_span(value)});
}

static enum status write_parts(struct table *table, const struct segment *segment)
{
    static const enum part_kind in_key_order[] = {PART_BITMAP, PART_CHUNK, PART_HEADER, PART_LIST,
                                                  PART_PLACES};
    enum status status = OK;
    struct buffer value = {0};
    for (size_t k = 0; k < COUNT_OF(in_key_order); k++)
        for (uint32_t i = 0; status == OK && i < format_part_count(segment, in_key_order[k]); i++)
            status = write_part(table, segment, in_key_order[k], i, &value);
    buffer_free(&value);
    return status;
}

enum status data_save(struct store *store, struct segment *segment)
{
    if (getrandom(&segment->id, sizeof segment->id, 0) != sizeof segment->id)
        return fail(ERR_IO, "the system gives no random numbers");
    if (!segment->origin)
        segment->origin = segment->id;
    /* First, so that a sweep leaves the new file alone. */
    enrol(store, segment);

    struct table table;
    pthread_mutex_lock(&store->saving);
    enum status status = table_begin(store->incoming, &table);
    if (status == OK)
        status = write_parts(&table, segment);
    if (status == OK)
        status = table_commit(&table, &store->data, &segment->stored_bytes);
    table_end(&table);
    pthread_mutex_unlock(&store->saving);

    if (status == OK)
        read_from_now_on(store, segment);
    else
        withdraw(store, segment);
    return status;
}

/* On success the caller destroys `*holder`. */
static enum status read_value(struct store *store, uint64_t id, enum part_kind kind, uint32_t index,
                              struct span *value, rocksdb_pinnableslice_t **holder)
{
    struct data_key storage;
    struct span key = data_key(&storage, id, kind, index);
    enum status status = database_get(&store->data, key, value, holder);
    if (status == ERR_NOT_FOUND)
        return fail(ERR_DAMAGED, "stored data is missing");
    /* Whatever kept us from reading it, building it again is the cure. */
    if (status != OK)
        return ERR_DAMAGED;
    status = unseal(value, key);
    if (status != OK)
        rocksdb_pinnableslice_destroy(*holder);
    return status;
}

enum status data_load(struct store *store, uint64_t id, struct segment **out)
{
    struct span header;
    rocksdb_pinnableslice_t *holder;
    TRY(read_value(store, id, PART_HEADER, 0, &header, &holder));
    struct segment *segment = NULL;
    enum status status = segment_new(&segment);
    if (status == OK)
        status = format_decode_header(header, segment);
    rocksdb_pinnableslice_destroy(holder);
    if (status != OK) {
        segment_release(segment);
        return status;
    }
    segment->id = segment->origin = id;
    enrol(store, segment);
    read_from_now_on(store, segment);
    *out = segment;
    return OK;
}

enum status data_read_part(const struct segment *segment, enum part_kind kind, uint32_t index,
                           struct part_value *out)
{
    if (!segment->store)
        return fail(ERR_DAMAGED, "a part of a segment is missing");
    struct span bytes;
    rocksdb_pinnableslice_t *holder;
    TRY(read_value(segment->store, segment->id, kind, index, &bytes, &holder));
    enum status status = format_decode_part(segment, kind, index, bytes, out);
    rocksdb_pinnableslice_destroy(holder);
    return status;
}

/* An export is the header, and then the kind, index and bytes of each other part. */
static enum status export_part(void *out, struct record record)
{
    struct data_key key;
    if (record.key.size != sizeof key)
        return fail(ERR_DAMAGED, "a stored key is damaged");
    TRY(unseal(&record.value, record.key));
    memcpy(&key, record.key.data, sizeof key);
    uint32_t index;
    memcpy(&index, key.part.bytes + 1, sizeof index);
    if (key.part.bytes[0] != PART_HEADER) {
        put_number(out, (unsigned char)key.part.bytes[0]);
        put_number(out, be32toh(index));
        put_span(out, record.value);
    }
    return buffer_status(out);
}

enum status data_export(const struct segment *segment, struct buffer *out)
{
    struct data_key key;
    struct span header;
    rocksdb_pinnableslice_t *holder;
    TRY(read_value(segment->store, segment->id, PART_HEADER, 0, &header, &holder));
    put_span(out, header);
    rocksdb_pinnableslice_destroy(holder);
    struct span id = {data_key(&key, segment->id, PART_HEADER, 0).data, sizeof key.id};
    TRY(database_visit(&segment->store->data, id, export_part, out));
    seal(out, data_key(&key, segment->origin, PART_HEADER, 0));
    return buffer_status(out);
}

enum status data_import(struct span bytes, uint64_t origin, struct segment *segment)
{
    struct data_key key;
    TRY(unseal(&bytes, data_key(&key, origin, PART_HEADER, 0)));
    struct decoder in = {.rest = bytes};
    TRY(format_decode_header(get_span(&in), segment));
    segment->origin = origin;
    while (in.rest.size && !in.faulty) {
        enum part_kind kind = get_below(&in, UINT8_MAX);
        uint32_t index = get_below(&in, format_part_count(segment, kind));
        struct span part = get_span(&in);
        struct part_value value;
        if (decoder_expect(&in, kind == PART_BITMAP || kind == PART_CHUNK || kind == PART_LIST ||
                                    kind == PART_PLACES)) {
            TRY(format_decode_part(segment, kind, index, part, &value));
            TRY(segment_put(segment, kind, index, value));
        }
    }
    return decoder_finish(&in, "segment");
}

struct sweep {
    struct store *store;
    const uint64_t *published;
    size_t count;
};

static bool is_in_use(void *context, struct span key)
{
    const struct sweep *sweep = context;
    uint64_t id;
    if (key.size < sizeof id)
        return false;
    memcpy(&id, key.data, sizeof id);
    id = be64toh(id);
    for (size_t i = 0; i < sweep->count; i++)
        if (sweep->published[i] == id)
            return true;

    pthread_mutex_lock(&sweep->store->lock);
    struct segment *segment = LIST_FIRST(&sweep->store->segments);
    while (segment && segment->id != id)
        segment = LIST_NEXT(segment, in_store);
    pthread_mutex_unlock(&sweep->store->lock);
    return segment != NULL;
}

enum status data_sweep(struct store *store, const uint64_t *published, size_t count)
{
    return database_drop_tables(&store->data, is_in_use, &(struct sweep){store, published, count});
}
