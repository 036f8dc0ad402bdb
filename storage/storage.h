/* The storage: the two RocksDB instances of a cache folder. Thread-safe; one process at a time.
 *
 * `catalog/` is the user's data: small records, synced before a write returns, under a format
 * version. `data/` holds the segments of snapshots, and is emptied whenever it cannot be opened. */
#pragma once

#include <stdint.h>

#include "base/span.h"
#include "base/status.h"

/* A key with its value, as RocksDB stores them. */
struct record {
    struct span key;
    struct span value; /* in a write, NULL data deletes the record */
};

struct storage;

/* The folder must exist. `memory` bounds the bytes of snapshots that stay loaded. Fails with
 * ERR_VERSION on a folder from a newer release, and with ERR_DAMAGED if the catalog has lost
 * something. Neither changes a file. */
MUST_USE enum status storage_open(const char *folder, size_t memory, struct storage **out);
/* Every snapshot must have been freed. */
void storage_close(struct storage *storage);

/* The bytes that the published snapshots take. */
uint64_t storage_bytes(struct storage *storage);

/* Deletes the segments that are neither published nor in use. Publishing and closing do so too. It
 * returns at once if nothing has changed. */
void storage_sweep(struct storage *storage);

/* Writes to the catalog, all or nothing. Keys that start with '.' are reserved for this layer. */
MUST_USE enum status storage_write_records(struct storage *storage, const struct record *records,
                                           size_t count);
/* In the order of their keys. A status other than OK ends the visit and is returned. */
MUST_USE enum status
storage_visit_records(struct storage *storage, struct span prefix,
                      enum status (*visit)(void *context, struct record record), void *context);
