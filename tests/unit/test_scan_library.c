/* Scans through the public header. */
#include "base/buffer.h"
#include "base/fault.h"
#include "client/twigcache.h"
#include "tests/support/check.h"

#define DOCUMENT "<r><p id='1'><n>One</n></p><p id='2'><n>Two</n></p></r>"
#define LOOKUP "declare variable $id external; //p[@id = $id]/n"

static struct twig_query *query;
static struct twig_scan *scan;
static struct received {
    char text[256]; /* the first items, each followed by '|' */
    size_t size, pieces, largest;
    bool inside, has_enough;
} got;

static int receive(void *context, const struct twig_piece *piece)
{
    assert_ptr_equal(context, &got);
    assert_int_equal(piece->first, !got.inside);
    got.inside = !piece->last;
    if (got.size + piece->size + 1 < sizeof got.text) {
        memcpy(got.text + got.size, piece->data, piece->size);
        got.text[got.size + piece->size] = piece->last ? '|' : '\0';
    }
    got.size += piece->size + (piece->last != 0);
    got.pieces++;
    got.largest = piece->size > got.largest ? piece->size : got.largest;
    return got.has_enough;
}

static int tear_down(void **state)
{
    (void)state;
    twig_scan_close(scan);
    twig_query_close(query);
    scan = NULL;
    query = NULL;
    return 0;
}

static void prepare(const char *xpath)
{
    assert_int_equal(twig_prepare_scan(TWIG_XPATH, xpath, 0, &query), TWIG_OK);
}

static enum twig_status reopen(const char *const *settings)
{
    twig_scan_close(scan);
    got = (struct received){0};
    return twig_scan_open(query, settings, receive, &got, &scan);
}

static enum twig_status feed(const char *text)
{
    return twig_scan_feed(scan, text, strlen(text));
}

static enum twig_status scan_bytewise(const char *const *settings, const char *text)
{
    enum twig_status status = reopen(settings);
    for (; *text && status == TWIG_OK; text++)
        status = twig_scan_feed(scan, text, 1);
    return status == TWIG_OK ? twig_scan_finish(scan) : status;
}

static void expect(const char *const *settings, const char *document, const char *items)
{
    assert_int_equal(scan_bytewise(settings, document), TWIG_OK);
    assert_string_equal(got.text, items);
}

static void one_query_opens_many_scans(void **state)
{
    (void)state;
    prepare(LOOKUP);
    assert_int_equal(twig_bind(query, "id", "2", "xs:integer"), TWIG_OK);
    expect(NULL, DOCUMENT, "<n>Two</n>|");
    expect((const char *[]){"encoding", "latin1", NULL}, "<p id='2.0'><n>\xE9</n></p>",
           "<n>é</n>|");
    assert_int_equal(twig_bind_more(query, "id", "1", "xs:integer"), TWIG_OK);
    expect(NULL, DOCUMENT, "<n>One</n>|<n>Two</n>|");
    assert_int_equal(twig_set_limit(query, 1), TWIG_OK);
    expect(NULL, DOCUMENT "junk", "<n>One</n>|");
    assert_int_equal(twig_set_counting(query, 1), TWIG_OK);
    expect(NULL, DOCUMENT, "1|");
}

static void the_receiver_may_end_a_scan(void **state)
{
    (void)state;
    prepare("//n");
    assert_int_equal(reopen(NULL), TWIG_OK);
    got.has_enough = true;
    assert_true(twig_scan_wants_more(scan));
    assert_int_equal(feed(DOCUMENT), TWIG_OK);
    assert_false(twig_scan_wants_more(scan));
    assert_int_equal(feed("junk"), TWIG_OK);
    assert_int_equal(twig_scan_finish(scan), TWIG_OK);
    assert_string_equal(got.text, "<n>One</n>|");
    assert_int_equal(twig_scan_finish(scan), TWIG_INVALID);
}

static void a_large_item_comes_in_pieces(void **state)
{
    (void)state;
    enum { SIZE = 8 << 20 };
    struct buffer document = {0};
    buffer_printf(&document, "<a>%*s</a>", SIZE, "");
    prepare("/a");
    assert_int_equal(reopen(NULL), TWIG_OK);
    assert_int_equal(twig_scan_feed(scan, document.data, document.size), TWIG_OK);
    assert_int_equal(got.size, document.size + 1);
    assert_in_range(got.largest, 1, SIZE / 8);
    buffer_free(&document);
}

static void a_failure_is_final(void **state)
{
    (void)state;
    prepare("count(//n)");
    assert_int_equal(scan_bytewise((const char *[]){"name", "feed", NULL}, "<r><n/></x>"),
                     TWIG_MALFORMED);
    assert_string_equal(twig_error()->message, "feed, line 1, column 10: mismatched tag");
    assert_false(twig_scan_wants_more(scan));
    assert_int_equal(feed("</r>"), TWIG_INVALID);
    assert_int_equal(twig_scan_finish(scan), TWIG_INVALID);
    assert_int_equal(got.pieces, 0);
}

static void misuse_is_refused(void **state)
{
    (void)state;
    assert_int_equal(twig_prepare_scan((enum twig_language)3, "a", 0, &query), TWIG_INVALID);
    assert_int_equal(twig_prepare_scan(TWIG_XPATH, "a", TWIG_MEANINGFUL, &query), TWIG_INVALID);
    prepare("//a[");
    struct twig_result *result;
    assert_int_equal(twig_execute(query, &result), TWIG_INVALID);
    assert_int_equal(twig_explain(query, NULL), TWIG_INVALID);
    assert_int_equal(reopen(NULL), TWIG_SYNTAX);
    assert_int_equal(twig_error()->offset, 4);
    assert_null(scan);
    assert_int_equal(reopen((const char *[]){"dir", "x", NULL}), TWIG_INVALID);
    assert_int_equal(twig_error()->offset, -1);
}

#ifdef TWIGCACHE_FAULTS
static void each_allocation_may_fail(void **state)
{
    (void)state;
    prepare(LOOKUP);
    assert_int_equal(twig_bind(query, "id", "2", NULL), TWIG_OK);
    for (long nth = 1, fired = true; fired; nth++) {
        fault_arm(FAULT_MEMORY, nth);
        enum twig_status status = scan_bytewise(NULL, DOCUMENT);
        fired = fault_disarm(FAULT_MEMORY);
        if (status == TWIG_OK)
            assert_string_equal(got.text, "<n>Two</n>|");
        else
            require(fired && status == TWIG_NO_MEMORY);
    }
}
#endif

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(one_query_opens_many_scans, tear_down),
        cmocka_unit_test_teardown(the_receiver_may_end_a_scan, tear_down),
        cmocka_unit_test_teardown(a_large_item_comes_in_pieces, tear_down),
        cmocka_unit_test_teardown(a_failure_is_final, tear_down),
        cmocka_unit_test_teardown(misuse_is_refused, tear_down),
#ifdef TWIGCACHE_FAULTS
        cmocka_unit_test_teardown(each_allocation_may_fail, tear_down),
#endif
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
