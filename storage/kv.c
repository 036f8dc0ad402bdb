#include "storage/kv.h"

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

static rocksdb_options_t *options_for(enum kv_role role)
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
    rocksdb_options_set_disable_auto_compactions(options, role == KV_DATA);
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

static void close_rocks(struct kv *kv)
{
    if (kv->rocks)
        rocksdb_close(kv->rocks);
    kv->rocks = NULL;
    kv->writable = false;
}

/* It stays closed if there is nothing to read yet. */
static enum status open_to_read(struct kv *kv)
{
    enum status status = OK;
    rocksdb_options_t *options = options_for(kv->role);
    if (kv->role == KV_CATALOG) {
        bool verified;
        status = checksum_open_catalog(kv->path, options, &kv->rocks, &verified);
        kv->verified = verified;
    } else {
        char *ignored = NULL; /* opening it to write says what is wrong */
        kv->rocks = rocksdb_open_for_read_only(options, kv->path, false, &ignored);
        rocksdb_free(ignored);
    }
    rocksdb_options_destroy(options);
    return status;
}

static enum status open_to_write(struct kv *kv)
{
    char *error = NULL;
    rocksdb_options_t *options = options_for(kv->role);
    rocksdb_options_set_create_if_missing(options, true);
    kv->rocks = rocksdb_open(options, kv->path, &error);
    kv->writable = !error;
    rocksdb_options_destroy(options);
    return outcome(error, error && says_full(error) ? "write to" : "open");
}

static enum status reopen(struct kv *kv, bool to_write)
{
    TRY(injected_fault());
    close_rocks(kv);
    /* Opening to write discards what RocksDB cannot read, so the catalog is checked each time. */
    if (!to_write || kv->role == KV_CATALOG)
        TRY(open_to_read(kv));
    if (kv->rocks && !to_write)
        return OK;
    close_rocks(kv);
    return open_to_write(kv);
}

static bool is_ready(const struct kv *kv, bool to_write)
{
    return to_write ? kv->writable : kv->rocks != NULL;
}

static enum status make_ready(struct kv *kv, bool to_write)
{
    pthread_rwlock_wrlock(&kv->reopen_lock);
    sigset_t signals = signals_block();
    enum status status = is_ready(kv, to_write) ? OK : reopen(kv, to_write);
    signals_restore(&signals);
    pthread_rwlock_unlock(&kv->reopen_lock);
    return status;
}

static struct {
    pthread_mutex_t lock; /* comes before any `reopen_lock` */
    LIST_HEAD(, kv) open;
    struct pool_sizes pools; /* during a fork */
} process = {.lock = PTHREAD_MUTEX_INITIALIZER};

static void before_fork(void)
{
    pthread_mutex_lock(&process.lock);
    for (struct kv *each = LIST_FIRST(&process.open); each; each = LIST_NEXT(each, in_process)) {
        pthread_rwlock_wrlock(&each->reopen_lock);
        close_rocks(each);
    }
    process.pools = thread_pools_stop();
}

static void unlock_all(void)
{
    for (struct kv *each = LIST_FIRST(&process.open); each; each = LIST_NEXT(each, in_process))
        pthread_rwlock_unlock(&each->reopen_lock);
}

static void after_fork_in_parent(void)
{
    thread_pools_resize(process.pools); /* the application may have databases of its own */
    unlock_all();
    pthread_mutex_unlock(&process.lock);
}

/* The open kvs belong to the parent, so the child forgets them. */
static void after_fork_in_child(void)
{
    unlock_all();
    LIST_INIT(&process.open);
    pthread_mutex_unlock(&process.lock);
}

static void register_fork_handlers(void)
{
    pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child);
}

enum status kv_open(const char *folder, enum kv_role role, struct kv *out)
{
    *out = (struct kv){.path = memory_format("%s/%s", folder, role == KV_DATA ? "data" : "catalog"),
                       .role = role,
                       .reopen_lock = PTHREAD_RWLOCK_INITIALIZER,
                       .write_lock = PTHREAD_MUTEX_INITIALIZER};
    if (!out->path)
        return ERR_MEMORY;
    out->read_options = rocksdb_readoptions_create();
    out->write_options = rocksdb_writeoptions_create();
    rocksdb_writeoptions_set_sync(out->write_options, true);

    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, register_fork_handlers);
    pthread_mutex_lock(&process.lock);
    LIST_INSERT_HEAD(&process.open, out, in_process);
    pthread_mutex_unlock(&process.lock);
    return make_ready(out, false);
}

enum status kv_empty(struct kv *kv)
{
    char *error = NULL;
    rocksdb_options_t *options = rocksdb_options_create();
    pthread_rwlock_wrlock(&kv->reopen_lock);
    sigset_t signals = signals_block();
    rocksdb_destroy_db(options, kv->path, &error);
    signals_restore(&signals);
    pthread_rwlock_unlock(&kv->reopen_lock);
    rocksdb_options_destroy(options);
    TRY(outcome(error, "empty"));
    return make_ready(kv, true);
}

void kv_close(struct kv *kv)
{
    if (!kv->path)
        return;
    rocksdb_readoptions_destroy(kv->read_options);
    rocksdb_writeoptions_destroy(kv->write_options);
    pthread_mutex_lock(&process.lock);
    close_rocks(kv);
    LIST_REMOVE(kv, in_process);
    pthread_mutex_unlock(&process.lock);
    free(kv->path);
}

/* Opens the kv if need be, and keeps it from being reopened until leave(). */
static enum status enter_to(struct kv *kv, bool write)
{
    TRY(injected_fault());
    for (;;) {
        pthread_rwlock_rdlock(&kv->reopen_lock);
        if (is_ready(kv, write))
            return OK;
        pthread_rwlock_unlock(&kv->reopen_lock);
        TRY(make_ready(kv, write));
    }
}

static enum status enter(struct kv *kv)
{
    return enter_to(kv, false);
}

static enum status leave(struct kv *kv, char *error, const char *action)
{
    pthread_rwlock_unlock(&kv->reopen_lock);
    return outcome(error, action);
}

/* RocksDB starts a thread to recover from a write that fails. */
static enum status enter_to_write(struct kv *kv, sigset_t *signals)
{
    TRY(enter_to(kv, true));
    *signals = signals_block();
    return OK;
}

static enum status leave_written(struct kv *kv, const sigset_t *signals, char *error)
{
    signals_restore(signals);
    if (error)
        kv->writable = false;
    return leave(kv, error, "write to");
}

/* A failure is only logged, since the write itself has succeeded. */
static void write_checksum(struct kv *catalog)
{
    catalog->verified = checksum_write(catalog->path, catalog->rocks) == OK;
    if (!catalog->verified)
        log_line(LOG_WARNING, "damage to the catalog may go unnoticed: %s", failure_message());
}

void kv_update_checksum(struct kv *catalog)
{
    if (catalog->verified || enter(catalog) != OK)
        return;
    write_checksum(catalog);
    pthread_rwlock_unlock(&catalog->reopen_lock);
}

/* With no block cache, a pinned value is a copy that outlasts a reopening. */
enum status kv_get(struct kv *kv, struct span key, struct span *value,
                   rocksdb_pinnableslice_t **slice)
{
    TRY(enter(kv));
    char *error = NULL;
    *slice = rocksdb_get_pinned(kv->rocks, kv->read_options, key.data, key.size, &error);
    TRY(leave(kv, error, "read"));
    if (!*slice)
        return fail(ERR_NOT_FOUND, "nothing is stored there");
    value->data = rocksdb_pinnableslice_value(*slice, &value->size);
    return OK;
}

enum status kv_write(struct kv *kv, const struct record *records, size_t count)
{
    sigset_t signals;
    TRY(enter_to_write(kv, &signals));
    rocksdb_writebatch_t *batch = rocksdb_writebatch_create();
    for (size_t i = 0; i < count; i++) {
        struct span key = records[i].key, value = records[i].value;
        if (value.data)
            rocksdb_writebatch_put(batch, key.data, key.size, value.data, value.size);
        else
            rocksdb_writebatch_delete(batch, key.data, key.size);
    }
    char *error = NULL;
    pthread_mutex_lock(&kv->write_lock);
    rocksdb_write(kv->rocks, kv->write_options, batch, &error);
    if (!error && kv->role == KV_CATALOG)
        write_checksum(kv);
    pthread_mutex_unlock(&kv->write_lock);
    rocksdb_writebatch_destroy(batch);
    return leave_written(kv, &signals, error);
}

enum status kv_visit(struct kv *kv, struct span prefix,
                     enum status (*visit)(void *context, struct record record), void *context)
{
    TRY(enter(kv));
    enum status status = OK;
    rocksdb_iterator_t *iterator = rocksdb_create_iterator(kv->rocks, kv->read_options);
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
    TRY(leave(kv, error, "read"));
    return status;
}

enum status kv_table_put(rocksdb_sstfilewriter_t *table, struct record record)
{
    TRY(injected_fault());
    char *error = NULL;
    rocksdb_sstfilewriter_put(table, record.key.data, record.key.size, record.value.data,
                              record.value.size, &error);
    return outcome(error, "write to");
}

static enum status write_table(rocksdb_sstfilewriter_t *table, const char *path,
                               kv_table_filler *fill, const void *context)
{
    TRY(injected_fault());
    /* After a crash, this path may be a second link to a live table file, which must not be
     * overwritten. */
    unlink(path);
    char *error = NULL;
    rocksdb_sstfilewriter_open(table, path, &error);
    TRY(outcome(error, "write to"));
    TRY(fill(table, context));
    TRY(injected_fault());
    rocksdb_sstfilewriter_finish(table, &error);
    return outcome(error, "write to");
}

static enum status ingest(struct kv *kv, const char *path)
{
    sigset_t signals;
    TRY(enter_to_write(kv, &signals));
    char *error = NULL;
    rocksdb_ingestexternalfileoptions_t *options = rocksdb_ingestexternalfileoptions_create();
    rocksdb_ingestexternalfileoptions_set_move_files(options, true);
    rocksdb_ingest_external_file(kv->rocks, &path, 1, options, &error);
    rocksdb_ingestexternalfileoptions_destroy(options);
    return leave_written(kv, &signals, error);
}

enum status kv_add_table(struct kv *kv, const char *path, kv_table_filler *fill,
                         const void *context, uint64_t *size)
{
    rocksdb_envoptions_t *environment = rocksdb_envoptions_create();
    rocksdb_options_t *options = options_for(KV_DATA);
    rocksdb_sstfilewriter_t *table = rocksdb_sstfilewriter_create(environment, options);
    rocksdb_options_destroy(options);
    rocksdb_envoptions_destroy(environment);
    enum status status = write_table(table, path, fill, context);
    if (status == OK) {
        rocksdb_sstfilewriter_file_size(table, size);
        status = ingest(kv, path);
    }
    rocksdb_sstfilewriter_destroy(table);
    unlink(path);
    return status;
}

/* Deletes the files that do not stay, and returns whether there are any. If `error` is NULL, it
 * deletes nothing. */
static bool drop_tables(struct kv *kv, bool (*stays)(void *context, struct span first_key),
                        void *context, char **error)
{
    bool found = false;
    const rocksdb_livefiles_t *files = rocksdb_livefiles(kv->rocks);
    for (int i = 0; i < rocksdb_livefiles_count(files); i++) {
        struct span first, last;
        first.data = rocksdb_livefiles_smallestkey(files, i, &first.size);
        last.data = rocksdb_livefiles_largestkey(files, i, &last.size);
        if (stays(context, first))
            continue;
        found = true;
        if (error && !*error)
            rocksdb_delete_file_in_range(kv->rocks, first.data, first.size, last.data, last.size,
                                         error);
    }
    rocksdb_livefiles_destroy(files);
    return found;
}

enum status kv_drop_tables(struct kv *kv, bool (*stays)(void *context, struct span first_key),
                           void *context)
{
    TRY(enter(kv));
    bool found = drop_tables(kv, stays, context, NULL);
    TRY(leave(kv, NULL, "read"));
    if (!found)
        return OK;
    sigset_t signals;
    TRY(enter_to_write(kv, &signals));
    char *error = NULL;
    drop_tables(kv, stays, context, &error);
    return leave_written(kv, &signals, error);
}
