/* One RocksDB key-value database, with the few calls that we make on it. Thread-safe. Private to
 * this layer. */
#pragma once

#include <pthread.h>
#include <rocksdb/c.h>
#include <stdatomic.h>
#include <stdint.h>
#include <sys/queue.h>

#include "storage/storage.h"

enum kv_role { KV_CATALOG, KV_DATA };

/* It is opened read-only until the first write, which saves ten syncs for a command that only
 * reads. After a failed write RocksDB refuses all others, so the next write reopens it. fork()
 * closes it until its next use, so that the child inherits no RocksDB threads or locks. */
struct kv {
    char *path;
    enum kv_role role;
    LIST_ENTRY(kv) in_process;
    pthread_rwlock_t reopen_lock;
    pthread_mutex_t write_lock; /* held from a write to the catalog until its checksum */
    atomic_bool writable;
    atomic_bool verified; /* the catalog is known to match its checksum */
    rocksdb_t *rocks;     /* NULL while it is closed */
    rocksdb_readoptions_t *read_options;
    rocksdb_writeoptions_t *write_options;
};

/* Close it even if this fails. A damaged catalog is ERR_DAMAGED, and is left as it is. */
MUST_USE enum status kv_open(const char *folder, enum kv_role role, struct kv *out);
/* Gives the catalog a checksum, unless it has the right one. */
void kv_update_checksum(struct kv *catalog);
/* Deletes all its data. If that fails, each later use tries to open it. */
MUST_USE enum status kv_empty(struct kv *kv);
void kv_close(struct kv *kv);

/* `*value` is valid until `*slice` goes to rocksdb_pinnableslice_destroy(). ERR_NOT_FOUND if there
 * is no such key. */
MUST_USE enum status kv_get(struct kv *kv, struct span key, struct span *value,
                            rocksdb_pinnableslice_t **slice);
MUST_USE enum status kv_write(struct kv *kv, const struct record *records, size_t count);
MUST_USE enum status kv_visit(struct kv *kv, struct span prefix,
                              enum status (*visit)(void *context, struct record record),
                              void *context);

/* Calls kv_table_put() for each record, in ascending order of their keys. */
typedef enum status kv_table_filler(rocksdb_sstfilewriter_t *table, const void *context);

MUST_USE enum status kv_table_put(rocksdb_sstfilewriter_t *table, struct record record);
/* Has `fill` write a table file at `path`, and moves that file into the kv. */
MUST_USE enum status kv_add_table(struct kv *kv, const char *path, kv_table_filler *fill,
                                  const void *context, uint64_t *size);

/* Removes each table file for whose first key `stays` is false, without reading it. */
MUST_USE enum status
kv_drop_tables(struct kv *kv, bool (*stays)(void *context, struct span first_key), void *context);
