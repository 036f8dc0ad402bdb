/* User functions, types, errors, and queries too large for a plain pattern, each on the views that
 * its own pattern asks for. */
#include "planner/execute.h"
#include "tests/support/check.h"
#include "tests/support/corpus.h"

static struct corpus corpus;

static int open_corpus(void **state)
{
    (void)state;
    corpus_init(&corpus, 0);
    corpus_add(&corpus, "d.xml",
               SPAN("<r><a id='1'><b><c>x</c><d>y</d></b><f69>z</f69></a><a id='2'><c/></a></r>"));
    return 0;
}

static int close_corpus(void **state)
{
    (void)state;
    corpus_free(&corpus);
    return 0;
}

/* Each item is followed by a space. An error is its code, or else its status. */
static void expect(const char *text, const char *wanted)
{
    struct query *query;
    struct view_set *view_set;
    struct buffer reply = {0};
    size_t offset;
    assert_ok(query_compile(span_of(text), &query, &offset));
    assert_ok(view_set_build_temp(query, &corpus.source, &(struct progress){0}, &view_set));
    enum status status = view_set_reply_to(view_set, query, false, &reply);
    for (size_t i = 0; i < reply.size; i++)
        reply.data[i] = reply.data[i] == '\n' ? ' ' : reply.data[i];
    if (status != OK)
        buffer_printf(&reply, "%.10s",
                      status == ERR_QUERY ? failure_message() : status_word(status));
    if (!span_equal(span_trim(buffer_span(&reply)), span_of(wanted)))
        fail_msg("%.200s\n  expected %s\n  got      %s", text, wanted, buffer_string(&reply));
    buffer_free(&reply);
    view_set_release(view_set);
    query_free(query);
}

static void paths_count_the_siblings_of_one_name(void **state)
{
    (void)state;
    expect("(/, //c, //d/text(), //a[2]/@id) ! path()",
           "/ /Q{}r[1]/Q{}a[1]/Q{}b[1]/Q{}c[1] /Q{}r[1]/Q{}a[2]/Q{}c[1] "
           "/Q{}r[1]/Q{}a[1]/Q{}b[1]/Q{}d[1]/text()[1] /Q{}r[1]/Q{}a[2]/@id");
    expect("<a xmlns:p='u' p:x='1'><?t?><p:b/><?t?><!----></a>/(., @*, node()) "
           "! substring-after(path(), 'root')",
           "() ()/@Q{u}x ()/processing-instruction(t)[1] ()/Q{u}b[1] "
           "()/processing-instruction(t)[2] ()/comment()[1]");
    expect("path(()), path(//a)", "[XPTY0004]");
    expect("root(//a)", "[XPTY0004]");
    expect("lang('en', ())", "[XPTY0004]");
}

static void groups_nest_as_they_are_written(void **state)
{
    (void)state;
    expect("analyze-string('a<b12', '(b)(x)?((\\d)(y*))(z*)')",
           "<analyze-string-result xmlns=\"http://www.w3.org/2005/xpath-functions\">"
           "<non-match>a&lt;</non-match><match><group nr=\"1\">b</group><group nr=\"3\">"
           "<group nr=\"4\">1</group><group nr=\"5\"/></group><group nr=\"6\"/></match>"
           "<non-match>2</non-match></analyze-string-result>");
    expect("analyze-string('ba', '((a)|(b))+')//@nr/string()", "1 2");
    expect("count(analyze-string('', 'a')/*), analyze-string('aXa', 'x', 'i')/* ! name()",
           "0 non-match match non-match");
    expect("analyze-string('a', 'b*')", "[FORX0003]");
}

static void each_call_has_a_frame_of_its_own(void **state)
{
    (void)state;
    expect("declare function local:f($n) { if ($n) then (for $i in 1 to $n let $k := $n * 10 "
           "return (local:f($n - 1), $k + $i)) else () }; local:f(2)",
           "11 21 11 22");
    expect("let $fs := for $i in 1 to 3 return function($x) { $x + $i } return $fs ! .(10)",
           "11 12 13");
    expect("let $add := function($a) { function($b) { function() { $a + $b } } } "
           "return ($add(1)(2)(), $add(10)(20)())",
           "3 30");
    expect("declare function local:id($x) { $x }; (local:id((1, 2)), local:id(3))", "1 2 3");
    expect("declare function local:f() { $late }; declare variable $late := count(//a); "
           "for $i in 1 to 2 return local:f() + $i",
           "3 4");
    expect("concat(?, '-', ?)('a', 'b'), upper-case#1('c')", "a-b C");
}

static void arguments_and_results_are_converted(void **state)
{
    (void)state;
    expect("declare function local:f($n as xs:integer) as xs:double { $n + 1 }; "
           "local:f(//a[1]/@id) ! (., . instance of xs:double)",
           "2 true");
    expect("declare function local:f($n as xs:integer) { $n }; local:f('1')", "[XPTY0004]");
    expect("declare function local:f($n as xs:integer) { $n }; local:f(//c[1][text()])",
           "[FORG0001]");
    expect("declare function local:f() as element(a) { <b/> }; local:f()", "[XPTY0004]");
    expect("function($x) { $x }(1, 2)", "[XPTY0004]");
    expect("//a treat as element(b)*", "[XPDY0050]");
    expect(
        "[1, 2] instance of array(xs:integer), map { 1: 'a' } instance of map(xs:string, item())",
        "true false");
}

static void recursion_is_bounded(void **state)
{
    (void)state;
    expect("declare function local:f($n) { if ($n) then 1 + local:f($n - 1) else 0 }; local:f(500)",
           "500");
    expect("declare function local:f($n) { 1 + local:f($n) }; local:f(1)", "limit");
    expect("let $f := function($g) { $g($g) } return $f($f)", "limit");
}

static void steps_work_from_nodes_that_were_passed_around(void **state)
{
    (void)state;
    expect("declare function local:f($n) { name($n), $n/* ! local:f(.) }; local:f(//a[@id = 1])",
           "a b c d f69");
    expect("declare function local:up($n) { if ($n) then (name($n), local:up($n/parent::*)) "
           "else () }; local:up(//d)",
           "d b a r");
    expect("fold-left(//a, (), function($all, $a) { $all, $a/@id/following-sibling::*, $a//c })",
           "<c>x</c> <c/>");
    expect("(//a | <a id='3'/>)[@id = 3]/string(@id)", "3");
    expect("map { //c[text()]: //d }?x/..", "<b><c>x</c><d>y</d></b>");
}

static void errors_are_caught_by_name(void **state)
{
    (void)state;
    expect("try { xs:integer(//d) } catch err:FOAR0001 { 1 } catch err:FORG0001 { $err:code }",
           "err:FORG0001");
    expect("try { 1 div 0 } catch err:FORG0001 { 1 }", "[FOAR0001]");
    expect("try { try { error(xs:QName('local:e'), 'why', //a) } catch err:* { 1 } } "
           "catch local:e { $err:description, $err:value/string(@id) }",
           "why 1 2");
    expect("try { try { error() } catch * { 1 idiv 0 } } catch * { $err:code }", "err:FOAR0001");
    expect("declare variable $v := 1 div count(//nope); try { $v } catch * { 0 }", "[FOAR0001]");
}

/* `format` has a %d, and may have a second for the number before it. */
static void expect_repeated(const char *before, const char *format, int count, const char *after,
                            const char *expected)
{
    struct buffer text = {0};
    buffer_append(&text, span_of(before));
    for (int i = 1; i <= count; i++)
        buffer_printf(&text, format, i, i - 1);
    buffer_append(&text, span_of(after));
    expect(buffer_string(&text), expected);
    buffer_free(&text);
}

static void large_queries_are_answered(void **state)
{
    (void)state;
    expect("/r/(a|b|c|d)/(a|b|c|d)/(a|b|c|d)", "<c>x</c> <d>y</d>");
    expect_repeated("//a[", "@id = '%d%d' or ", 70, "@id = '2']/c", "<c/>");
    expect_repeated("//a[", "b/c = '%d%d' or @id = 7 or ", 70, "@id = '2']/c", "<c/>");
    expect_repeated("//a[", "@id != '%d%d' and ", 70, "b]/string(@id)", "1");
    expect_repeated("for $a in //a return (", "$a/f%d, ", 200, "$a/c)", "<f69>z</f69> <c/>");
    expect_repeated("let $v0 := //a ", "let $v%d := $v%d ", 200, "return $v200/c", "<c/>");
    expect_repeated("//d", "/../d[%d > 0]", 90, "", "<d>y</d>");
    expect_repeated("count((", "//f%d, ", 100, "//c))", "3");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(paths_count_the_siblings_of_one_name),
        cmocka_unit_test(groups_nest_as_they_are_written),
        cmocka_unit_test(each_call_has_a_frame_of_its_own),
        cmocka_unit_test(arguments_and_results_are_converted),
        cmocka_unit_test(recursion_is_bounded),
        cmocka_unit_test(steps_work_from_nodes_that_were_passed_around),
        cmocka_unit_test(errors_are_caught_by_name),
        cmocka_unit_test(large_queries_are_answered),
    };
    return cmocka_run_group_tests(tests, open_corpus, close_corpus);
}
