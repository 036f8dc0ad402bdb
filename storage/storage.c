#include "storage/storage.h"

#include <stdio.h>

#include "base/log.h"
#include "base/memory.h"
#include "storage/block_cache.h"
#include "storage/state.h"

/* Raise it when a release stores something that the one before would misread. */
enum { FORMAT_VERSION = 1 };

#define FORMAT_KEY SPAN(".format")

static enum status check_format(struct kv *catalog, const char *folder)
{
    char text[24];
    struct span value;
    rocksdb_pinnableslice_t *slice;
    enum status status = kv_get(catalog, FORMAT_KEY, &value, &slice);
    if (status == ERR_NOT_FOUND) {
        snprintf(text, sizeof text, "%d", FORMAT_VERSION);
        return kv_write(catalog, &(struct record){FORMAT_KEY, span_of(text)}, 1);
    }
    TRY(status);
    snprintf(text, sizeof text, "%.*s", SPAN_ARG(value));
    rocksdb_pinnableslice_destroy(slice);

    char *rest;
    long version = strtol(text, &rest, 10);
    if (version < 1 || *rest)
        return fail(ERR_DAMAGED, "the catalog in %s has no readable format version", folder);
    if (version > FORMAT_VERSION)
        return fail(ERR_VERSION,
                    "%s has format version %ld, and this twigcache reads up to %d: "
                    "upgrade it, or use another folder",
                    folder, version, FORMAT_VERSION);
    return OK;
}

static enum status open_catalog_and_data(struct storage *storage, const char *folder)
{
    TRY(kv_open(folder, KV_CATALOG, &storage->catalog));
    TRY(check_format(&storage->catalog, folder));
    kv_update_checksum(&storage->catalog);
    enum status status = kv_open(folder, KV_DATA, &storage->data);
    if (status == OK || status == ERR_MEMORY)
        return status;
    log_line(LOG_WARNING, "dropping the cached data: %s", failure_message());
    if (kv_empty(&storage->data) != OK)
        log_line(LOG_WARNING, "nothing is cached for now: %s", failure_message());
    return OK;
}

enum status storage_open(const char *folder, size_t memory, struct storage **out)
{
    struct storage *storage = NEW(struct storage);
    if (!storage)
        return ERR_MEMORY;
    pthread_mutex_init(&storage->publish_lock, NULL);
    pthread_mutex_init(&storage->save_lock, NULL);
    pthread_mutex_init(&storage->lock, NULL);
    storage->incoming = memory_format("%s/incoming.sst", folder);
    enum status status = storage->incoming ? block_cache_new(memory, &storage->blocks) : ERR_MEMORY;
    if (status == OK)
        status = open_catalog_and_data(storage, folder);
    if (status != OK) {
        storage_close(storage);
        return status;
    }
    storage->has_garbage = true; /* as far as we know: a crash may have left some */
    storage_sweep(storage);
    *out = storage;
    return OK;
}

void storage_close(struct storage *storage)
{
    if (!storage)
        return;
    storage_sweep(storage);
    kv_close(&storage->data);
    kv_close(&storage->catalog);
    block_cache_free(storage->blocks);
    pthread_mutex_destroy(&storage->publish_lock);
    pthread_mutex_destroy(&storage->save_lock);
    pthread_mutex_destroy(&storage->lock);
    free(storage->incoming);
    free(storage);
}

uint64_t storage_bytes(struct storage *storage)
{
    return storage->published_bytes;
}

enum status storage_write_records(struct storage *storage, const struct record *records,
                                  size_t count)
{
    return kv_write(&storage->catalog, records, count);
}

enum status storage_visit_records(struct storage *storage, struct span prefix,
                                  enum status (*visit)(void *context, struct record record),
                                  void *context)
{
    return kv_visit(&storage->catalog, prefix, visit, context);
}
