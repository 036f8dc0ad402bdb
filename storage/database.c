#include "storage/database.h"

#include <errno.h>
#include <unistd.h>

#include "base/fault.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/thread.h"
#include "storage/checksum.h"
#include "storage/thread_pools.h"

enum { ONLY_FATAL_LOGS = 4, ZSTD_WINDOW = -14, ZSTD_FASTEST = 1, MOST_OPEN_FILES = 128 };

/* Turns RocksDB's message into a status, and frees it. */
static enum status outcome(char *error, const char *action)
{
    if (!error)
        return OK;
    enum status status =
        span_starts_with(span_of(error), SPAN("Corruption")) ? ERR_DAMAGED : ERR_IO;
    failure_record("cannot %s the cache: %s", action, error);
    rocksdb_free(error);
    return status;
}

static enum status injected_fault(void)
{
    return fault_fires(FAULT_STORAGE) ? fail(ERR_IO, "injected storage fault") : OK;
}

static rocksdb_options_t *options_for(enum database_role role)
{
    rocksdb_options_t *options = rocksdb_options_create();
    rocksdb_options_set_info_log_level(options, ONLY_FATAL_LOGS);
    rocksdb_options_set_keep_log_file_num(options, 1);
    rocksdb_options_set_stats_dump_period_sec(options, 0);
    rocksdb_options_set_stats_persist_period_sec(options, 0);
    rocksdb_options_set_max_open_files(options, MOST_OPEN_FILES);
    rocksdb_options_set_max_file_opening_threads(options, 1);
    rocksdb_options_set_manifest_preallocation_size(options, 64 << 10);
    rocksdb_options_set_write_buffer_size(options, 1 << 20);
    rocksdb_options_set_disable_auto_compactions(options, role == DATABASE_DATA);
    rocksdb_options_set_compression(options, rocksdb_zstd_compression);
    rocksdb_options_set_compression_options(options, ZSTD_WINDOW, ZSTD_FASTEST, 0, 0);

    /* Decoded blocks are cached above RocksDB, so its own cache would hold them twice. */
    rocksdb_block_based_table_options_t *table = rocksdb_block_based_options_create();
    rocksdb_block_based_options_set_no_block_cache(table, true);
    rocksdb_options_set_block_based_table_factory(options, table);
    rocksdb_block_based_options_destroy(table);
    return options;
}

static bool says_full(const char *error)
{
    return strstr(error, strerror(ENOSPC)) || strstr(error, strerror(EDQUOT)) ||
           strstr(error, strerror(EFBIG));
}

static void close_rocks(struct database *database)
{
    if (database->rocks)
        rocksdb_close(database->rocks);
    database->rocks = NULL;
    database->writable = false;
}

/* It stays closed if there is nothing to read yet. */
static enum status open_to_read(struct database *database)
{
    enum status status = OK;
    rocksdb_options_t *options = options_for(database->role);
    if (database->role == DATABASE_CATALOG) {
        bool verified;
        status = checksum_open_catalog(database->path, options, &database->rocks, &verified);
        database->verified = verified;
    } else {
        char *ignored = NULL; /* opening it to write says what is wrong */
        database->rocks = rocksdb_open_for_read_only(options, database->path, false, &ignored);
        rocksdb_free(ignored);
    }
    rocksdb_options_destroy(options);
    return status;
}

static enum status open_to_write(struct database *database)
{
    char *error = NULL;
    rocksdb_options_t *options = options_for(database->role);
    rocksdb_options_set_create_if_missing(options, true);
    database->rocks = rocksdb_open(options, database->path, &error);
    database->writable = !error;
    rocksdb_options_destroy(options);
    return outcome(error, error && says_full(error) ? "write to" : "open");
}

static enum status reopen(struct database *database, bool to_write)
{
    TRY(injected_fault());
    close_rocks(database);
    /* Opening to write discards what RocksDB cannot read, so the catalog is checked each time. */
    if (!to_write || database->role == DATABASE_CATALOG)
        TRY(open_to_read(database));
    if (database->rocks && !to_write)
        return OK;
    close_rocks(database);
    return open_to_write(database);
}

static bool is_ready(const struct database *database, bool to_write)
{
    return to_write ? database->writable : database->rocks != NULL;
}

static enum status make_ready(struct database *database, bool to_write)
{
    pthread_rwlock_wrlock(&database->reopening);
    sigset_t signals = signals_block();
    enum status status = is_ready(database, to_write) ? OK : reopen(database, to_write);
    signals_restore(&signals);
    pthread_rwlock_unlock(&database->reopening);
    return status;
}

static struct {
    pthread_mutex_t lock; /* comes before any `reopening` */
    LIST_HEAD(, database) databases;
    struct pool_sizes pools; /* during a fork */
} process = {.lock = PTHREAD_MUTEX_INITIALIZER};

static void before_fork(void)
{
    pthread_mutex_lock(&process.lock);
    for (struct database *each = LIST_FIRST(&process.databases); each;
         each = LIST_NEXT(each, in_process)) {
        pthread_rwlock_wrlock(&each->reopening);
        close_rocks(each);
    }
    process.pools = thread_pools_stop();
}

static void unlock_databases(void)
{
    for (struct database *each = LIST_FIRST(&process.databases); each;
         each = LIST_NEXT(each, in_process))
        pthread_rwlock_unlock(&each->reopening);
}

static void after_fork_in_parent(void)
{
    thread_pools_restart(process.pools);
    unlock_databases();
    pthread_mutex_unlock(&process.lock);
}

/* The databases stay the parent's. */
static void after_fork_in_child(void)
{
    unlock_databases();
    LIST_INIT(&process.databases);
    pthread_mutex_unlock(&process.lock);
}

static void register_fork_handlers(void)
{
    pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child);
}

enum status database_open(const char *folder, enum database_role role, struct database *out)
{
    *out = (struct database){
        .path = memory_format("%s/%s", folder, role == DATABASE_DATA ? "data" : "catalog"),
        .role = role,
        .reopening = PTHREAD_RWLOCK_INITIALIZER,
        .write_lock = PTHREAD_MUTEX_INITIALIZER};
    if (!out->path)
        return ERR_MEMORY;
    out->reading = rocksdb_readoptions_create();
    out->writing = rocksdb_writeoptions_create();
    rocksdb_writeoptions_set_sync(out->writing, true);

    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, register_fork_handlers);
    pthread_mutex_lock(&process.lock);
    LIST_INSERT_HEAD(&process.databases, out, in_process);
    pthread_mutex_unlock(&process.lock);
    return make_ready(out, false);
}

enum status database_empty(struct database *database)
{
    char *error = NULL;
    rocksdb_options_t *options = rocksdb_options_create();
    pthread_rwlock_wrlock(&database->reopening);
    sigset_t signals = signals_block();
    rocksdb_destroy_db(options, database->path, &error);
    signals_restore(&signals);
    pthread_rwlock_unlock(&database->reopening);
    rocksdb_options_destroy(options);
    TRY(outcome(error, "empty"));
    return make_ready(database, true);
}

void database_close(struct database *database)
{
    if (!database->path)
        return;
    rocksdb_readoptions_destroy(database->reading);
    rocksdb_writeoptions_destroy(database->writing);
    pthread_mutex_lock(&process.lock);
    close_rocks(database);
    LIST_REMOVE(database, in_process);
    pthread_mutex_unlock(&process.lock);
    free(database->path);
}

/* Keeps `rocks` as it is until leave(). */
static enum status enter_to(struct database *database, bool write)
{
    TRY(injected_fault());
    for (;;) {
        pthread_rwlock_rdlock(&database->reopening);
        if (is_ready(database, write))
            return OK;
        pthread_rwlock_unlock(&database->reopening);
        TRY(make_ready(database, write));
    }
}

static enum status enter(struct database *database)
{
    return enter_to(database, false);
}

static enum status leave(struct database *database, char *error, const char *action)
{
    pthread_rwlock_unlock(&database->reopening);
    return outcome(error, action);
}

/* RocksDB starts a thread to recover from a write that fails. */
static enum status enter_to_write(struct database *database, sigset_t *signals)
{
    TRY(enter_to(database, true));
    *signals = signals_block();
    return OK;
}

static enum status leave_written(struct database *database, const sigset_t *signals, char *error)
{
    signals_restore(signals);
    if (error)
        database->writable = false;
    return leave(database, error, "write to");
}

/* A failure is not the write's, which has happened. */
static void write_checksum(struct database *catalog)
{
    catalog->verified = checksum_write(catalog->path, catalog->rocks) == OK;
    if (!catalog->verified)
        log_line(LOG_WARNING, "damage to the catalog may go unnoticed: %s", failure_message());
}

void database_update_checksum(struct database *catalog)
{
    if (catalog->verified || enter(catalog) != OK)
        return;
    write_checksum(catalog);
    pthread_rwlock_unlock(&catalog->reopening);
}

/* With no block cache, a pinned value is a copy that outlasts a reopening. */
enum status database_get(struct database *database, struct span key, struct span *value,
                         rocksdb_pinnableslice_t **holder)
{
    TRY(enter(database));
    char *error = NULL;
    *holder = rocksdb_get_pinned(database->rocks, database->reading, key.data, key.size, &error);
    TRY(leave(database, error, "read"));
    if (!*holder)
        return fail(ERR_NOT_FOUND, "nothing is stored there");
    value->data = rocksdb_pinnableslice_value(*holder, &value->size);
    return OK;
}

enum status database_write(struct database *database, const struct record *records, size_t count)
{
    sigset_t signals;
    TRY(enter_to_write(database, &signals));
    rocksdb_writebatch_t *batch = rocksdb_writebatch_create();
    for (size_t i = 0; i < count; i++) {
        struct span key = records[i].key, value = records[i].value;
        if (value.data)
            rocksdb_writebatch_put(batch, key.data, key.size, value.data, value.size);
        else
            rocksdb_writebatch_delete(batch, key.data, key.size);
    }
    char *error = NULL;
    pthread_mutex_lock(&database->write_lock);
    rocksdb_write(database->rocks, database->writing, batch, &error);
    if (!error && database->role == DATABASE_CATALOG)
        write_checksum(database);
    pthread_mutex_unlock(&database->write_lock);
    rocksdb_writebatch_destroy(batch);
    return leave_written(database, &signals, error);
}

enum status database_visit(struct database *database, struct span prefix,
                           enum status (*visit)(void *context, struct record record), void *context)
{
    TRY(enter(database));
    enum status status = OK;
    rocksdb_iterator_t *iterator = rocksdb_create_iterator(database->rocks, database->reading);
    rocksdb_iter_seek(iterator, prefix.data, prefix.size);
    for (; status == OK && rocksdb_iter_valid(iterator); rocksdb_iter_next(iterator)) {
        struct record record;
        record.key.data = rocksdb_iter_key(iterator, &record.key.size);
        record.value.data = rocksdb_iter_value(iterator, &record.value.size);
        if (!span_starts_with(record.key, prefix))
            break;
        status = visit(context, record);
    }
    char *error = NULL;
    rocksdb_iter_get_error(iterator, &error);
    rocksdb_iter_destroy(iterator);
    TRY(leave(database, error, "read"));
    return status;
}

enum status table_begin(const char *path, struct table *table)
{
    rocksdb_envoptions_t *environment = rocksdb_envoptions_create();
    rocksdb_options_t *options = options_for(DATABASE_DATA);
    *table = (struct table){rocksdb_sstfilewriter_create(environment, options), path};
    rocksdb_options_destroy(options);
    rocksdb_envoptions_destroy(environment);
    TRY(injected_fault());

    /* What a crash left there may be a second link to a file of the database. */
    unlink(path);
    char *error = NULL;
    rocksdb_sstfilewriter_open(table->writer, path, &error);
    return outcome(error, "write to");
}

enum status table_put(struct table *table, struct record record)
{
    TRY(injected_fault());
    char *error = NULL;
    rocksdb_sstfilewriter_put(table->writer, record.key.data, record.key.size, record.value.data,
                              record.value.size, &error);
    return outcome(error, "write to");
}

enum status table_commit(struct table *table, struct database *database, uint64_t *size)
{
    TRY(injected_fault());
    char *error = NULL;
    rocksdb_sstfilewriter_finish(table->writer, &error);
    TRY(outcome(error, "write to"));
    rocksdb_sstfilewriter_file_size(table->writer, size);

    sigset_t signals;
    TRY(enter_to_write(database, &signals));
    rocksdb_ingestexternalfileoptions_t *options = rocksdb_ingestexternalfileoptions_create();
    rocksdb_ingestexternalfileoptions_set_move_files(options, true);
    rocksdb_ingest_external_file(database->rocks, &table->path, 1, options, &error);
    rocksdb_ingestexternalfileoptions_destroy(options);
    return leave_written(database, &signals, error);
}

void table_end(struct table *table)
{
    rocksdb_sstfilewriter_destroy(table->writer);
    unlink(table->path);
}

/* Goes through the files that are to go, and returns whether there are any. With no `error`, it
 * only looks. */
static bool drop_tables(struct database *database,
                        bool (*stays)(void *context, struct span first_key), void *context,
                        char **error)
{
    bool found = false;
    const rocksdb_livefiles_t *files = rocksdb_livefiles(database->rocks);
    for (int i = 0; i < rocksdb_livefiles_count(files); i++) {
        struct span first, last;
        first.data = rocksdb_livefiles_smallestkey(files, i, &first.size);
        last.data = rocksdb_livefiles_largestkey(files, i, &last.size);
        if (stays(context, first))
            continue;
        found = true;
        if (error && !*error)
            rocksdb_delete_file_in_range(database->rocks, first.data, first.size, last.data,
                                         last.size, error);
    }
    rocksdb_livefiles_destroy(files);
    return found;
}

enum status database_drop_tables(struct database *database,
                                 bool (*stays)(void *context, struct span first_key), void *context)
{
    TRY(enter(database));
    bool found = drop_tables(database, stays, context, NULL);
    TRY(leave(database, NULL, "read"));
    if (!found)
        return OK;
    sigset_t signals;
    TRY(enter_to_write(database, &signals));
    char *error = NULL;
    drop_tables(database, stays, context, &error);
    return leave_written(database, &signals, error);
}
