/* Damage to the catalog's files loses no record unnoticed, and a crash is not taken for damage. */
#include <ftw.h>
#include <glob.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#include "base/buffer.h"
#include "storage/storage.h"
#include "tests/support/check.h"
#include "tests/support/random.h"
#include "tests/support/scratch.h"

#define CHECKSUM "catalog/CHECKSUM"

static const char *folder;

static struct storage *open_storage(void)
{
    struct storage *storage;
    assert_ok(storage_open(folder, 0, &storage));
    return storage;
}

static enum status try_to_put(struct storage *storage, unsigned number)
{
    char key[32];
    snprintf(key, sizeof key, "view/%04u", number);
    return storage_write_records(storage, &(struct record){span_of(key), SPAN("a definition")}, 1);
}

/* Each opening for a write turns the last log into a table. */
static void put_in_one_opening(unsigned first, unsigned count)
{
    struct storage *storage = open_storage();
    for (unsigned i = 0; i < count; i++)
        assert_ok(try_to_put(storage, first + i));
    storage_close(storage);
}

enum { RECORDS = 9 };

static void fill(void **state)
{
    folder = *state;
    for (unsigned first = 0; first < RECORDS; first += 3)
        put_in_one_opening(first, 3);
}

static enum status count_record(void *count, struct record record)
{
    assert_span(record.value, "a definition");
    ++*(unsigned *)count;
    return OK;
}

static unsigned count_and_close(struct storage *storage)
{
    unsigned count = 0;
    assert_ok(storage_visit_records(storage, SPAN("view/"), count_record, &count));
    storage_close(storage);
    return count;
}

static struct buffer read_file(const char *path)
{
    struct buffer bytes = {0};
    char chunk[4096];
    FILE *file = fopen(path, "rb");
    require(file);
    for (size_t size; (size = fread(chunk, 1, sizeof chunk, file)) > 0;)
        buffer_append(&bytes, (struct span){chunk, size});
    fclose(file);
    require(buffer_string(&bytes));
    return bytes;
}

static void write_file(const char *path, struct span bytes)
{
    unlink(path); /* or ext4 syncs it */
    FILE *file = fopen(path, "wb");
    require(file && fwrite(bytes.data, 1, bytes.size, file) == bytes.size && fclose(file) == 0);
}

static uint64_t hash_so_far;

static int hash_file(const char *path, const struct stat *facts, int kind, struct FTW *place)
{
    (void)facts, (void)place;
    struct buffer bytes = kind == FTW_F ? read_file(path) : (struct buffer){0};
    hash_so_far += XXH3_64bits_withSeed(bytes.data, bytes.size, XXH3_64bits(path, strlen(path)));
    buffer_free(&bytes);
    return 0;
}

static uint64_t hash_folder(void)
{
    hash_so_far = 0;
    require(nftw(folder, hash_file, 8, FTW_PHYS) == 0);
    return hash_so_far;
}

/* Returns whether it was refused. */
static bool expect_whole_or_refused(const char *path, const char *damage, size_t at)
{
    uint64_t before = hash_folder();
    struct storage *storage;
    enum status status = storage_open(folder, 0, &storage);
    if (status == OK ? count_and_close(storage) != RECORDS
                     : status != ERR_DAMAGED || !strstr(failure_message(), "from a backup") ||
                           hash_folder() != before)
        fail_msg("%s, %s at %zu: %s", path, damage, at,
                 status == OK ? "records are lost" : failure_message());
    return status != OK;
}

static void expect_refused(void)
{
    assert_true(expect_whole_or_refused(folder, "damaged", 0));
}

static const char *only_file(const char *pattern)
{
    glob_t found;
    require(glob(scratch_path(pattern), 0, NULL, &found) == 0 && found.gl_pathc == 1);
    const char *path = scratch_path(found.gl_pathv[0] + strlen(folder) + 1);
    globfree(&found);
    return path;
}

static void every_file_is_damaged_in_turn(void **state)
{
    fill(state);
    struct random random = {1};
    glob_t files;
    require(glob(scratch_path("catalog/*"), 0, NULL, &files) == 0);
    unsigned refusals = 0;
    for (size_t i = 0; i < files.gl_pathc; i++) {
        const char *path = files.gl_pathv[i];
        struct buffer good = read_file(path);
        require(unlink(path) == 0);
        refusals += expect_whole_or_refused(path, "deleted", 0);
        size_t stride = good.size / random_rounds(strstr(path, "OPTIONS") ? 2 : 40) + 1;
        for (size_t at = 0; at < good.size; at += 1 + random_below(&random, (uint32_t)stride)) {
            write_file(path, (struct span){good.data, at});
            refusals += expect_whole_or_refused(path, "cut", at);
            unsigned char *byte = (unsigned char *)&good.data[at];
            unsigned bit = 1U << random_below(&random, 8);
            *byte ^= bit;
            write_file(path, buffer_span(&good));
            *byte ^= bit;
            refusals += expect_whole_or_refused(path, "flipped", at);
        }
        write_file(path, buffer_span(&good));
        buffer_free(&good);
    }
    globfree(&files);
    assert_true(refusals > 100);
    assert_int_equal(count_and_close(open_storage()), RECORDS);
}

static void a_catalog_that_is_gone_is_not_made_anew(void **state)
{
    fill(state);
    require(rename(scratch_path("catalog"), scratch_path("backup")) == 0);
    expect_refused();
    require(mkdir(scratch_path("catalog"), 0700) == 0);
    expect_refused();
    require(rename(scratch_path("backup"), scratch_path("catalog")) == 0);
    assert_int_equal(count_and_close(open_storage()), RECORDS);
}

/* The log ends anywhere in the last write or in rubbish, and the checksum is the one from before.
 */
static void a_crash_within_a_write_opens(void **state)
{
    folder = *state;
    put_in_one_opening(0, 1);
    unsigned count = 1;
    for (size_t missing = 0;; missing += 7) {
        struct buffer checksum = read_file(scratch_path(CHECKSUM));
        put_in_one_opening(count, 1);
        glob_t logs;
        require(glob(scratch_path("catalog/*.log"), 0, NULL, &logs) == 0);
        const char *path = logs.gl_pathv[logs.gl_pathc - 1];
        struct buffer log = read_file(path);
        bool last = missing >= log.size;
        if (last)
            memset(log.data + 8, 'x', log.size - 8);
        write_file(path, (struct span){log.data, last ? log.size : log.size - missing});
        write_file(scratch_path(CHECKSUM), buffer_span(&checksum));
        globfree(&logs);
        buffer_free(&log);
        buffer_free(&checksum);

        count += missing == 0;
        assert_int_equal(count_and_close(open_storage()), count);
        put_in_one_opening(count++, 1);
        assert_int_equal(count_and_close(open_storage()), count);
        if (last)
            break;
    }
}

static void a_crash_before_the_first_write_opens(void **state)
{
    folder = *state;
    scratch_write("catalog/LOCK", SPAN(""));
    scratch_write("catalog/MANIFEST-000001", SPAN(""));
    assert_int_equal(count_and_close(open_storage()), 0);
}

static void damage_while_it_is_open_is_not_written_over(void **state)
{
    fill(state);
    struct storage *storage = open_storage();
    require(truncate(only_file("catalog/*.log"), 0) == 0);
    uint64_t before = hash_folder();
    assert_status(try_to_put(storage, RECORDS), ERR_DAMAGED);
    storage_close(storage);
    assert_true(hash_folder() == before);
    expect_refused();
}

static void the_user_can_accept_what_is_left(void **state)
{
    fill(state);
    const char *path = only_file("catalog/*.log");
    struct buffer log = read_file(path);
    log.data[log.size - 1] ^= 1;
    write_file(path, buffer_span(&log));
    buffer_free(&log);
    expect_refused();
    assert_non_null(strstr(failure_message(), "ACCEPT"));

    const char *consent = scratch_write("catalog/ACCEPT", SPAN(""));
    assert_int_equal(count_and_close(open_storage()), RECORDS - 1);
    assert_int_not_equal(access(consent, F_OK), 0);
    put_in_one_opening(RECORDS, 1);
    assert_int_equal(count_and_close(open_storage()), RECORDS);
}

static void with_no_checksum_every_cut_of_the_manifest_is_noticed(void **state)
{
    fill(state);
    const char *path = only_file("catalog/MANIFEST-*");
    struct buffer good = read_file(path);
    for (size_t at = 0; at < good.size; at += 5) {
        unlink(scratch_path(CHECKSUM));
        write_file(path, (struct span){good.data, at});
        expect_whole_or_refused(path, "cut", at);
    }
    buffer_free(&good);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCRATCH_TEST(every_file_is_damaged_in_turn),
        SCRATCH_TEST(a_catalog_that_is_gone_is_not_made_anew),
        SCRATCH_TEST(a_crash_within_a_write_opens),
        SCRATCH_TEST(a_crash_before_the_first_write_opens),
        SCRATCH_TEST(damage_while_it_is_open_is_not_written_over),
        SCRATCH_TEST(the_user_can_accept_what_is_left),
        SCRATCH_TEST(with_no_checksum_every_cut_of_the_manifest_is_noticed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
