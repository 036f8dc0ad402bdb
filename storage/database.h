/* The inside of a storage, and the few RocksDB calls that it makes. Private to this layer. */
#pragma once

#include <pthread.h>
#include <rocksdb/c.h>
#include <stdatomic.h>
#include <sys/queue.h>

#include "storage/storage.h"

enum database_role { DATABASE_CATALOG, DATABASE_DATA };

/* It is open for reading only until the first write, which saves a command that only reads ten
 * syncs. After a failed write RocksDB refuses all others, so the next one opens it again too.
 * fork() closes it until its next use, so that the child inherits nothing of RocksDB at work. */
struct database {
    char *path;
    enum database_role role;
    LIST_ENTRY(database) in_process;
    pthread_rwlock_t reopening;
    pthread_mutex_t write_lock; /* held from a write to the catalog until its checksum */
    atomic_bool writable;
    atomic_bool verified; /* the catalog is known to match its checksum */
    rocksdb_t *rocks;     /* NULL while it is closed */
    rocksdb_readoptions_t *reading;
    rocksdb_writeoptions_t *writing;
};

struct storage {
    struct database catalog, data;
    struct block_cache *blocks;
    pthread_mutex_t publishing; /* held to publish or sweep */
    pthread_mutex_t saving;     /* held to write the file at `incoming` */
    char *incoming;
    pthread_mutex_t lock; /* guards `segments`; never held during I/O */
    LIST_HEAD(, segment) segments;
    atomic_bool has_garbage;
    _Atomic uint64_t published_bytes;
};

/* Close it even if this fails. A damaged catalog is ERR_DAMAGED, and is left as it is. */
MUST_USE enum status database_open(const char *folder, enum database_role role,
                                   struct database *out);
/* Gives the catalog a checksum, unless it has the right one. */
void database_update_checksum(struct database *catalog);
/* Starts again from nothing. After a failure, each use tries to open it. */
MUST_USE enum status database_empty(struct database *database);
void database_close(struct database *database);

/* `*holder` keeps `*value` alive until rocksdb_pinnableslice_destroy(). ERR_NOT_FOUND if absent. */
MUST_USE enum status database_get(struct database *database, struct span key, struct span *value,
                                  rocksdb_pinnableslice_t **holder);
MUST_USE enum status database_write(struct database *database, const struct record *records,
                                    size_t count);
MUST_USE enum status database_visit(struct database *database, struct span prefix,
                                    enum status (*visit)(void *context, struct record record),
                                    void *context);

/* A table file in the making. Keys come in ascending order. */
struct table {
    rocksdb_sstfilewriter_t *writer;
    const char *path;
};

MUST_USE enum status table_begin(const char *path, struct table *table);
MUST_USE enum status table_put(struct table *table, struct record record);
/* Moves the file into the database. */
MUST_USE enum status table_commit(struct table *table, struct database *database, uint64_t *size);
/* Follows table_begin(), whatever happened since. */
void table_end(struct table *table);

/* Removes each table file for whose first key `stays` is false, without reading it. */
MUST_USE enum status database_drop_tables(struct database *database,
                                          bool (*stays)(void *context, struct span first_key),
                                          void *context);
