#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/fault.h"
#include "tests/support/check.h"
#include "tests/support/scratch.h"
#include "views/source/file_source.h"

/* Notes each document as "path=bytes;", and can meddle once a document has been read. */
struct recorder {
    struct document_sink sink;
    struct progress progress;
    struct buffer text, token;
    enum status (*meddle)(struct recorder *self);
};

static enum status on_start(struct document_sink *self, struct dialect dialect)
{
    (void)self;
    assert_int_equal(dialect.basex, 0);
    return OK;
}

static enum status on_bytes(struct document_sink *self, struct span bytes)
{
    struct buffer *text = &CONTAINER_OF(self, struct recorder, sink)->text;
    buffer_append(text, bytes);
    return buffer_status(text);
}

static enum status on_begin(struct document_sink *self, const struct xml_origin *origin)
{
    const char *slash = memrchr(origin->path.data, '/', origin->path.size);
    struct span folders = {origin->path.data, slash ? slash - origin->path.data : 0};
    require(span_ends_with(span_of(origin->folder), folders));
    TRY(on_bytes(self, origin->path));
    return on_bytes(self, SPAN("="));
}

static enum status on_end(struct document_sink *self)
{
    struct recorder *recorder = CONTAINER_OF(self, struct recorder, sink);
    TRY(on_bytes(self, SPAN(";")));
    return recorder->meddle ? recorder->meddle(recorder) : OK;
}

static enum status pull(struct source_reader *reader, struct recorder *recorder)
{
    recorder->sink = (struct document_sink){on_start, on_begin, on_bytes, on_end,
                                            .progress = &recorder->progress};
    buffer_clear(&recorder->text);
    buffer_clear(&recorder->token);
    return reader->pull(reader, &recorder->sink, &recorder->token);
}

static struct source_reader *open_source(const char *name)
{
    struct source_reader *reader;
    assert_ok(file_source_open(scratch_path(name), &reader));
    return reader;
}

static void finish(struct source_reader *reader, struct recorder *recorder)
{
    reader->close(reader);
    buffer_free(&recorder->text);
    buffer_free(&recorder->token);
}

static bool is_current(struct source_reader *reader, const struct recorder *recorder)
{
    struct buffer token = {0};
    assert_ok(reader->token(reader, &token));
    bool same = span_equal(buffer_span(&token), buffer_span(&recorder->token));
    buffer_free(&token);
    return same;
}

static void expect_change(struct source_reader *reader, struct recorder *recorder)
{
    assert_false(is_current(reader, recorder));
    assert_ok(pull(reader, recorder));
    assert_true(is_current(reader, recorder));
}

static void a_folder_is_its_xml_files_in_byte_order(void **state)
{
    (void)state;
    static const char *const names[] = {"f/b.xml", "f/a/z.XML",    "f/a.xml.GZ",   "f/B.xml",
                                        "f/n.txt", "f/._b.xml",    "f/.git/c.xml", "f/d.dtd",
                                        "f/x.gz",  "f/s.xml/t.xml"};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        scratch_write(names[i], SPAN("1"));
    require(symlink("b.xml", scratch_path("f/link.xml")) == 0);
    require(symlink("gone", scratch_path("f/dangling.xml")) == 0);
    require(symlink(".", scratch_path("f/loop")) == 0);
    require(mkfifo(scratch_path("f/pipe.xml"), 0600) == 0);
    struct source_reader *reader = open_source("f/");
    struct recorder recorder = {0};
    assert_ok(pull(reader, &recorder));
    assert_span(buffer_span(&recorder.text),
                "B.xml=1;a.xml.GZ=1;a/z.XML=1;b.xml=1;link.xml=1;s.xml/t.xml=1;");
    assert_int_equal(recorder.progress.total, 6);
    assert_int_equal(recorder.progress.done, 6);
    finish(reader, &recorder);
}

static void a_file_is_read_whatever_its_name_once_it_exists(void **state)
{
    (void)state;
    struct source_reader *reader = open_source("Gio.gir");
    struct recorder recorder = {0};
    assert_status(pull(reader, &recorder), ERR_NOT_FOUND);
    require(strstr(failure_message(), "Gio.gir: No such file"));
    scratch_write("Gio.gir", SPAN("<a/>"));
    assert_ok(pull(reader, &recorder));
    assert_span(buffer_span(&recorder.text), "Gio.gir=<a/>;");
    finish(reader, &recorder);
}

static void a_folders_token_follows_documents_and_dtds(void **state)
{
    (void)state;
    const char *first = scratch_write("f/a.xml", SPAN("<a/>"));
    struct source_reader *reader = open_source("f");
    struct recorder recorder = {0};
    expect_change(reader, &recorder);
    scratch_write("f/out.txt", SPAN("no document"));
    assert_true(is_current(reader, &recorder));
    scratch_write("f/sub/b.xml", SPAN("<b/>"));
    expect_change(reader, &recorder);
    scratch_write("f/sub/b.dtd", SPAN(""));
    expect_change(reader, &recorder);
    require(rename(first, scratch_path("f/c.xml")) == 0);
    expect_change(reader, &recorder);
    require(remove(scratch_path("f/c.xml")) == 0);
    expect_change(reader, &recorder);
    finish(reader, &recorder);
}

static void a_files_token_follows_only_what_it_names(void **state)
{
    (void)state;
    scratch_write("a.xml", SPAN("<!DOCTYPE a SYSTEM 'a.dtd'><a/>"));
    struct source_reader *reader = open_source("a.xml");
    struct recorder recorder = {0};
    expect_change(reader, &recorder);
    scratch_write("part.xml", SPAN("1"));
    scratch_write("other.dtd", SPAN(""));
    assert_true(is_current(reader, &recorder));
    scratch_write("a.dtd", SPAN("<!ENTITY part SYSTEM 'part.xml'>"));
    expect_change(reader, &recorder);
    scratch_write("part.xml", SPAN("2"));
    expect_change(reader, &recorder);

    struct source_reader *reopened = open_source("a.xml");
    assert_true(is_current(reopened, &recorder));
    reopened->close(reopened);
    finish(reader, &recorder);
}

static void a_rewrite_is_seen_even_at_once_and_with_the_old_time(void **state)
{
    (void)state;
    const char *path = scratch_write("a.xml", SPAN("<a/>"));
    struct source_reader *reader = open_source("a.xml");
    struct recorder recorder = {0};
    for (int round = 0; round < 10; round++) {
        scratch_write("a.xml", round % 2 ? SPAN("<a/>") : SPAN("<b/>"));
        require(utimensat(AT_FDCWD, path, (struct timespec[2]){0}, 0) == 0);
        expect_change(reader, &recorder);
    }
    finish(reader, &recorder);
}

static enum status rewrite(struct recorder *recorder)
{
    (void)recorder;
    scratch_write("f/a.xml", SPAN("<c/>"));
    return OK;
}

static enum status find_broken(struct recorder *recorder)
{
    (void)recorder;
    return fail(ERR_MALFORMED, "broken");
}

static enum status rewrite_and_find_broken(struct recorder *recorder)
{
    TRY(rewrite(recorder));
    return find_broken(recorder);
}

static enum status cancel(struct recorder *recorder)
{
    recorder->progress.cancelled = true;
    return OK;
}

static void a_pull_notices_what_happens_meanwhile(void **state)
{
    (void)state;
    scratch_write("f/a.xml", SPAN("<a/>"));
    scratch_write("f/b.xml", SPAN("<b/>"));
    struct source_reader *reader = open_source("f");
    struct recorder recorder = {.meddle = rewrite};
    assert_status(pull(reader, &recorder), ERR_BUSY);
    recorder.meddle = rewrite_and_find_broken;
    assert_status(pull(reader, &recorder), ERR_BUSY);
    recorder.meddle = find_broken;
    assert_status(pull(reader, &recorder), ERR_MALFORMED);
    assert_string_equal(failure_message(), "broken");
    recorder.meddle = cancel;
    assert_status(pull(reader, &recorder), ERR_CANCELLED);
    assert_span(buffer_span(&recorder.text), "a.xml=<c/>;b.xml=");
    finish(reader, &recorder);
}

#ifdef TWIGCACHE_FAULTS
static void survives_each_failed_allocation(void **state)
{
    (void)state;
    scratch_write("f/sub/a.xml", SPAN("<!DOCTYPE a SYSTEM 'a.dtd'><a/>"));
    scratch_write("f/sub/a.dtd", SPAN("<!ENTITY e 'x'>"));
    static const char *const names[] = {"f", "f/sub/a.xml"};
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        for (long nth = 1, fired = true; fired; nth++) {
            struct source_reader *reader = open_source(names[i]);
            struct recorder recorder = {0};
            fault_arm(FAULT_MEMORY, nth);
            enum status status = pull(reader, &recorder);
            fired = fault_disarm(FAULT_MEMORY);
            if (status == OK || !fired)
                assert_true(is_current(reader, &recorder));
            else
                assert_status(status, ERR_MEMORY);
            finish(reader, &recorder);
        }
    }
}
#endif

int main(void)
{
    const struct CMUnitTest tests[] = {
        SCRATCH_TEST(a_folder_is_its_xml_files_in_byte_order),
        SCRATCH_TEST(a_file_is_read_whatever_its_name_once_it_exists),
        SCRATCH_TEST(a_folders_token_follows_documents_and_dtds),
        SCRATCH_TEST(a_files_token_follows_only_what_it_names),
        SCRATCH_TEST(a_rewrite_is_seen_even_at_once_and_with_the_old_time),
        SCRATCH_TEST(a_pull_notices_what_happens_meanwhile),
#ifdef TWIGCACHE_FAULTS
        SCRATCH_TEST(survives_each_failed_allocation),
#endif
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
