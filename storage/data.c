#include "storage/data.h"

#include <endian.h>
#include <sys/random.h>

#include "storage/codec.h"
#include "storage/format.h"
#include "storage/state.h"

struct data_key {
    char id[sizeof(uint64_t)];
    struct block_key block;
};

static struct span data_key(struct data_key *key, uint64_t id, enum block_kind kind, uint32_t index)
{
    id = htobe64(id);
    memcpy(key->id, &id, sizeof id);
    block_key(&key->block, kind, index);
    return (struct span){(const char *)key, sizeof *key};
}

static void register_segment(struct storage *storage, struct segment *segment)
{
    pthread_mutex_lock(&storage->lock);
    LIST_INSERT_HEAD(&storage->segments, segment, in_storage);
    pthread_mutex_unlock(&storage->lock);
}

static void unregister_segment(struct storage *storage, struct segment *segment)
{
    pthread_mutex_lock(&storage->lock);
    LIST_REMOVE(segment, in_storage);
    pthread_mutex_unlock(&storage->lock);
    storage->has_garbage = true;
}

static void detach(struct segment *segment)
{
    block_cache_forget(segment->blocks, segment);
    unregister_segment(segment->storage, segment);
}

/* From now on, the segment's blocks are read from the disk into the shared cache. */
static void attach(struct storage *storage, struct segment *segment)
{
    block_cache_free(segment->blocks);
    segment->blocks = storage->blocks;
    segment->storage = storage;
    segment->free_blocks = detach;
    segment->untrusted = true; /* from now on its blocks come from the disk */
}

static enum status write_block(rocksdb_sstfilewriter_t *table, const struct segment *segment,
                               enum block_kind kind, uint32_t index, struct buffer *value)
{
    struct data_key key_bytes;
    struct span key = data_key(&key_bytes, segment->id, kind, index);
    buffer_clear(value);
    if (kind == BLOCK_HEADER) {
        format_encode_header(segment, value);
    } else {
        struct block *block =
            block_find(segment->blocks, segment, span_after(key, sizeof key_bytes.id));
        if (!block)
            return OK;
        format_encode_block(segment, kind, index, block_data(block), value);
        block_unpin(block);
    }
    codec_add_checksum(value, key);
    TRY(buffer_status(value));
    return kv_table_put(table, (struct record){key, buffer_span(value)});
}

static enum status write_blocks(rocksdb_sstfilewriter_t *table, const void *segment)
{
    static const enum block_kind in_key_order[] = {BLOCK_BITMAP, BLOCK_CHUNK, BLOCK_HEADER,
                                                   BLOCK_LIST, BLOCK_RANGES};
    enum status status = OK;
    struct buffer value = {0};
    for (size_t k = 0; k < COUNT_OF(in_key_order); k++)
        for (uint32_t i = 0; status == OK && i < format_block_count(segment, in_key_order[k]); i++)
            status = write_block(table, segment, in_key_order[k], i, &value);
    buffer_free(&value);
    return status;
}

enum status data_save(struct storage *storage, struct segment *segment)
{
    if (getrandom(&segment->id, sizeof segment->id, 0) != sizeof segment->id)
        return fail(ERR_IO, "the system gives no random numbers");
    if (!segment->original_id)
        segment->original_id = segment->id;
    /* First, so that a sweep leaves the new file alone. */
    register_segment(storage, segment);

    pthread_mutex_lock(&storage->save_lock);
    enum status status = kv_add_table(&storage->data, storage->incoming, write_blocks, segment,
                                      &segment->stored_bytes);
    pthread_mutex_unlock(&storage->save_lock);

    if (status == OK)
        attach(storage, segment);
    else
        unregister_segment(storage, segment);
    return status;
}

/* On success the caller destroys `*slice`. */
static enum status read_value(struct storage *storage, uint64_t id, enum block_kind kind,
                              uint32_t index, struct span *value, rocksdb_pinnableslice_t **slice)
{
    struct data_key key_bytes;
    struct span key = data_key(&key_bytes, id, kind, index);
    enum status status = kv_get(&storage->data, key, value, slice);
    if (status == ERR_NOT_FOUND)
        return fail(ERR_DAMAGED, "stored data is missing");
    /* Report any failure to read as damage, since a rebuild cures them all. */
    if (status != OK)
        return ERR_DAMAGED;
    status = codec_strip_checksum(value, key);
    if (status != OK)
        rocksdb_pinnableslice_destroy(*slice);
    return status;
}

enum status data_load(struct storage *storage, uint64_t id, struct segment **out)
{
    struct span header;
    rocksdb_pinnableslice_t *slice;
    TRY(read_value(storage, id, BLOCK_HEADER, 0, &header, &slice));
    struct segment *segment = NULL;
    enum status status = segment_new(&segment);
    if (status == OK)
        status = format_decode_header(header, segment);
    rocksdb_pinnableslice_destroy(slice);
    if (status != OK) {
        segment_release(segment);
        return status;
    }
    segment->id = segment->original_id = id;
    register_segment(storage, segment);
    attach(storage, segment);
    *out = segment;
    return OK;
}

enum status data_read_block(const struct segment *segment, enum block_kind kind, uint32_t index,
                            struct block_value *out)
{
    if (!segment->storage)
        return fail(ERR_DAMAGED, "a part of a segment is missing");
    struct span bytes;
    rocksdb_pinnableslice_t *slice;
    TRY(read_value(segment->storage, segment->id, kind, index, &bytes, &slice));
    enum status status = format_decode_block(segment, kind, index, bytes, out);
    rocksdb_pinnableslice_destroy(slice);
    return status;
}

/* An export is the header, and then the kind, index and bytes of each other block. */
static enum status export_block(void *out, struct record record)
{
    struct data_key key;
    if (record.key.size != sizeof key)
        return fail(ERR_DAMAGED, "a stored key is damaged");
    TRY(codec_strip_checksum(&record.value, record.key));
    memcpy(&key, record.key.data, sizeof key);
    uint32_t index;
    memcpy(&index, key.block.bytes + 1, sizeof index);
    if (key.block.bytes[0] != BLOCK_HEADER) {
        codec_put_number(out, (unsigned char)key.block.bytes[0]);
        codec_put_number(out, be32toh(index));
        codec_put_span(out, record.value);
    }
    return buffer_status(out);
}

enum status data_export(const struct segment *segment, struct buffer *out)
{
    struct data_key key;
    struct span header;
    rocksdb_pinnableslice_t *slice;
    TRY(read_value(segment->storage, segment->id, BLOCK_HEADER, 0, &header, &slice));
    codec_put_span(out, header);
    rocksdb_pinnableslice_destroy(slice);
    struct span id = {data_key(&key, segment->id, BLOCK_HEADER, 0).data, sizeof key.id};
    TRY(kv_visit(&segment->storage->data, id, export_block, out));
    codec_add_checksum(out, data_key(&key, segment->original_id, BLOCK_HEADER, 0));
    return buffer_status(out);
}

enum status data_import(struct span bytes, uint64_t original_id, struct segment *segment)
{
    struct data_key key;
    TRY(codec_strip_checksum(&bytes, data_key(&key, original_id, BLOCK_HEADER, 0)));
    struct decoder in = {.rest = bytes};
    TRY(format_decode_header(codec_get_span(&in), segment));
    segment->original_id = original_id;
    while (in.rest.size && !in.faulty) {
        enum block_kind kind = codec_get_below(&in, UINT8_MAX);
        uint32_t index = codec_get_below(&in, format_block_count(segment, kind));
        struct span block = codec_get_span(&in);
        struct block_value value;
        if (decoder_expect(&in, kind == BLOCK_BITMAP || kind == BLOCK_CHUNK || kind == BLOCK_LIST ||
                                    kind == BLOCK_RANGES)) {
            TRY(format_decode_block(segment, kind, index, block, &value));
            TRY(segment_put(segment, kind, index, value));
        }
    }
    return decoder_finish(&in, "segment");
}

struct sweep {
    struct storage *storage;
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

    pthread_mutex_lock(&sweep->storage->lock);
    struct segment *segment = LIST_FIRST(&sweep->storage->segments);
    while (segment && segment->id != id)
        segment = LIST_NEXT(segment, in_storage);
    pthread_mutex_unlock(&sweep->storage->lock);
    return segment != NULL;
}

enum status data_sweep(struct storage *storage, const uint64_t *published, size_t count)
{
    return kv_drop_tables(&storage->data, is_in_use, &(struct sweep){storage, published, count});
}
