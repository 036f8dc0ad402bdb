#include "storage/storage.h"

#include <stdio.h>

#include "base/log.h"
#include "base/memory.h"
#include "storage/block_cache.h"
#include "storage/database.h"

/* Raise it when a release stores something that the one before would misread. */
enum { FORMAT_VERSION = 1 };

#define FORMAT_KEY SPAN(".format")

static enum status check_format(struct database *catalog, const char *folder)
{
    char text[24];
    struct span value;
    rocksdb_pinnableslice_t *holder;
    enum status status = database_get(catalog, FORMAT_KEY, &value, &holder);
    if (status == ERR_NOT_FOUND) {
        snprintf(text, sizeof text, "%d", FORMAT_VERSION);
        return database_write(catalog, &(struct record){FORMAT_KEY, span_of(text)}, 1);
    }
    TRY(status);
    snprintf(text, sizeof text, "%.*s", SPAN_ARG(value));
    rocksdb_pinnableslice_destroy(holder);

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

static enum status open_databases(struct store *store, const char *folder)
{
    TRY(database_open(folder, DATABASE_CATALOG, &store->catalog));
    TRY(check_format(&store->catalog, folder));
    database_update_checksum(&store->catalog);
    enum status status = database_open(folder, DATABASE_DATA, &store->data);
    if (status == OK || status == ERR_MEMORY)
        return status;
    log_line(LOG_WARNING, "dropping the cached data: %s", failure_message());
    if (database_empty(&store->data) != OK)
        log_line(LOG_WARNING, "nothing is cached for now: %s", failure_message());
    return OK;
}

enum status store_open(const char *folder, size_t memory, struct store **out)
{
    struct store *store = NEW(struct store);
    if (!store)
        return ERR_MEMORY;
    pthread_mutex_init(&store->publishing, NULL);
    pthread_mutex_init(&store->saving, NULL);
    pthread_mutex_init(&store->lock, NULL);
    store->incoming = memory_format("%s/incoming.sst", folder);
    enum status status = store->incoming ? part_cache_new(memory, &store->parts) : ERR_MEMORY;
    if (status == OK)
        status = open_databases(store, folder);
    if (status != OK) {
        store_close(store);
        return status;
    }
    store->has_garbage = true; /* as far as we know: a crash may have left some */
    store_sweep(store);
    *out = store;
    return OK;
}

void store_close(struct store *store)
{
    if (!store)
        return;
    store_sweep(store);
    database_close(&store->data);
    database_close(&store->catalog);
    part_cache_free(store->parts);
    pthread_mutex_destroy(&store->publishing);
    pthread_mutex_destroy(&store->saving);
    pthread_mutex_destroy(&store->lock);
    free(store->incoming);
    free(store);
}

uint64_t store_bytes(struct store *store)
{
    return store->published_bytes;
}

enum status store_write_records(struct store *store, const struct record *records, size_t count)
{
    return database_write(&store->catalog, records, count);
}

enum status store_visit_records(struct store *store, struct span prefix,
                                enum status (*visit)(void *context, struct record record),
                                void *context)
{
    return database_visit(&store->catalog, prefix, visit, context);
}
