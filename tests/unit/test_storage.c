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

static struct store *open_store(const char *folder, size_t memory)
{
    struct store *store;
    assert_ok(store_open(folder, memory, &store));
    return store;
}

static void fill(struct corpus *corpus, unsigned documents)
{
    struct random random = {documents};
    corpus_init(corpus, 10);
    while (documents--)
        corpus_add_random(corpus, &random, (struct document_style){30, .awkward_text = true});
}

static enum status reply_to_all(const struct edition *edition, struct buffer *out)
{
    for (size_t i = 0; i < COUNT_OF(queries); i++)
        TRY(edition_reply(edition, queries[i], true, out));
    return OK;
}

static void expect_same_replies(const struct edition *one, const struct edition *other)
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
    struct store *store = open_store(*state, 1 << 20);
    struct edition *edition = corpus_materialize(&corpus, store, VIEWS);
    assert_ok(store_publish(store, "s", edition->snapshot));
    edition_release(edition);
    edition_release(corpus_materialize(&corpus, store, "//a")); /* never published */
    store_close(store);

    store = open_store(*state, 0);
    struct edition *in_memory = corpus_materialize(&corpus, NULL, VIEWS);
    assert_status(edition_load(store, "other", &edition), ERR_NOT_FOUND);
    assert_ok(edition_load(store, "s", &edition));
    assert_span(edition->snapshot->token, "token");
    assert_int_equal(edition->snapshot->dialect.basex, 10);
    assert_int_equal(edition->snapshot->segment_count, 3);
    assert_int_equal(count_data_files(), 3);
    expect_same_replies(edition, in_memory);
    edition_release(edition);
    edition_release(in_memory);
    store_close(store);
    corpus_free(&corpus);
}

static void old_data_goes_after_its_last_reader(void **state)
{
    struct corpus corpus;
    fill(&corpus, 20);
    struct store *store = open_store(*state, 0);
    struct edition *old = corpus_materialize(&corpus, store, VIEWS), *new;
    assert_ok(store_publish(store, "s", old->snapshot));
    assert_ok(edition_narrow(store, old, (bool[]){true, true, true, true}, &new));
    assert_ok(store_publish(store, "s", new->snapshot));
    expect_same_replies(old, new);
    edition_release(old);
    store_sweep(store);
    assert_int_equal(count_data_files(), 1);
    edition_release(new);
    assert_ok(store_publish(store, "s", NULL));
    assert_int_equal(count_data_files(), 0);
    assert_int_equal(store_bytes(store), 0);
    store_close(store);
    corpus_free(&corpus);
}

static void a_newer_format_is_refused(void **state)
{
    struct store *store = open_store(*state, 0);
    assert_ok(store_write_records(store, &(struct record){SPAN(".format"), SPAN("2")}, 1));
    store_close(store);
    assert_status(store_open(*state, 0, &store), ERR_VERSION);
    assert_non_null(strstr(failure_message(), "format version 2"));
}

static void expect_stored_reply(struct store *store, const char *source, const char *query,
                                const char *expected)
{
    struct edition *edition;
    struct buffer reply = {0};
    assert_ok(edition_load(store, source, &edition));
    assert_ok(edition_reply(edition, query, false, &reply));
    assert_span(buffer_span(&reply), expected);
    buffer_free(&reply);
    edition_release(edition);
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

    struct store *store = open_store(*state, 0);
    expect_stored_reply(store, "shop", "//person[@id = 'p1']",
                        "<person id=\"p1\"><name>Person 1</name></person>\n");
    expect_stored_reply(store, "shop", "count(//item)", "3\n");
    expect_stored_reply(store, "other", "//item[price > 5]/name/text()", "Item 1\nItem 2\n");
    store_close(store);
}

static void a_hurried_question_never_reads_the_disk(void **state)
{
    struct corpus corpus;
    fill(&corpus, 5);
    struct store *store = open_store(*state, 1 << 20);
    struct edition *edition = corpus_materialize(&corpus, store, VIEWS);
    struct query *query;
    size_t offset;
    assert_ok(query_compile(span_of(queries[0]), &query, &offset));
    struct question question = {query, edition->snapshot, edition->views, .hurried = true};
    struct answer *answer;
    assert_status(answer_open(&question, &answer), ERR_WOULD_BLOCK);
    for (int warm = 0; warm < 2; warm++) {
        question.hurried = warm;
        assert_ok(answer_open(&question, &answer));
        answer_close(answer);
    }
    query_free(query);
    edition_release(edition);
    store_close(store);
    corpus_free(&corpus);
}

struct reader {
    const struct edition *edition;
    struct span expected;
    unsigned right;
};

enum { READS = 30 };

static void *read_again_and_again(void *context)
{
    struct reader *reader = context;
    for (int i = 0; i < READS; i++) {
        struct buffer reply = {0};
        reader->right += reply_to_all(reader->edition, &reply) == OK &&
                         span_equal(buffer_span(&reply), reader->expected);
        buffer_free(&reply);
    }
    return NULL;
}

static void readers_share_a_cache_that_is_too_small(void **state)
{
    struct corpus corpus;
    fill(&corpus, 140);
    struct store *store = open_store(*state, 4096);
    struct edition *edition = corpus_materialize(&corpus, store, VIEWS);
    struct buffer expected = {0};
    assert_ok(reply_to_all(edition, &expected));
    pthread_t threads[3];
    struct reader readers[COUNT_OF(threads)];
    for (size_t i = 0; i < COUNT_OF(threads); i++) {
        readers[i] = (struct reader){edition, buffer_span(&expected), 0};
        assert_int_equal(pthread_create(&threads[i], NULL, read_again_and_again, &readers[i]), 0);
    }
    for (size_t i = 0; i < COUNT_OF(threads); i++) {
        pthread_join(threads[i], NULL);
        assert_int_equal(readers[i].right, READS);
    }
    buffer_free(&expected);
    edition_release(edition);
    store_close(store);
    corpus_free(&corpus);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCRATCH_TEST(a_published_snapshot_outlives_the_process),
        SCRATCH_TEST(old_data_goes_after_its_last_reader),
        SCRATCH_TEST(a_newer_format_is_refused),
        SCRATCH_TEST(data_of_format_1_still_answers),
        SCRATCH_TEST(a_hurried_question_never_reads_the_disk),
        SCRATCH_TEST(readers_share_a_cache_that_is_too_small),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
