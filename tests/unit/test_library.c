/* The library through its public header, in process and against a server. Only call_api()
 * looks inside a handle. */
#include <errno.h>
#include <jansson.h>
#include <pthread.h>
#include <stdio.h>
#include <sys/stat.h>

#include "base/buffer.h"
#include "base/fault.h"
#include "base/memory.h"
#include "cache/admin/api.h"
#include "client/library/library.h"
#include "tests/support/check.h"
#include "tests/support/scratch.h"

#define DOCUMENT "<r><p id='1'><n>One</n></p><p id='2'><n>Two</n></p><q><n>Three</n></q></r>"
#define LOOKUP "declare variable $id external; //p[@id = $id]/n"
#define PAIRS "path p#p/@id#i; path #p/n#n; return #i, #n"

#define assert_twig(call)                                     \
    do {                                                      \
        if ((call) != TWIG_OK)                                \
            fail_msg("%s: %s", #call, twig_error()->message); \
    } while (0)

static struct twig_server *server;
static struct twig *cache;

static enum twig_status open_cache(const char *background)
{
    return twig_open((const char *[]){"dir", scratch_path("cache"), "background", background, NULL},
                     &cache);
}

static void fill_cache(const char *background)
{
    assert_twig(open_cache(background));
    assert_twig(twig_source_add(cache, "s", scratch_write("s.xml", SPAN(DOCUMENT)), NULL));
    assert_twig(twig_view_add(cache, "s", "//p", "people", 0, NULL));
}

static int in_process(void **state)
{
    scratch_set_up(state);
    fill_cache("on");
    assert_null(twig_url(cache));
    return 0;
}

static int served(void **state)
{
    scratch_set_up(state);
    assert_twig(twig_serve((const char *[]){"dir", scratch_path("cache"), "admin", "127.0.0.1:0",
                                            "log-level", "off", NULL},
                           &server));
    fill_cache("on");
    require(strstr(twig_url(cache), twig_server_address(server, "admin")));
    return 0;
}

static int tear_down(void **state)
{
    twig_close(cache);
    twig_server_stop(server);
    cache = NULL;
    server = NULL;
    return scratch_tear_down(state);
}

/* Such as "hit|element <n>One</n>". It allocates nothing itself. */
struct transcript {
    char text[256];
};

static enum twig_status transcribe(struct twig_query *query, struct transcript *out)
{
    struct twig_result *result;
    enum twig_status status = twig_execute(query, &result);
    if (status != TWIG_OK)
        return status;
    char *end = stpcpy(out->text, twig_verdict(result) == TWIG_HIT ? "hit" : "miss");
    const struct twig_item *item;
    while ((status = twig_next(result, &item)) == TWIG_OK && item)
        end += snprintf(end, 64, "|%s %s", item->type, item->data);
    twig_result_close(result);
    return status;
}

static enum twig_status run_xpath(const char *xpath, const char *id, struct transcript *out)
{
    struct twig_query *query;
    enum twig_status status = twig_prepare(cache, "s", xpath, &query);
    if (status == TWIG_OK && id)
        status = twig_bind(query, "id", id, NULL);
    if (status == TWIG_OK)
        status = transcribe(query, out);
    twig_query_close(query);
    return status;
}

static void expect(struct twig_query *query, const char *expected)
{
    struct transcript got;
    assert_twig(transcribe(query, &got));
    assert_string_equal(got.text, expected);
}

static void a_prepared_query_takes_one_value_after_another(void **state)
{
    (void)state;
    struct twig_query *query;
    assert_twig(twig_prepare(cache, "s", LOOKUP, &query));
    assert_twig(twig_bind(query, "id", "1", NULL));
    expect(query, "hit|element <n>One</n>");
    assert_twig(twig_bind(query, "$id", "02", "xs:integer"));
    expect(query, "hit|element <n>Two</n>");
    assert_twig(twig_bind_more(query, "id", "1", "xs:integer"));
    expect(query, "hit|element <n>One</n>|element <n>Two</n>");
    assert_twig(twig_bind(query, "id", "none", NULL));
    expect(query, "hit");
    twig_query_close(query);

    assert_twig(twig_prepare(cache, "s", "//q/n/text(), count(//q/n), ''", &query));
    expect(query, "miss|text Three|xs:integer 1|xs:string ");
    twig_query_close(query);
}

static void a_result_outlives_its_query_and_its_source(void **state)
{
    (void)state;
    struct twig_query *query;
    struct twig_result *result;
    const struct twig_item *item;
    assert_twig(twig_prepare(cache, "s", "//p/@id", &query));
    assert_twig(twig_execute(query, &result));
    twig_query_close(query);
    assert_twig(twig_source_drop(cache, "s"));
    assert_twig(twig_next(result, &item));
    assert_string_equal(item->data, "id=\"1\"");
    twig_result_close(result);
}

static void a_result_outlives_a_rebinding(void **state)
{
    (void)state;
    struct twig_query *query;
    struct twig_result *result;
    const struct twig_item *item;
    assert_twig(twig_prepare(cache, "s", "declare variable $v external; //p/@id, $v", &query));
    assert_twig(twig_bind(query, "v", "old", NULL));
    assert_twig(twig_execute(query, &result));
    assert_twig(twig_bind(query, "v", "new", NULL));
    twig_query_close(query);
    for (int i = 0; i < 3; i++)
        assert_twig(twig_next(result, &item));
    assert_string_equal(item->data, "old");
    twig_result_close(result);
}

static void variables_may_be_bound_in_any_order(void **state)
{
    (void)state;
    struct twig_query *query;
    assert_twig(twig_prepare(
        cache, "s",
        "declare variable $a external; declare variable $b external; //p[1]/@id, $a, $b", &query));
    assert_twig(twig_bind(query, "a", "replaced", NULL));
    assert_twig(twig_bind_more(query, "b", "", NULL));
    assert_twig(twig_bind(query, "a", "1", "xs:integer"));
    assert_twig(twig_bind_more(query, "b", "x", NULL));
    assert_twig(twig_bind_more(query, "a", "2", NULL));
    expect(query, "hit|attribute id=\"1\"|xs:integer 1|xs:string 2|xs:string |xs:string x");
    twig_query_close(query);
}

/* The last item is far more than a streamed miss queues, so it cannot have arrived. */
static void a_miss_is_ready_only_while_whole_items_wait(void **state)
{
    (void)state;
    enum { SMALL_ITEMS = 10000, LARGE_SIZE = 32 << 20 };
    struct buffer document = {0};
    buffer_append(&document, SPAN("<r>"));
    for (int i = 0; i < SMALL_ITEMS; i++)
        buffer_append(&document, SPAN("<p/>"));
    buffer_printf(&document, "<p>%*s</p></r>", LARGE_SIZE, "x");
    assert_twig(twig_source_add(cache, "t", scratch_write("t.xml", buffer_span(&document)), NULL));
    buffer_free(&document);

    struct twig_query *query;
    struct twig_result *result;
    const struct twig_item *item;
    assert_twig(twig_prepare(cache, "t", "/r/p", &query));
    assert_twig(twig_execute(query, &result));
    int ready = 0;
    for (int i = 0; i < SMALL_ITEMS; i++) {
        ready += twig_ready(result) != 0;
        assert_twig(twig_next(result, &item));
        assert_string_equal(item->data, "<p/>");
    }
    assert_int_not_equal(ready, 0);
    assert_false(twig_ready(result));
    assert_twig(twig_next(result, &item));
    assert_int_equal(item->size, LARGE_SIZE + strlen("<p></p>"));
    twig_result_close(result);
    twig_query_close(query);
}

/* The limit is on the request's JSON, in which a control character takes six bytes. */
static void a_request_has_a_largest_size(void **state)
{
    (void)state;
    static char text[(16 << 20) + 2];
    struct transcript unused;
    memset(text, 'a', 3 << 20);
    text[3 << 20] = '\0';
    assert_twig(run_xpath(LOOKUP, text, &unused));
    memset(text, 'a', sizeof text - 1);
    assert_int_equal(run_xpath(LOOKUP, text, &unused), TWIG_LIMIT);
    assert_string_equal(twig_error()->message, "the request is larger than 16777216 bytes");
    assert_int_equal(twig_view_add(cache, "s", text, NULL, 0, NULL), TWIG_LIMIT);
    assert_int_equal(twig_source_add(cache, "t", text, NULL), TWIG_LIMIT);
}

static void a_message_is_utf8_whatever_it_quotes(void **state)
{
    (void)state;
    require(mkdir(scratch_path("folder"), 0700) == 0);
    scratch_write("folder/\xFF.xml", SPAN("<broken>"));
    assert_twig(twig_source_add(cache, "t", scratch_path("folder"), NULL));
    assert_int_not_equal(twig_view_add(cache, "t", "//p", NULL, 0, NULL), TWIG_OK);
    assert_non_null(strstr(twig_error()->message, "\uFFFD.xml"));
}

static void a_failure_has_a_code_a_message_and_a_position(void **state)
{
    (void)state;
    char *report = "";
    assert_int_equal(twig_view_add_many(cache, "s", (const char *[]){"//q", "//q]"}, 2, 0, &report),
                     TWIG_SYNTAX);
    assert_null(report);
    assert_int_equal(twig_error()->index, 1);
    assert_int_equal(twig_error()->offset, 3);

    assert_int_equal(twig_view_drop(cache, "a b/c?"), TWIG_NOT_FOUND);
    assert_string_equal(twig_error()->message, "there is no view named 'a b/c?'");
    assert_int_equal(twig_error()->offset, -1);
    assert_int_equal(twig_view_refresh(cache, "", NULL), TWIG_INVALID);
    assert_int_equal(twig_view_show(cache, NULL, NULL), TWIG_INVALID);
    assert_int_equal(twig_view_add(cache, "s", "//q", "people", 0, NULL), TWIG_EXISTS);
    assert_int_equal(twig_view_add(cache, "s", "//\xFF", NULL, 0, NULL), TWIG_INVALID);
    assert_int_equal(twig_view_add(cache, NULL, "//q", NULL, 0, NULL), TWIG_INVALID);
    struct transcript unused;
    assert_int_equal(run_xpath("//p[n > 1]", NULL, &unused), TWIG_QUERY_ERROR);
    struct twig *other;
    assert_int_equal(twig_open((const char *[]){"colour", "red", NULL}, &other), TWIG_INVALID);
}

/* Such as "0.1 <n>One</n>|" for an item in the group 0 and the column 1. */
static void expect_tuples(struct twig_query *query, size_t width, bool grouped,
                          const char *expected)
{
    struct twig_result *result;
    assert_twig(twig_execute(query, &result));
    assert_int_equal(twig_width(result), width);
    struct transcript got = {""};
    char *end = got.text;
    const struct twig_item *item;
    while (twig_next(result, &item) == TWIG_OK && item) {
        end += snprintf(end, 32, "%zu.%zu %s|", item->group_index, item->column, item->data);
        assert_int_equal(item->group_xpath != NULL, grouped);
    }
    twig_result_close(result);
    assert_string_equal(got.text, expected);
}

static void a_match_can_be_limited_and_counted_in_turn(void **state)
{
    (void)state;
    struct twig_query *query;
    assert_twig(twig_prepare_match(cache, "s", PAIRS, 0, &query));
    assert_twig(twig_set_limit(query, 1));
    expect_tuples(query, 2, false, "0.0 id=\"1\"|0.1 <n>One</n>|");
    assert_twig(twig_set_limit(query, 0));
    expect_tuples(query, 2, false, "");
    assert_twig(twig_set_limit(query, -1));
    assert_twig(twig_set_counting(query, 1));
    expect(query, "hit|xs:integer 2");
    assert_twig(twig_set_counting(query, 0));
    expect_tuples(query, 2, false, "0.0 id=\"1\"|0.1 <n>One</n>|0.0 id=\"2\"|0.1 <n>Two</n>|");
    assert_int_equal(twig_bind(query, "id", "1", NULL), TWIG_INVALID);
    twig_query_close(query);

    assert_twig(twig_prepare(cache, "s", "//p", &query));
    assert_int_equal(twig_set_limit(query, 1), TWIG_INVALID);
    assert_int_equal(twig_set_counting(query, 1), TWIG_INVALID);
    twig_query_close(query);
    assert_int_equal(twig_prepare_match(cache, "s", PAIRS, TWIG_STRUCTURE_ONLY, &query),
                     TWIG_INVALID);
    assert_null(query);
}

static void a_search_has_groups_and_names_a_bad_keyword(void **state)
{
    (void)state;
    struct twig_query *query;
    assert_twig(twig_prepare_search(cache, "s", (const char *[]){"n"}, 1, &query));
    expect_tuples(query, 1, true, "0.0 <n>One</n>|0.0 <n>Two</n>|1.0 <n>Three</n>|");
    twig_query_close(query);

    struct transcript unused;
    assert_twig(twig_prepare_search(cache, "s", (const char *[]){"n", "a b"}, 2, &query));
    assert_int_equal(transcribe(query, &unused), TWIG_SYNTAX);
    assert_int_equal(twig_error()->index, 1);
    twig_query_close(query);
    assert_int_equal(twig_prepare_search(cache, "s", NULL, 0, &query), TWIG_INVALID);
    assert_int_equal(twig_prepare_search(cache, "s", (const char *[]){"\xFF"}, 1, &query),
                     TWIG_INVALID);
}

static void *look_up_often(void *failures)
{
    for (int i = 0; i < 60; i++) {
        struct transcript got;
        *(int *)failures += run_xpath(LOOKUP, "2", &got) != TWIG_OK ||
                            strcmp(got.text, "hit|element <n>Two</n>") != 0;
    }
    return NULL;
}

static void threads_share_a_handle_while_views_change(void **state)
{
    (void)state;
    pthread_t threads[3];
    int failures[COUNT_OF(threads)] = {0};
    for (size_t i = 0; i < COUNT_OF(threads); i++)
        require(pthread_create(&threads[i], NULL, look_up_often, &failures[i]) == 0);
    for (int i = 0; i < 4; i++) {
        assert_twig(twig_view_add(cache, "s", "//n", "names", 0, NULL));
        assert_twig(twig_view_refresh(cache, NULL, NULL));
        assert_twig(twig_view_drop(cache, "names"));
    }
    for (size_t i = 0; i < COUNT_OF(threads); i++) {
        pthread_join(threads[i], NULL);
        assert_int_equal(failures[i], 0);
    }
}

#ifdef TWIGCACHE_FAULTS

/* Steps that can be repeated until they succeed. */

static enum twig_status reopen(void)
{
    twig_close(cache);
    return open_cache("off");
}

static enum twig_status check_answer(const char *xpath, const char *id, const char *items)
{
    struct transcript got;
    enum twig_status status = run_xpath(xpath, id, &got);
    if (status == TWIG_OK)
        assert_string_equal(got.text + strcspn(got.text, "|"), items);
    return status;
}

static enum twig_status look_up(void)
{
    return check_answer(LOOKUP, "1", "|element <n>One</n>");
}

static enum twig_status load_and_look_up(void)
{
    enum twig_status status = reopen();
    return status == TWIG_OK ? look_up() : status;
}

static enum twig_status miss(void)
{
    return check_answer("//q[n = 'Three']/n/text()", NULL, "|text Three");
}

static enum twig_status explain(void)
{
    struct twig_query *query;
    enum twig_status status = twig_prepare(cache, "s", "/r[q]/p[@id = '1']/n", &query);
    if (status == TWIG_OK)
        status = twig_explain(query, NULL);
    twig_query_close(query);
    return status;
}

static enum twig_status match(void)
{
    struct twig_query *query;
    struct transcript got;
    enum twig_status status = twig_prepare_match(cache, "s", PAIRS, 0, &query);
    if (status == TWIG_OK && (status = twig_set_limit(query, 1)) == TWIG_OK &&
        (status = transcribe(query, &got)) == TWIG_OK)
        assert_string_equal(strchr(got.text, '|'), "|attribute id=\"1\"|element <n>One</n>");
    twig_query_close(query);
    return status;
}

static enum twig_status search(void)
{
    struct twig_query *query;
    struct transcript got;
    enum twig_status status =
        twig_prepare_search(cache, "s", (const char *[]){"@id=2", "n"}, 2, &query);
    if (status == TWIG_OK && (status = twig_explain(query, NULL)) == TWIG_OK &&
        (status = transcribe(query, &got)) == TWIG_OK)
        assert_string_equal(strchr(got.text, '|'), "|attribute id=\"2\"|element <n>Two</n>");
    twig_query_close(query);
    return status;
}

static enum twig_status report(void)
{
    enum twig_status (*const calls[])(struct twig *, char **) = {twig_stats, twig_source_list,
                                                                 twig_view_list, twig_view_suggest};
    enum twig_status status = TWIG_OK;
    for (size_t i = 0; i < COUNT_OF(calls) && status == TWIG_OK; i++) {
        char *text;
        status = calls[i](cache, &text);
        twig_free(text);
    }
    return status;
}

static enum twig_status add_and_drop_view(void)
{
    enum twig_status status = twig_view_add(cache, "s", "//q[n]", "q", TWIG_STRUCTURE_ONLY, NULL);
    return status == TWIG_OK ? twig_view_drop(cache, "q") : status;
}

static enum twig_status add_and_drop_source(void)
{
    enum twig_status status = twig_source_add(cache, "t", scratch_path("s.xml"), NULL);
    return status == TWIG_OK ? twig_source_drop(cache, "t") : status;
}

/* The server's half of a call, in this thread so that the allocations come in a fixed order. */
static enum twig_status call_api(const char *method, const char *target, const char *body,
                                 const char *expected)
{
    struct api_request request = {method, target, .body = span_of(body)};
    struct api_reply reply;
    struct buffer text = {0};
    enum status status = api_handle(cache->engine, &request, &reply);
    for (bool done = false; status == OK && !done;)
        status = api_read(&reply, &text, &done);
    api_close(&reply);
    if (status == OK && span_contains(buffer_span(&text), SPAN("\"code\": \"memory\"")))
        status = ERR_MEMORY;
    if (status == OK && !span_contains(buffer_span(&text), span_of(expected)))
        fail_msg("%s gave %.*s", target, SPAN_ARG(buffer_span(&text)));
    buffer_free(&text);
    return public_status(status);
}

static enum twig_status use_api(void)
{
    static const char *const calls[][4] = {
        {"POST", "/v1/sources/s/query",
         "{\"query\": \"" LOOKUP "\", \"variables\": {\"id\": 1}, \"format\": \"frames\"}",
         "<n>One</n>"},
        {"POST", "/v1/sources/s/explain", "{\"keywords\": [\"@id=2\", \"n\"]}", "verdict"},
        {"POST", "/v1/sources/s/views", "{\"views\": [{\"xpath\": \"//q\", \"name\": \"q\"}]}",
         "//q"},
        {"DELETE", "/v1/views/q", "", "true"},
    };
    enum twig_status status = TWIG_OK;
    for (size_t i = 0; i < COUNT_OF(calls) && status == TWIG_OK; i++)
        status = call_api(calls[i][0], calls[i][1], calls[i][2], calls[i][3]);
    return status;
}

/* After each fault, the view must still be defined and give a hit. */
static void fail_each_call(enum fault kind, enum twig_status (*step)(void))
{
    for (long nth = 1;; nth++) {
        fault_arm(kind, nth);
        enum twig_status status = step();
        if (!fault_disarm(kind)) {
            assert_twig(status);
            return;
        }
        if (status != TWIG_OK && status != (kind == FAULT_MEMORY ? TWIG_NO_MEMORY : TWIG_IO))
            fail_msg("fault %ld gave the status %d: %s", nth, status, twig_error()->message);
        if (!cache)
            assert_twig(reopen());
        struct transcript got;
        assert_twig(run_xpath(LOOKUP, "2", &got));
        if (strcmp(got.text, "hit|element <n>Two</n>") != 0)
            fail_msg("after fault %ld: %s", nth, got.text);
        twig_view_drop(cache, "q");
        twig_source_drop(cache, "t");
    }
}

static void each_storage_call_may_fail(void **state)
{
    (void)state;
    fill_cache("off");
    fail_each_call(FAULT_STORAGE, load_and_look_up);
    fail_each_call(FAULT_STORAGE, add_and_drop_view);
    fail_each_call(FAULT_STORAGE, add_and_drop_source);
}

static void each_allocation_may_fail(void **state)
{
    (void)state;
    fill_cache("off");
    enum twig_status (*const steps[])(void) = {look_up,
                                               miss,
                                               match,
                                               search,
                                               explain,
                                               report,
                                               add_and_drop_view,
                                               add_and_drop_source,
                                               use_api,
                                               load_and_look_up};
    for (size_t i = 0; i < COUNT_OF(steps); i++)
        fail_each_call(FAULT_MEMORY, steps[i]);
}

static void *allocate_for_jansson(size_t size)
{
    void *block = memory_allocate(size, 1);
    if (!block)
        errno = ENOMEM;
    return block;
}

static void each_allocation_of_jansson_may_fail(void **state)
{
    (void)state;
    fill_cache("off");
    json_set_alloc_funcs(allocate_for_jansson, free);
    fail_each_call(FAULT_MEMORY, look_up);
    fail_each_call(FAULT_MEMORY, explain);
    fail_each_call(FAULT_MEMORY, match);
    fail_each_call(FAULT_MEMORY, search);
    fail_each_call(FAULT_MEMORY, report);
    fail_each_call(FAULT_MEMORY, use_api);
    json_set_alloc_funcs(malloc, free);
}

#endif

#define BOTH_WAYS(test)                                           \
    cmocka_unit_test_setup_teardown(test, in_process, tear_down), \
        cmocka_unit_test_setup_teardown(test, served, tear_down)
#define UNOPENED(test) cmocka_unit_test_setup_teardown(test, scratch_set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        BOTH_WAYS(a_prepared_query_takes_one_value_after_another),
        BOTH_WAYS(a_result_outlives_its_query_and_its_source),
        BOTH_WAYS(a_result_outlives_a_rebinding),
        BOTH_WAYS(variables_may_be_bound_in_any_order),
        BOTH_WAYS(a_miss_is_ready_only_while_whole_items_wait),
        BOTH_WAYS(a_request_has_a_largest_size),
        BOTH_WAYS(a_message_is_utf8_whatever_it_quotes),
        BOTH_WAYS(a_failure_has_a_code_a_message_and_a_position),
        BOTH_WAYS(a_match_can_be_limited_and_counted_in_turn),
        BOTH_WAYS(a_search_has_groups_and_names_a_bad_keyword),
        BOTH_WAYS(threads_share_a_handle_while_views_change),
#ifdef TWIGCACHE_FAULTS
        UNOPENED(each_storage_call_may_fail),
        UNOPENED(each_allocation_may_fail),
        UNOPENED(each_allocation_of_jansson_may_fail),
#endif
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
