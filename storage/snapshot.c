/* A snapshot is published by its manifest: one record in the catalog that names its segments. */
#include "storage/snapshot.h"

#include "base/log.h"
#include "base/memory.h"
#include "storage/codec.h"
#include "storage/data.h"
#include "storage/state.h"

#define MANIFEST_PREFIX ".snapshot/"
/* So that another release's export fails its checksum. */
#define EXPORT_KEY "twigcache " TWIGCACHE_VERSION

/* What a listed node takes on disk, and by how much content shrinks there, in typical XML. */
enum { BYTES_PER_NODE = 2, CONTENT_COMPRESSION = 3 };

enum status snapshot_new(const struct view_definition *views, size_t count, struct snapshot **out)
{
    struct snapshot *snapshot = *out = NEW(struct snapshot);
    if (!snapshot)
        return ERR_MEMORY;
    static _Atomic uint64_t serials;
    snapshot->serial = ++serials;
    snapshot->arena = ARENA(SIZE_MAX);
    if (!(snapshot->views = ARENA_ARRAY(&snapshot->arena, struct view_definition, count)))
        return arena_failure(&snapshot->arena);
    for (; snapshot->view_count < count; snapshot->view_count++) {
        snapshot->views[snapshot->view_count] = views[snapshot->view_count];
        TRY(arena_keep(&snapshot->arena, &snapshot->views[snapshot->view_count].xpath));
    }
    return OK;
}

enum status snapshot_set_token(struct snapshot *snapshot, struct span token, struct dialect dialect)
{
    snapshot->dialect = dialect;
    snapshot->token = token;
    return arena_keep(&snapshot->arena, &snapshot->token);
}

enum status snapshot_add_segment(struct snapshot *snapshot, struct segment *segment)
{
    enum status status = ARENA_RESERVE(&snapshot->arena, snapshot->segments,
                                       snapshot->segment_capacity, snapshot->segment_count + 1);
    if (status == OK)
        snapshot->segments[snapshot->segment_count++] = segment;
    else
        segment_release(segment);
    return status;
}

void snapshot_free(struct snapshot *snapshot)
{
    if (!snapshot)
        return;
    for (size_t i = 0; i < snapshot->segment_count; i++)
        segment_release(snapshot->segments[i]);
    arena_free(&snapshot->arena);
    free(snapshot);
}

struct snapshot_size snapshot_measure(const struct snapshot *snapshot)
{
    struct snapshot_size size = {0};
    for (size_t s = 0; s < snapshot->segment_count; s++) {
        const struct segment *segment = snapshot->segments[s];
        size.documents += segment->document_count;
        size.stored_bytes += segment->stored_bytes;
        for (uint32_t i = 0; i < segment->document_count; i++)
            size.source_bytes += segment->documents[i].source_bytes;
        for (uint32_t i = 0; i < segment->label_count; i++)
            size.listed_nodes += segment->labels[i].listed;
    }
    return size;
}

struct view_size snapshot_measure_view(const struct snapshot *snapshot, size_t index)
{
    struct view_size size = {0};
    for (size_t s = 0; s < snapshot->segment_count; s++) {
        const struct segment *segment = snapshot->segments[s];
        const struct segment_view *view = &segment->views[index];
        for (uint32_t i = 0; i < view->entry_count; i++)
            size.nodes += segment->bitmaps[view->entries[i].bitmap].cardinality;
        size.bytes += view->kept_bytes / CONTENT_COMPRESSION + view->kept_nodes * BYTES_PER_NODE;
    }
    size.bytes += size.nodes * BYTES_PER_NODE;
    return size;
}

/* Everything in a manifest but the segments. */
static void encode_facts(const struct snapshot *snapshot, struct buffer *out)
{
    codec_put_number(out, snapshot->view_count);
    for (size_t i = 0; i < snapshot->view_count; i++) {
        codec_put_number(out, snapshot->views[i].id);
        codec_put_span(out, snapshot->views[i].xpath);
        codec_put_number(out, snapshot->views[i].structure_only);
    }
    codec_put_span(out, snapshot->token);
    codec_put_number(out, snapshot->dialect.basex);
    codec_put_number(out, snapshot->dialect.longest_indexed);
    codec_put_number(out, snapshot->fingerprint);
    if (!snapshot->dialect.basex && snapshot->dialect.newline == NEWLINE_LF)
        return;
    codec_put_number(out, snapshot->dialect.newline);
    codec_put_number(out, snapshot->dialect.minor);
    codec_put_number(out, snapshot->dialect.most_listed_values);
}

static void encode_manifest(const struct snapshot *snapshot, struct buffer *out)
{
    codec_put_number(out, snapshot->segment_count);
    for (size_t i = 0; i < snapshot->segment_count; i++) {
        codec_put_number(out, snapshot->segments[i]->id);
        codec_put_number(out, snapshot->segments[i]->stored_bytes);
    }
    encode_facts(snapshot, out);
}

static enum status decode_facts(struct decoder *in, struct snapshot *snapshot)
{
    uint32_t view_count = codec_get_count(in);
    if (!(snapshot->views = ARENA_ARRAY(&snapshot->arena, struct view_definition, view_count)))
        return arena_failure(&snapshot->arena);
    for (; snapshot->view_count < view_count; snapshot->view_count++) {
        struct view_definition *view = &snapshot->views[snapshot->view_count];
        view->id = codec_get_number(in);
        view->xpath = codec_get_span(in);
        view->structure_only = codec_get_below(in, 2);
    }
    snapshot->token = codec_get_span(in);
    snapshot->dialect.basex = codec_get_below(in, UINT32_MAX);
    snapshot->dialect.longest_indexed = codec_get_below(in, UINT64_MAX);
    snapshot->fingerprint = codec_get_number(in);
    snapshot->dialect.newline =
        in->rest.size ? (enum newline)codec_get_below(in, NEWLINES) : NEWLINE_LF;
    if (in->rest.size) {
        snapshot->dialect.minor = codec_get_below(in, UINT64_MAX);
        snapshot->dialect.most_listed_values = codec_get_below(in, UINT64_MAX);
    }
    for (size_t i = 0; i < snapshot->segment_count; i++)
        decoder_expect(in, snapshot->segments[i]->view_count == view_count);
    return decoder_finish(in, "snapshot");
}

static enum status decode_manifest(struct storage *storage, struct span bytes,
                                   struct snapshot *snapshot)
{
    TRY(arena_keep(&snapshot->arena, &bytes));
    struct decoder *in = &(struct decoder){.rest = bytes};
    for (uint32_t left = codec_get_count(in); left > 0 && !in->faulty; left--) {
        struct segment *segment;
        TRY(data_load(storage, codec_get_number(in), &segment));
        segment->stored_bytes = codec_get_number(in);
        TRY(snapshot_add_segment(snapshot, segment));
    }
    return decode_facts(in, snapshot);
}

enum status snapshot_export(const struct snapshot *snapshot, struct buffer *out)
{
    codec_put_number(out, snapshot->segment_count);
    for (size_t i = 0; i < snapshot->segment_count; i++)
        codec_put_number(out, snapshot->segments[i]->original_id);
    encode_facts(snapshot, out);
    codec_add_checksum(out, SPAN(EXPORT_KEY));
    return buffer_status(out);
}

enum status snapshot_import(struct span bytes, struct snapshot *snapshot, uint64_t **original_ids,
                            size_t *count)
{
    if (codec_strip_checksum(&bytes, SPAN(EXPORT_KEY)) != OK)
        return fail(ERR_DAMAGED, "the manifest is damaged, or from another release");
    TRY(arena_keep(&snapshot->arena, &bytes));
    struct decoder *in = &(struct decoder){.rest = bytes};
    *count = codec_get_count(in);
    if (!(*original_ids = ARENA_ARRAY(&snapshot->arena, uint64_t, *count)))
        return arena_failure(&snapshot->arena);
    for (size_t i = 0; i < *count; i++)
        (*original_ids)[i] = codec_get_number(in);
    return decode_facts(in, snapshot);
}

struct segment *snapshot_segment_from(const struct snapshot *snapshot, uint64_t original_id)
{
    for (size_t i = 0; i < snapshot->segment_count; i++)
        if (snapshot->segments[i]->original_id == original_id)
            return snapshot->segments[i];
    return NULL;
}

static enum status read_manifest(struct storage *storage, struct span key,
                                 struct snapshot *snapshot)
{
    struct span manifest;
    rocksdb_pinnableslice_t *slice;
    TRY(kv_get(&storage->catalog, key, &manifest, &slice));
    enum status status = codec_strip_checksum(&manifest, key);
    if (status == OK)
        status = decode_manifest(storage, manifest, snapshot);
    rocksdb_pinnableslice_destroy(slice);
    return status;
}

enum status snapshot_load(struct storage *storage, const char *name, struct snapshot **out)
{
    TRY(snapshot_new(NULL, 0, out));
    char *key = memory_format(MANIFEST_PREFIX "%s", name);
    if (!key)
        return ERR_MEMORY;
    pthread_mutex_lock(&storage->publish_lock);
    enum status status = read_manifest(storage, span_of(key), *out);
    pthread_mutex_unlock(&storage->publish_lock);
    free(key);
    return status;
}

struct live_segments {
    uint64_t *ids;
    size_t count, capacity;
    uint64_t bytes;
};

static enum status add_live_segments(void *context, struct record manifest)
{
    struct live_segments *live = context;
    if (codec_strip_checksum(&manifest.value, manifest.key) != OK)
        return OK;
    struct decoder in = {.rest = manifest.value};
    for (uint32_t left = codec_get_count(&in); left > 0; left--) {
        TRY(RESERVE(live->ids, live->capacity, live->count + 1));
        live->ids[live->count++] = codec_get_number(&in);
        live->bytes += codec_get_number(&in);
    }
    return OK;
}

void storage_sweep(struct storage *storage)
{
    if (!storage->has_garbage)
        return;
    pthread_mutex_lock(&storage->publish_lock);
    storage->has_garbage = false;
    struct live_segments live = {0};
    enum status status =
        kv_visit(&storage->catalog, SPAN(MANIFEST_PREFIX), add_live_segments, &live);
    if (status == OK) {
        storage->published_bytes = live.bytes;
        status = data_sweep(storage, live.ids, live.count);
    }
    pthread_mutex_unlock(&storage->publish_lock);
    if (status != OK)
        log_line(LOG_WARNING, "old data stays on the disk for now: %s", failure_message());
    free(live.ids);
}

enum status storage_publish(struct storage *storage, const char *name,
                            const struct snapshot *snapshot)
{
    char *key = memory_format(MANIFEST_PREFIX "%s", name);
    if (!key)
        return ERR_MEMORY;
    struct buffer manifest = {0};
    if (snapshot) {
        encode_manifest(snapshot, &manifest);
        codec_add_checksum(&manifest, span_of(key));
    }
    enum status status = buffer_status(&manifest);
    if (status == OK) {
        pthread_mutex_lock(&storage->publish_lock);
        status =
            kv_write(&storage->catalog, &(struct record){span_of(key), buffer_span(&manifest)}, 1);
        pthread_mutex_unlock(&storage->publish_lock);
    }
    buffer_free(&manifest);
    free(key);
    if (status == OK) {
        storage->has_garbage = true;
        storage_sweep(storage);
    }
    return status;
}
