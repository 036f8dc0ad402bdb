/* Cases of the W3C test suite, from $TWIGCACHE_CASES/qt3 and xquery, each on a file source. An
 * argument selects the cases whose set or name starts with it. */

#include "base/memory.h"
#include "planner/execute.h"
#include "tests/support/check.h"
#include "tests/support/corpus.h"
#include "tests/support/suite.h"
#include "views/source/file_source.h"

enum outcome { RIGHT, REFUSED, WRONG, OUTCOMES };

static const char *selection = "";

static const char *text_of(const json_t *test, const char *key)
{
    return json_string_value(json_object_get(test, key));
}

static enum status answer(const struct query *query, const char *path, size_t *count,
                          struct buffer *reply)
{
    struct source_reader *source;
    struct view_set *view_set;
    struct progress progress = {0};
    assert_ok(file_source_open(path, &source));
    assert_ok(view_set_build_temp(query, source, &progress, &view_set));
    struct exec_params params = {query, view_set->snapshot, .views = view_set->views};
    struct execution *execution;
    enum status status = execution_open(&params, &execution);
    if (status == OK) {
        *count = execution_items(execution)->count;
        execution_close(execution);
        status = view_set_reply_to(view_set, query, false, reply);
    }
    view_set_release(view_set);
    source->close(source);
    return status;
}

/* A case has the number of its items, or their text, or both. */
static bool is_expected(const json_t *test, size_t count, struct span reply)
{
    const json_t *items = json_object_get(test, "items");
    const char *value = items ? text_of(test, "value") : text_of(test, "output");
    reply.size -= reply.size > 0;
    return (!items || count == (size_t)json_integer_value(items)) &&
           (!value || span_equal(reply, span_of(value)));
}

static enum outcome run_case(const char *folder, const json_t *test)
{
    struct query *query = NULL;
    struct buffer reply = {0};
    size_t offset, count = 0;
    char *path = memory_format("%s/%s", folder, text_of(test, "doc"));
    require(path);
    enum status status = query_compile(span_of(text_of(test, "query")), &query, &offset);
    if (status == OK)
        status = answer(query, path, &count, &reply);
    enum outcome outcome = status == ERR_UNSUPPORTED || status == ERR_LIMIT                ? REFUSED
                           : status == OK && is_expected(test, count, buffer_span(&reply)) ? RIGHT
                                                                                           : WRONG;
    if (outcome != RIGHT)
        print_message("%s %s: %.300s\n", outcome == WRONG ? "WRONG" : "refused",
                      text_of(test, "name"),
                      status == OK ? buffer_string(&reply) : failure_message());
    query_free(query);
    buffer_free(&reply);
    free(path);
    return outcome;
}

static bool is_selected(const json_t *test, const char *key)
{
    return text_of(test, key) && span_starts_with(span_of(text_of(test, key)), span_of(selection));
}

static void check_suite(const char *name, size_t least_percent)
{
    struct suite suite;
    suite_open(&suite, name);
    size_t counts[OUTCOMES] = {0};
    for (size_t i = 0; i < json_array_size(suite.cases); i++) {
        const json_t *test = json_array_get(suite.cases, i);
        if (is_selected(test, "set") || is_selected(test, "name"))
            counts[run_case(suite.folder, test)]++;
    }
    suite_close(&suite);
    print_message("%zu right, %zu refused, %zu wrong\n", counts[RIGHT], counts[REFUSED],
                  counts[WRONG]);
    assert_int_equal(counts[WRONG], 0);
    assert_true(counts[RIGHT] * 100 >= (counts[RIGHT] + counts[REFUSED]) * least_percent);
}

static void xpath_cases_are_right_or_refused_by_name(void **state)
{
    (void)state;
    check_suite("qt3", 95);
}

static void xquery_cases_are_right_or_refused_by_name(void **state)
{
    (void)state;
    check_suite("xquery", 90);
}

int main(int argc, char **argv)
{
    selection = argc > 1 ? argv[1] : "";
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(xpath_cases_are_right_or_refused_by_name),
        cmocka_unit_test(xquery_cases_are_right_or_refused_by_name),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
