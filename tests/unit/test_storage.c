/* Snapshots on the disk. */
#include <glob.h>
#include <pthread.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/memory.h"
#include "planner/execute.h"
#include "tests/support/check.h"
#include "tests/support/corpus.h"
#include "tests/support/scratch.h"

#define VIEWS "//a[b]/c\n!//b//*\n//c[@x = '1']\n//@y"

static const char *const queries[] = {"//a[b]/c", "count(//b//a)", "//c[@x = '1']/node()",
                                      "//@y[. = '2']"};

static struct storage *open_storage(const char *folder, size_t memory)
{
    struct storage *storage;
    assert_ok(storage_open(folder, memory, &storage));
    return storage;
}

static void fill(struct corpus *corpus, unsigned documents)
{
    struct random random = {documents};
    corpus_init(corpus, 10);
    while (documents--)
        corpus_add_random(corpus, &random, (struct document_style){30, .awkward_text = true});
}

static enum status reply_to_all(const struct view_set *view_set, struct buffer *out)
{
    for (size_t i = 0; i < COUNT_OF(queries); i++)
        TRY(view_set_reply(view_set, queries[i], true, out));
    return OK;
}

static void expect_same_replies(const struct view_set *one, const struct view_set *other)
{
    struct buffer a = {0}, b = {0};
    assert_ok(reply_to_all(one, &a));
    assert_ok(reply_to_all(other, &b));
    assert_true(a.size > 100 && span_equal(buffer_span(&a), buffer_span(&b)));
    buffer_free(&a);
    buffer_free(&b);
}

static size_t count_data_files(void)
{
    glob_t found;
    size_t count = glob(scratch_path("data/*.sst"), 0, NULL, &found) == 0 ? found.gl_pathc : 0;
    globfree(&found);
    return count;
}

static void a_published_snapshot_outlives_the_process(void **state)
{
    struct corpus corpus;
    fill(&corpus, 300);
    struct storage *storage = open_storage(*state, 1 << 20);
    struct view_set *view_set = corpus_materialize(&corpus, storage, VIEWS);
    assert_ok(storage_publish(storage, "s", view_set->snapshot));
    view_set_release(view_set);
    view_set_release(corpus_materialize(&corpus, storage, "//a")); /* never published */
    storage_close(storage);

    storage = open_storage(*state, 0);
    struct view_set *in_memory = corpus_materialize(&corpus, NULL, VIEWS);
    assert_status(view_set_load(storage, "other", &view_set), ERR_NOT_FOUND);
    assert_ok(view_set_load(storage, "s", &view_set));
    assert_span(view_set->snapshot->token, "token");
    assert_int_equal(view_set->snapshot->dialect.basex, 10);
    assert_int_equal(view_set->snapshot->segment_count, 3);
    assert_int_equal(count_data_files(), 3);
    expect_same_replies(view_set, in_memory);
    view_set_release(view_set);
    view_set_release(in_memory);
    storage_close(storage);
    corpus_free(&corpus);
}

static void old_data_goes_after_its_last_reader(void **state)
{
    struct corpus corpus;
    fill(&corpus, 20);
    struct storage *storage = open_storage(*state, 0);
    struct view_set *old = corpus_materialize(&corpus, storage, VIEWS), *new;
    assert_ok(storage_publish(storage, "s", old->snapshot));
    assert_ok(view_set_drop_views(storage, old, (bool[]){true, true, true, true}, &new));
    assert_ok(storage_publish(storage, "s", new->snapshot));
    expect_same_replies(old, new);
    view_set_release(old);
    storage_sweep(storage);
    assert_int_equal(count_data_files(), 1);
    view_set_release(new);
    assert_ok(storage_publish(storage, "s", NULL));
    assert_int_equal(count_data_files(), 0);
    assert_int_equal(storage_bytes(storage), 0);
    storage_close(storage);
    corpus_free(&corpus);
}

static void a_newer_format_is_refused(void **state)
{
    struct storage *storage = open_storage(*state, 0);
    assert_ok(storage_write_records(storage, &(struct record){SPAN(".format"), SPAN("2")}, 1));
    storage_close(storage);
    assert_status(storage_open(*state, 0, &storage), ERR_VERSION);
    assert_non_null(strstr(failure_message(), "format version 2"));
}

static void expect_stored_reply(struct storage *storage, const char *source, const char *query,
                                const char *expected)
{
    struct view_set *view_set;
    struct buffer reply = {0};
    assert_ok(view_set_load(storage, source, &view_set));
    assert_ok(view_set_reply(view_set, query, false, &reply));
    assert_span(buffer_span(&reply), expected);
    buffer_free(&reply);
    view_set_release(view_set);
}

/* tests/blackbox/test_folder.py says how the folder was made. */
static void data_of_format_1_still_answers(void **state)
{
    const char *here = __FILE__;
    int folder_size = (int)(strrchr(here, '/') - here), status;
    char *archive = memory_format("%.*s/../folders/format-1.tar.gz", folder_size, here);
    char *command[] = {"tar", "-xzf", archive, "-C", *state, NULL};
    pid_t tar;
    require(archive && posix_spawnp(&tar, "tar", NULL, NULL, command, environ) == 0);
    require(waitpid(tar, &status, 0) == tar && status == 0);
    free(archive);

    struct storage *storage = open_storage(*state, 0);
    expect_stored_reply(storage, "shop", "//person[@id = 'p1']",
                        "<person id=\"p1\"><name>Person 1</name></person>\n");
    expect_stored_reply(storage, "shop", "count(//item)", "3\n");
    expect_stored_reply(storage, "other", "//item[price > 5]/name/text()", "Item 1\nItem 2\n");
    storage_close(storage);
}

static void a_nonblocking_execution_never_reads_the_disk(void **state)
{
    struct corpus corpus;
    fill(&corpus, 5);
    struct storage *storage = open_storage(*state, 1 << 20);
    struct view_set *view_set = corpus_materialize(&corpus, storage, VIEWS);
    struct query *query;
    size_t offset;
    assert_ok(query_compile(span_of(queries[0]), &query, &offset));
    struct exec_params params = {query, view_set->snapshot, view_set->views, .nonblocking = true};
    struct execution *execution;
    assert_status(execution_open(&params, &execution), ERR_WOULD_BLOCK);
    for (int warm = 0; warm < 2; warm++) {
        params.nonblocking = warm;
        assert_ok(execution_open(&params, &execution));
        execution_close(execution);
    }
    query_free(query);
    view_set_release(view_set);
    storage_close(storage);
    corpus_free(&corpus);
}

struct reader {
    const struct view_set *view_set;
    struct span expected;
    unsigned right;
};

enum { READS = 30 };

static void *read_again_and_again(void *context)
{
    struct reader *reader = context;
    for (int i = 0; i < READS; i++) {
        struct buffer reply = {0};
        reader->right += reply_to_all(reader->view_set, &reply) == OK &&
                         span_equal(buffer_span(&reply), reader->expected);
        buffer_free(&reply);
    }
    return NULL;
}

static void readers_share_a_cache_that_is_too_small(void **state)
{
    struct corpus corpus;
    fill(&corpus, 140);
    struct storage *storage = open_storage(*state, 4096);
    struct view_set *view_set = corpus_materialize(&corpus, storage, VIEWS);
    struct buffer expected = {0};
    assert_ok(reply_to_all(view_set, &expected));
    pthread_t threads[3];
    struct reader readers[COUNT_OF(threads)];
    for (size_t i = 0; i < COUNT_OF(threads); i++) {
        readers[i] = (struct reader){view_set, buffer_span(&expected), 0};
        assert_int_equal(pthread_create(&threads[i], NULL, read_again_and_again, &readers[i]), 0);
    }
    for (size_t i = 0; i < COUNT_OF(threads); i++) {
        pthread_join(threads[i], NULL);
        assert_int_equal(readers[i].right, READS);
    }
    buffer_free(&expected);
    view_set_release(view_set);
    storage_close(storage);
    corpus_free(&corpus);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCRATCH_TEST(a_published_snapshot_outlives_the_process),
        SCRATCH_TEST(old_data_goes_after_its_last_reader),
        SCRATCH_TEST(a_newer_format_is_refused),
        SCRATCH_TEST(data_of_format_1_still_answers),
        SCRATCH_TEST(a_nonblocking_execution_never_reads_the_disk),
        SCRATCH_TEST(readers_share_a_cache_that_is_too_small),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
