/* The output methods and their parameters. test_output.py compares them with BaseX itself. */
#include "planner/serialize/render.h"
#include "tests/support/check.h"
#include "tests/support/corpus.h"

#define JSON "declare option output:method 'json';"
#define XML "declare option output:method 'xml';"
#define TEXT "declare option output:method 'text';"
#define INDENTED "declare option output:indent 'yes';"

static enum status reply(uint32_t basex, const char *text, struct buffer *out)
{
    struct corpus corpus;
    struct query *query;
    TRY(query_compile(span_of(text), &query, &(size_t){0}));
    corpus_init(&corpus, basex);
    corpus_add(&corpus, "d.xml", SPAN("<r a='1'><b>x/y</b><c><d/></c></r>"));
    struct view_set *view_set = corpus_materialize(&corpus, NULL, "/r");
    struct exec_params params = {query, view_set->snapshot, .views = view_set->views};
    struct execution *execution = NULL;
    struct renderer *renderer = NULL;
    const struct rendering rendering = {query->xpath->output, .match_store = true};
    enum status status = execution_open(&params, &execution);
    if (status == OK)
        status = renderer_open(execution, &rendering, &renderer);
    for (bool done = false; status == OK && !done;)
        assert_ok(renderer_write(renderer, out, out->size + 4096, &done));
    renderer_close(renderer);
    execution_close(execution);
    view_set_release(view_set);
    corpus_free(&corpus);
    query_free(query);
    return status;
}

static void expect(uint32_t basex, const char *text, const char *expected)
{
    struct buffer out = {0};
    assert_ok(reply(basex, text, &out));
    assert_span(buffer_span(&out), expected);
    buffer_free(&out);
}

static void expect_failure(uint32_t basex, const char *text, enum status status, const char *part)
{
    struct buffer out = {0};
    assert_int_equal(reply(basex, text, &out), status);
    assert_non_null(strstr(failure_message(), part));
    assert_int_equal(out.size, 0);
}

static void files_get_the_standards_sequence_normalization(void **state)
{
    (void)state;
    expect(0, XML "1, [2, []], //d, 3, document { <e/> }, 4, '<'", "1 2<d/>3<e/>4 &lt;");
    expect(0, TEXT "1, //d, 2, 3, comment { 'c' }, 4, //b, '<'", "12 34x/y<");
    expect(0, XML "declare option output:item-separator '&amp;'; 1, [2, 3], //d",
           "1&amp;2&amp;3&amp;<d/>");
    expect(0, XML "declare option output:omit-xml-declaration 'no'; //nothing",
           "<?xml version=\"1.0\" encoding=\"UTF-8\"?>");
    expect(0, XML INDENTED "1, //c", "1<c>\n  <d/>\n</c>");
}

static void a_store_gets_its_own(void **state)
{
    (void)state;
    expect(10, TEXT "1, //d, 2", "1 2");
    expect(10, XML "1, document { <e/> }, 2", "1<e/> 2");
    expect(9, TEXT "declare option output:item-separator '|'; 1, [2]", "1||2");
    expect(10, TEXT "declare option output:item-separator '|'; 1, [2]", "1|2");
}

static void json_follows_the_standard_on_files(void **state)
{
    (void)state;
    expect(0, JSON "[(), 1.50, 1e6, true(), //b, '\"\\&#9;&#x7F;&#x85;&#xA0;', map { 1: [] }]",
           "[null,1.5,1.0E6,true,\"<b>x\\/y<\\/"
           "b>\",\"\\\"\\\\\\t\\u007F\\u0085\xC2\xA0\",{\"1\":[]}]");
    expect(0, JSON "()", "null");
    expect(0, JSON INDENTED "map { 'a': [1, []] }", "{\n  \"a\": [\n    1,\n    []\n  ]\n}");
    expect(9, JSON "[[]]", "[\n  [\n  ]\n]");
}

static void the_default_method_differs_by_version(void **state)
{
    (void)state;
    const char *query = "map { 'a': [1.5e0, xs:date('2001-02-03'), (xs:QName('n'), //d)] }";
    expect(9, query, "map {\n  \"a\": [1.5e0, xs:date(\"2001-02-03\"), (Q{}n, <d/>)]\n}");
    expect(0, query, "map{\"a\":[1.5e0,xs:date(\"2001-02-03\"),(Q{}n,<d/>)]}");
    expect(11, query, "{\"a\":[1.5,\"2001-02-03\",(n,<d/>)]}");
    expect(12, query, "{\"a\":[1.5,\"2001-02-03\",(#n,<d/>)]}");
    expect(0, "[-0e0, 1e21, 1.25e-7, 1200e0]", "[-0.0e0,1.0e21,1.25e-7,1.2e3]");
}

static void errors_have_their_codes_on_files_and_are_left_to_a_store(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"function() { 1 }", "SENR0001"},
        {XML "//@a", "SENR0001"},
        {TEXT "[map { }]", "SENR0001"},
        {JSON "[0e0 div 0]", "SERE0020"},
        {JSON "[function() { 1 }]", "SERE0021"},
        {JSON "map { 1: 0, 'a': 0, '1': 0 }", "SERE0022"},
        {JSON "1, 2", "SERE0023"},
        {JSON "map { 'a': (1, 2) }", "SERE0023"},
        {"serialize(1, //b)", "XPTY0004"},
        {"serialize(1, <output:serialization-parameters><output:indent value='no'/>"
         "<output:indent value='no'/></output:serialization-parameters>)",
         "SEPM0019"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        expect_failure(0, cases[i][0], ERR_QUERY, cases[i][1]);
        expect_failure(12, cases[i][0], ERR_UNSURE, "");
    }
    expect_failure(0, "serialize(1, map { 'indent': 'yes' })", ERR_QUERY, "XPTY0004");
    expect_failure(0, "serialize(1, map { 'method': 'html' })", ERR_UNSUPPORTED, "html");
    expect_failure(0, "serialize(1, map { 'version': '1.1' })", ERR_UNSUPPORTED, "version");
}

static void a_late_failure_comes_before_the_first_byte(void **state)
{
    (void)state;
    expect_failure(0,
                   "let $s := string-join((1 to 1000) ! 'x') return ((1 to 2000) ! $s, [true#0])",
                   ERR_QUERY, "SENR0001");
    expect_failure(0, "fold-left(1 to 300, [], function($a, $i) { [$a] })", ERR_LIMIT, "nested");
}

static void serialize_takes_a_map_or_an_element(void **state)
{
    (void)state;
    expect(0, "serialize((//c, 1, 2))", "<c><d/></c>1 2");
    expect(9, "serialize(//c)", "<c>\n  <d/>\n</c>");
    expect(0, "serialize(//c, map { 'indent': true(), 'method': () })", "<c>\n  <d/>\n</c>");
    expect(0,
           "serialize((1, 2), <output:serialization-parameters><output:method value=' text '/>"
           "<output:item-separator value=' , '/></output:serialization-parameters>)",
           "1 , 2");
    expect(0, "serialize('&#13;', map { 'method': 'text' })", "\r");
    expect(10, "serialize('&#13;', map { 'method': 'text' })", "\n");
}

static void parameters_survive_their_text(void **state)
{
    (void)state;
    static const char alphabet[] = ",=a ";
    struct buffer text = {0};
    /* All values of up to five of those characters. */
    for (unsigned size = 0; size <= 5; size++) {
        for (unsigned digits = 0; digits < 1u << 2 * size; digits++) {
            char value[5];
            for (unsigned i = 0; i < size; i++)
                value[i] = alphabet[digits >> 2 * i & 3];
            struct output_parameters written = {.method = digits % 2 ? METHOD_XML : 0}, read;
            assert_ok(output_parameters_set(&written, SPAN("item-separator"),
                                            (struct span){value, size}));
            buffer_clear(&text);
            output_parameters_append(&text, &written);
            assert_true(output_parameters_parse(buffer_span(&text), &read));
            assert_true(output_parameters_equal(&written, &read));
        }
    }
    buffer_set(&text, SPAN("media-type="));
    buffer_printf(&text, "%*s", LONGEST_OUTPUT_TEXT + 1, "");
    struct output_parameters read;
    assert_false(output_parameters_parse(buffer_span(&text), &read));
    assert_false(output_parameters_parse(SPAN("indent"), &read));
    assert_false(output_parameters_parse(SPAN("indent=yes,indent=no"), &read));
    assert_false(output_parameters_parse(SPAN("indent=yes,limit=1"), &read));
    buffer_free(&text);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(files_get_the_standards_sequence_normalization),
        cmocka_unit_test(a_store_gets_its_own),
        cmocka_unit_test(json_follows_the_standard_on_files),
        cmocka_unit_test(the_default_method_differs_by_version),
        cmocka_unit_test(errors_have_their_codes_on_files_and_are_left_to_a_store),
        cmocka_unit_test(a_late_failure_comes_before_the_first_byte),
        cmocka_unit_test(serialize_takes_a_map_or_an_element),
        cmocka_unit_test(parameters_survive_their_text),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
