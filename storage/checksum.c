#include "storage/checksum.h"

#include <dirent.h>
#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#include "storage/codec.h"

#define CHECKSUM_FILE "CHECKSUM"
#define ACCEPT_FILE "ACCEPT"

/* Stored little-endian, with a checksum of its own. It fits in a sector, so it can be rewritten in
 * place. */
struct checksum {
    uint64_t sequence, hash;
};

struct file_path {
    char text[PATH_MAX];
};

static struct file_path path_of(const char *folder, const char *name)
{
    struct file_path path;
    snprintf(path.text, sizeof path.text, "%s/%s", folder, name);
    return path;
}

static bool has_file(const char *folder, const char *name)
{
    return access(path_of(folder, name).text, F_OK) == 0;
}

/* Frees RocksDB's message. A missing file is damage, but one that may not be read is not. */
static enum status outcome(char *error)
{
    if (!error)
        return OK;
    bool refused = span_starts_with(span_of(error), SPAN("IO error")) &&
                   !strstr(error, "No such file or directory");
    failure_record("%s", error);
    rocksdb_free(error);
    return refused ? ERR_IO : ERR_DAMAGED;
}

/* Reads every record, so RocksDB checks every block. The hash of no records is 0. */
static enum status compute_checksum(rocksdb_t *catalog, struct checksum *out)
{
    *out = (struct checksum){.sequence = rocksdb_get_latest_sequence_number(catalog)};
    rocksdb_readoptions_t *read_options = rocksdb_readoptions_create();
    rocksdb_iterator_t *at = rocksdb_create_iterator(catalog, read_options);
    for (rocksdb_iter_seek_to_first(at); rocksdb_iter_valid(at); rocksdb_iter_next(at)) {
        struct span key, value;
        key.data = rocksdb_iter_key(at, &key.size);
        value.data = rocksdb_iter_value(at, &value.size);
        out->hash = XXH3_64bits_withSeed(key.data, key.size, out->hash);
        out->hash = XXH3_64bits_withSeed(value.data, value.size, out->hash);
    }
    char *error = NULL;
    rocksdb_iter_get_error(at, &error);
    rocksdb_iter_destroy(at);
    rocksdb_readoptions_destroy(read_options);
    return outcome(error);
}

static bool read_checksum(const char *path, struct checksum *out)
{
    char bytes[sizeof *out + sizeof(XXH64_canonical_t)];
    int file = open(path_of(path, CHECKSUM_FILE).text, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return false;
    bool whole = read(file, bytes, sizeof bytes) == sizeof bytes;
    close(file);
    if (!whole ||
        codec_strip_checksum(&(struct span){bytes, sizeof bytes}, SPAN(CHECKSUM_FILE)) != OK)
        return false;
    memcpy(out, bytes, sizeof *out);
    *out = (struct checksum){le64toh(out->sequence), le64toh(out->hash)};
    return true;
}

static enum status overwrite(const char *path, struct span bytes)
{
    int file = open(path, O_WRONLY | O_CREAT | O_DSYNC | O_CLOEXEC, 0644);
    if (file >= 0)
        errno = ENOSPC; /* the cause of a short write */
    bool written = file >= 0 && write(file, bytes.data, bytes.size) == (ssize_t)bytes.size;
    enum status status = written ? OK : fail(ERR_IO, "cannot write %s: %s", path, strerror(errno));
    if (file >= 0)
        close(file);
    return status;
}

enum status checksum_write(const char *path, rocksdb_t *catalog)
{
    struct checksum checksum;
    TRY(compute_checksum(catalog, &checksum));
    checksum = (struct checksum){htole64(checksum.sequence), htole64(checksum.hash)};
    struct buffer bytes = {0};
    buffer_append(&bytes, (struct span){(const char *)&checksum, sizeof checksum});
    codec_add_checksum(&bytes, SPAN(CHECKSUM_FILE));
    enum status status = buffer_status(&bytes);
    if (status == OK)
        status = overwrite(path_of(path, CHECKSUM_FILE).text, buffer_span(&bytes));
    buffer_free(&bytes);
    if (status == OK)
        unlink(path_of(path, ACCEPT_FILE).text);
    return status;
}

/* RocksDB numbers its logs and tables from one counter, which starts at 1. 0 stands for none. */
struct files {
    uint64_t oldest_log;
    uint64_t next_table; /* the oldest that is newer than a given one */
    bool logged;         /* some log is not empty */
};

static void keep_lowest(uint64_t *lowest, uint64_t number)
{
    if (!*lowest || number < *lowest)
        *lowest = number;
}

static enum status list_files(const char *path, uint64_t table, struct files *out)
{
    *out = (struct files){0};
    DIR *listing = opendir(path);
    if (!listing)
        return errno == ENOENT ? OK : fail(ERR_IO, "%s", strerror(errno));
    for (const struct dirent *entry; (entry = readdir(listing));) {
        char *suffix;
        struct stat facts;
        uint64_t number = strtoull(entry->d_name, &suffix, 10);
        if (number > table && strcmp(suffix, ".sst") == 0)
            keep_lowest(&out->next_table, number);
        if (number && strcmp(suffix, ".log") == 0) {
            keep_lowest(&out->oldest_log, number);
            out->logged |= fstatat(dirfd(listing), entry->d_name, &facts, 0) || facts.st_size > 0;
        }
    }
    closedir(listing);
    return OK;
}

/* data/ is made only after the catalog's first write. */
static bool has_had_records(const char *path)
{
    struct file_path data;
    snprintf(data.text, sizeof data.text, "%.*s/data", (int)(strrchr(path, '/') - path), path);
    return access(data.text, F_OK) == 0 || has_file(path, CHECKSUM_FILE);
}

static uint64_t newest_live_table(rocksdb_t *catalog)
{
    uint64_t newest = 0;
    const rocksdb_livefiles_t *tables = rocksdb_livefiles(catalog);
    for (int i = 0; i < rocksdb_livefiles_count(tables); i++) {
        const char *name = rocksdb_livefiles_name(tables, i);
        uint64_t number = strtoull(name + (*name == '/'), NULL, 10);
        newest = number > newest ? number : newest;
    }
    rocksdb_livefiles_destroy(tables);
    return newest;
}

static enum status open_to_read(const char *path, rocksdb_options_t *options, int recovery,
                                rocksdb_t **out)
{
    char *error = NULL;
    rocksdb_options_set_wal_recovery_mode(options, recovery);
    *out = rocksdb_open_for_read_only(options, path, false, &error);
    return outcome(error);
}

/* Looks for states of the files that a crash cannot cause, and that must be damage. */
static enum status check_files(const char *path, rocksdb_options_t *options, rocksdb_t *catalog)
{
    struct files files;
    TRY(list_files(path, newest_live_table(catalog), &files));
    if (!files.oldest_log)
        return fail(ERR_DAMAGED, "its log is missing");
    /* A log is deleted only once the manifest names the table that was made from it. */
    if (files.next_table && files.next_table < files.oldest_log)
        return fail(ERR_DAMAGED, "its manifest is cut short");
    /* This mode lets the log end within a record, but refuses a record with a wrong CRC. */
    rocksdb_t *strict;
    TRY(open_to_read(path, options, rocksdb_tolerate_corrupted_tail_records_recovery, &strict));
    rocksdb_close(strict);
    return OK;
}

static enum status check_complete(const char *path, rocksdb_options_t *options, rocksdb_t *catalog,
                                  struct checksum found, bool *verified)
{
    if (has_file(path, ACCEPT_FILE))
        return OK;
    struct checksum checksum;
    if (read_checksum(path, &checksum)) {
        *verified = found.hash == checksum.hash && found.sequence == checksum.sequence;
        if (found.hash == checksum.hash)
            return OK;
        if (found.sequence <= checksum.sequence)
            return fail(ERR_DAMAGED, "changes that were saved are missing");
    }
    if (!found.hash && has_had_records(path))
        return fail(ERR_DAMAGED, "all its records are missing");
    return check_files(path, options, catalog);
}

static enum status open_checked(const char *path, rocksdb_options_t *options, rocksdb_t **out,
                                bool *verified, bool *readable)
{
    struct files files;
    TRY(list_files(path, 0, &files));
    if (!files.logged && !files.next_table && !has_had_records(path))
        return OK;
    if (!has_file(path, "CURRENT"))
        return fail(ERR_DAMAGED, "%s is missing", has_file(path, ".") ? "its file CURRENT" : "it");
    struct checksum found;
    TRY(open_to_read(path, options, rocksdb_point_in_time_recovery, out));
    TRY(compute_checksum(*out, &found));
    *readable = true;
    return check_complete(path, options, *out, found, verified);
}

enum status checksum_open_catalog(const char *path, rocksdb_options_t *options, rocksdb_t **out,
                                  bool *verified)
{
    *out = NULL;
    *verified = false;
    bool readable = false;
    enum status status = open_checked(path, options, out, verified, &readable);
    if (status == OK)
        return OK;
    if (*out)
        rocksdb_close(*out);
    *out = NULL;
    if (status != ERR_DAMAGED)
        return fail(status, "cannot read %s: %s", path, failure_message());
    return fail(ERR_DAMAGED,
                "%s is damaged: %s. Nothing was changed. Restore it from a backup, or move the "
                "whole cache folder away and add the sources and views again%s",
                path, failure_message(),
                readable ? ". To go on with those that are left, create an empty file " ACCEPT_FILE
                           " in it"
                         : "");
}
