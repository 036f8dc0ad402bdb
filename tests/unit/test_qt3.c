/* Cases of the W3C XQuery test suite, from $TWIGCACHE_CASES/qt3, each on a file source. */

#include "base/memory.h"
#include "planner/execute.h"
#include "tests/support/check.h"
#include "tests/support/corpus.h"
#include "tests/support/suite.h"
#include "views/source/file_source.h"

static const char *text_of(const json_t *test, const char *key)
{
    return json_string_value(json_object_get(test, key));
}

static void check_result(const json_t *test, const struct query *query,
                         const struct view_set *view_set)
{
    const char *name = text_of(test, "name"), *value = text_of(test, "value");
    struct exec_params params = {query, view_set->snapshot, .views = view_set->views};
    struct execution *execution;
    if (execution_open(&params, &execution) != OK)
        fail_msg("%s: %s", name, failure_message());
    size_t count = execution_items(execution)->count;
    execution_close(execution);
    if (count != (size_t)json_integer_value(json_object_get(test, "items")))
        fail_msg("%s has %zu items", name, count);

    struct buffer reply = {0};
    assert_ok(view_set_reply(view_set, text_of(test, "query"), false, &reply));
    if (value && !span_equal((struct span){reply.data, reply.size - 1}, span_of(value)))
        fail_msg("%s gives %s", name, buffer_string(&reply));
    buffer_free(&reply);
}

/* Returns whether it was answered. */
static bool run_case(const char *folder, const json_t *test)
{
    struct query *query;
    size_t offset;
    enum status status = query_compile(span_of(text_of(test, "query")), &query, &offset);
    if (status != OK) {
        print_message("%s: %s\n", text_of(test, "name"), failure_message());
        assert_true(status == ERR_UNSUPPORTED || status == ERR_LIMIT);
        return false;
    }
    char *path = memory_format("%s/%s", folder, text_of(test, "doc"));
    struct source_reader *source;
    struct view_set *view_set;
    struct progress progress = {0};
    require(path);
    assert_ok(file_source_open(path, &source));
    assert_ok(view_set_build_temp(query, source, &progress, &view_set));
    check_result(test, query, view_set);
    view_set_release(view_set);
    source->close(source);
    query_free(query);
    free(path);
    return true;
}

static void every_case_is_right_or_refused_by_name(void **state)
{
    (void)state;
    struct suite suite;
    suite_open(&suite, "qt3");
    size_t answered = 0;
    for (size_t i = 0; i < json_array_size(suite.cases); i++)
        answered += run_case(suite.folder, json_array_get(suite.cases, i));
    print_message("%zu of %zu answered\n", answered, json_array_size(suite.cases));
    assert_true(answered * 100 >= json_array_size(suite.cases) * 95);
    suite_close(&suite);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(every_case_is_right_or_refused_by_name)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
