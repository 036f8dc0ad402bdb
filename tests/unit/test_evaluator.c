/* The evaluator over a plain DOM. Results are written as the items with a space between them:
 * an element as its name and @n, a string in quotes, an untyped value in backquotes, a decimal with
 * `d` and a double with `e0`. An error is its code, or else its status. */
#include "base/fault.h"
#include "planner/xdm/atomic.h"
#include "tests/support/check.h"
#include "tests/support/dom.h"

#define ROOM ((size_t)1 << 26)

static const uint32_t versions[] = {9, 10, 12};

static const char tree[] = "<!--top--><a n='1'><b n='1'>x<c n='1'/>y<c n='2'/></b>"
                           "<b n='2' m='k'><b n='3'><c n='3'/></b><?p d?></b><c n='4'/></a>";

static struct dom dom;
static const struct binding *bindings;
static size_t binding_count;

static int forget(void **state)
{
    (void)state;
    dom_free(&dom);
    dom_init(&dom);
    binding_count = 0;
    return 0;
}

static void given(const char *xml)
{
    forget(NULL);
    assert_ok(dom_add(&dom, SPAN("one.xml"), span_of(xml)));
}

static void print_node(uint32_t index, struct buffer *out)
{
    static const char *const marks[] = {"/", "", "@", "text:", "comment:", "pi:"};
    const struct dom_node *node = &dom.nodes[index];
    buffer_append(out, span_of(marks[node->kind]));
    buffer_append(out, node->kind == NODE_DOCUMENT ? node->path
                       : node->name.local.size     ? node->name.local
                                                   : node->value);
    if (node->kind == NODE_ELEMENT && index + 1 < node->end && node[1].kind == NODE_ATTRIBUTE &&
        span_equal(node[1].name.local, SPAN("n")))
        buffer_append(out, node[1].value);
}

static enum status print_item(struct dialect dialect, const struct item *item, struct buffer *out)
{
    static const char *const around[][2] = {
        [ITEM_UNTYPED] = {"`", "`"}, [ITEM_STRING] = {"'", "'"}, [ITEM_URI] = {"<", ">"},
        [ITEM_BOOLEAN] = {"", ""},   [ITEM_INTEGER] = {"", ""},  [ITEM_DECIMAL] = {"", "d"},
        [ITEM_DOUBLE] = {"", "e0"}};
    if (item->type == ITEM_NODE) {
        print_node(item->node.begin, out);
        return OK;
    }
    buffer_append(out, span_of(around[item->type][0]));
    TRY(atomic_serialize(dialect, item, out));
    buffer_append(out, span_of(around[item->type][1]));
    return OK;
}

static enum status evaluate(const char *query, uint32_t version, struct arena *arena,
                            struct buffer *out)
{
    struct dialect dialect = {.basex = version, .longest_indexed = 96};
    struct xpath *xpath;
    struct items items;
    size_t offset;
    TRY(quirks_parse_xpath(arena, span_of(query), &xpath, &offset));
    TRY(dom_evaluate(&dom, xpath, dialect, bindings, binding_count, arena, &items));
    for (size_t i = 0; i < items.count; i++) {
        buffer_append(out, span_of(i ? " " : ""));
        TRY(print_item(dialect, &items.at[i], out));
    }
    return buffer_status(out);
}

static void expect_under(uint32_t version, const char *query, const char *expected)
{
    struct arena arena = ARENA(ROOM);
    struct buffer got = {0};
    enum status status = evaluate(query, version, &arena, &got);
    if (status != OK) {
        /* Either way, the store is asked. */
        bool relayed = version && (status == ERR_UNSURE || status == ERR_QUERY);
        buffer_clear(&got);
        buffer_printf(&got, "%.10s",
                      relayed               ? "store"
                      : status == ERR_QUERY ? failure_message()
                                            : status_word(status));
    }
    if (!span_equal(buffer_span(&got), span_of(expected)))
        fail_msg("%s under version %u\n  expected %s\n  got      %s (%s)", query, version, expected,
                 buffer_string(&got), status ? failure_message() : "ok");
    buffer_free(&got);
    arena_free(&arena);
}

/* Expects this result on a file, and under BaseX before version `unsure_from`. */
static void expect_until(uint32_t unsure_from, const char *query, const char *expected)
{
    expect_under(0, query, expected);
    for (size_t i = 0; i < COUNT_OF(versions); i++)
        expect_under(versions[i], query, versions[i] < unsure_from ? expected : "store");
}

static void expect(const char *query, const char *expected)
{
    expect_until(UINT32_MAX, query, expected);
}

/* An error, or a value that BaseX might not agree with. */
static void expect_on_files(const char *query, const char *expected)
{
    expect_until(0, query, expected);
}

static void axes_reach_the_right_nodes(void **state)
{
    (void)state;
    given(tree);
    expect("/", "/one.xml");
    expect("/node()", "comment:top a1");
    expect("/a/b", "b1 b2");
    expect("//b//c", "c1 c2 c3");
    expect("//b[@m]/node()", "b3 pi:p");
    expect("//b[@m]/@*", "@n @m");
    expect("//b[@m]/descendant-or-self::node()", "b2 b3 c3 pi:p");
    expect("//c/..", "a1 b1 b3");
    expect("//c[@n = 3]/ancestor::node()", "/one.xml a1 b2 b3");
    expect("//@m/ancestor-or-self::node()", "/one.xml a1 b2 @m");
    expect("//*/self::c", "c1 c2 c3 c4");
    expect("//c[@n = 1]/following-sibling::node()", "text:y c2");
    expect("//c[@n = 4]/preceding-sibling::*", "b1 b2");
    expect("//c[@n = 2]/following::*", "b2 b3 c3 c4");
    expect("//b[@n = 3]/preceding::node()", "comment:top b1 text:x c1 text:y c2");
    expect("//@m/following-sibling::node()", "");
    expect("//text(), //comment(), //processing-instruction(p), //processing-instruction(q)",
           "text:x text:y comment:top pi:p");
    expect("//c[/a/@n = @n]", "c1");
    expect_on_files("//c/root()", "/one.xml");
}

static void positions_count_along_the_axis(void **state)
{
    (void)state;
    given(tree);
    expect("//c[1]", "c1 c3 c4");
    expect("(//c)[1], (//c)[last()], (//c)[last() - 1]", "c1 c4 c3");
    expect("/descendant::c[2]", "c2");
    expect("//b/descendant::c[last()]", "c2 c3");
    expect("//c[position() > 1]", "c2");
    expect("//*[@n > 1][1]", "c2 b2 b3 c3");
    expect("//*[1][@n > 1]", "b3 c3");
    expect("//c[@n = 3]/ancestor::*[1]", "b3");
    expect("//c[@n = 3]/(ancestor::*)[1]", "a1");
    expect("//c/preceding::c[1]", "c1 c2 c3");
    expect("//*/preceding-sibling::*[last()]", "b1 c1");
    expect("//*/following-sibling::*[1]", "c2 b2 c4");
    expect("/a/b[1.0], /a/b[2e0]", "b1 b2");
    expect("/a/b[0], /a/b[1.5], /a/b[-1], /a/b[3]", "");
    expect("/a/b['0']", "b1 b2");
    expect("/a/*[number(@n)]", "b1 b2");
    expect("/a/*/(position() * 10 + last())", "13 23 33");
    expect("(5, 6, 7)[position() = 2 to 3]", "6 7");
    expect_on_files("/a/b[(1, 2)]", "[FORG0006]");
    expect_on_files("/a/b[1 to 2]", "[FORG0006]");
    expect_on_files("position(), last()", "1 1");
}

static void queries_that_caches_get_wrong(void **state)
{
    (void)state;
    given("<s><b><i c='r'/></b><b><i c='r'/></b></s>");
    expect("//i[@c='r'][2]", "");
    given("<l><d><by>A</by><by>B</by></d><d><by>C</by></d></l>");
    expect("count(//by[1]), count((//by)[1])", "2 1");
    given("<a><r l='x'/><r l=''/><r/></a>");
    expect("count(//r[@l != '']), count(//r[not(@l = '')])", "1 2");
    given("<db><p n='1' gone='no'/><p n='2'/></db>");
    expect("for $x in //* where $x/@n = '1' and $x/@gone = 'no' return $x", "p1");
    given("<r><n>one<br/>two</n></r>");
    expect("count(//n[contains(., 'two')])", "1");
    expect_on_files("//n[contains(text(), 'two')]", "[XPTY0004]");
}

static void names_have_namespaces(void **state)
{
    (void)state;
    given("<a n='1' xmlns='u' xmlns:p='v' xml:lang='en-GB'><p:a n='2' p:m=''/><a n='3' "
          "xmlns=''/></a>");
    expect("//a", "a3");
    expect("//*:a", "a1 a2 a3");
    expect("declare default element namespace 'u'; //a[@n]", "a1");
    expect("declare namespace q = 'v'; //q:*, //@q:m", "a2 @m");
    expect("//*[namespace-uri() = 'v']/(name(), local-name(), name(@*:m))", "'p:a' 'a' 'p:m'");
    expect("//*/namespace-uri()", "<u> <v> <>");
    expect("name(()), name(/)", "'' ''");
    expect("/*/*[1]/(lang('EN'), lang('en-gb'), lang('e'))", "true true false");
}

static void several_documents_are_one_sequence(void **state)
{
    (void)state;
    given("<a n='1'><b n='1'/></a>");
    assert_ok(dom_add(&dom, SPAN("sub/two.xml"), SPAN("<a n='2'><b n='2'/></a>")));
    expect(".", "/one.xml /sub/two.xml");
    expect("/*[1], (/*)[1]", "a1 a2 a1");
    expect("//b/following::*, //b/preceding::*", "");
    expect("//b[/a/@n = 2]", "b2");
    expect("collection('d/sub')/a, doc('d/one.xml')/a", "a2 a1");
    expect_on_files("name(/*)", "[XPTY0004]");
    expect_on_files("doc('d')", "[FODC0002]");
}

static void set_operators_sort_and_sequences_do_not(void **state)
{
    (void)state;
    given(tree);
    expect("/a/c | /a/b | /a/c", "b1 b2 c4");
    expect("/a/c, /a/b, /a/c", "c4 b1 b2 c4");
    expect("//c intersect //b/*, //c except //b/*", "c1 c2 c3 c4");
    expect("(/a/c, /a/b)/@n/string()", "'1' '2' '4'");
    expect("(/a/c, /a/b)/string(@n)", "'4' '1' '2'");
    expect("/a/b/(c | b)", "c1 c2 b3");
    expect("/a is /*, /a << /a/c, /a >> /a/c, /a is ()", "true true false");
    expect_on_files("/a/(b, 1)", "[XPTY0018]");
    expect_on_files("/a/name()/b", "[XPTY0019]");
    expect_on_files("/a | 1", "[XPTY0004]");
}

static void nodes_compare_as_what_they_meet(void **state)
{
    (void)state;
    given("<r><v> 1 </v><v>01</v><v>+1</v><v>1.0</v><v>1e0</v><v>10</v><t>true</t></r>");
    expect("count(//v[. = 1]), count(//v[. = '1']), count(//v[. != 1])", "5 0 1");
    expect("//v[6] < '2'", "true");
    expect("//v[6] < 2, //v[6] < //t", "false true");
    expect("//v = ('x', '10'), //v != //v, //v = (), () != ()", "true true false false");
    expect("//t = true(), //t eq 'true', //none eq 'true'", "true true");
    expect("'\uFFEE' < '\U00010000', 'a' lt 'ab', 1 eq 1.0, 2 ge 2e0, true() gt false()",
           "true true true true true");
    expect("(1 to 20) = (20 to 40), (1 to 20) = (21 to 40), (1 to 20) >= (20 to 40)",
           "true false true");
    expect("number('x') = number('x'), number('x') != 1", "false true");
    expect_on_files("'1' = 1", "[XPTY0004]");
    expect_on_files("//v[1] eq 1", "[XPTY0004]");
    expect_on_files("//v eq '1'", "[XPTY0004]");
}

static void only_plain_numbers_are_compared_for_a_store(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"<v/>", "[FORG0001]"},
        {"<v>abc</v>", "[FORG0001]"},
        {"<v>1d</v>", "[FORG0001]"},
        {"<v>0x10</v>", "[FORG0001]"},
        {"<v>Infinity</v>", "[FORG0001]"},
        {"<v>INF</v>", "true"},
        {"<v>+INF</v>", "true"},
        {"<v>NaN</v>", "false"},
        {"<v>9007199254740993</v>", "true"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        given(cases[i][0]);
        expect_on_files("/v > 1", cases[i][1]);
    }
    given("<v>0.1</v>");
    expect_on_files("/v = 9007199254740993", "false");
    expect("/v = 0.1", "true");
    expect_until(10, "0.1e0 = 0.1", "true");
}

static void ranges_over_long_values_are_left_to_the_index(void **state)
{
    (void)state;
    struct buffer xml = {0};
    buffer_printf(&xml, "<v>%097d</v>", 1);
    given(buffer_string(&xml));
    expect_on_files("/v[. >= '0' and . <= '5']", "v");
    expect_on_files("/v[. >= 1 and . <= 5]", "v");
    expect("/v[. != '1']", "v");
    buffer_free(&xml);
}

static void errors_that_a_store_finds_early_are_left_to_it(void **state)
{
    (void)state;
    given(tree);
    expect_on_files("//nope[. = 1 div 0]", "");
    expect_on_files("//nope[1 = 'a']", "");
    expect_on_files("//nope[contains(count(a), 'b')]", "");
    expect_on_files("//nope[name() + 1]", "");
    expect_on_files("if (/a) then 1 else xs:integer('x')", "1");
}

static void arithmetic_keeps_its_types(void **state)
{
    (void)state;
    given(tree);
    expect("1 + 2, 1 - 2.5, 2 * 2e0, 6 div 2, 1 div 8, /a/@n + 1", "3 -1.5d 4e0 3d 0.125d 2e0");
    expect("7 idiv 2, -7 idiv 2, -7 mod 2, 7.5 mod 2, 7e0 idiv 2, 0.1 + 0.2",
           "3 -3 -1 1.5d 3 0.3d");
    expect("() + 1, -(), -/a/@n, +1", "-1e0 1");
    expect("round(2.5), round(-2.5), floor(-0.5), ceiling(0.5), abs(-2), round(2.5e0), abs(())",
           "3d -2d -1d 1d 2 3e0");
    expect("xs:integer(' 12 '), xs:integer(-1.9), xs:decimal('1.50'), xs:double(true()),"
           "xs:boolean('0'), xs:string(1.0), xs:integer(())",
           "12 -1 1.5d 1e0 false '1'");
    expect("number('x'), number(()), number(' 2 '), 999999e0", "NaNe0 NaNe0 2e0 999999e0");
    expect("9223372036854775807 + 1", "limit");
    expect("2 div 3", "0.666666666666666667d");
    expect_under(0, "0.1e0 + 0.2e0, 1e6, 1e-7, 0.000001e0, -0e0, 1e0 div 0",
                 "0.30000000000000004e0 1.0E6e0 1.0E-7e0 0.000001e0 -0e0 INFe0");
    expect_on_files("1 div 0", "[FOAR0001]");
    expect_on_files("1 mod 0", "[FOAR0001]");
    expect_on_files("'1' + 1", "[XPTY0004]");
    expect_on_files("//@n + 1", "[XPTY0004]");
    expect_on_files("xs:integer('1.0')", "[FORG0001]");
}

static void strings_count_characters(void **state)
{
    (void)state;
    given(tree);
    expect("string(/a), /a/b/string(), data(/a/@n), data(//comment())", "'xy' 'xy' '' `1` 'top'");
    expect("concat('a', (), 1.50, true()), /a/@n || 'b'", "'a1.5true' '1b'");
    expect("contains('ab', 'b'), contains((), ''), starts-with('ab', 'b'), ends-with('ab', 'b')",
           "true true false true");
    expect(
        "substring-before('a=b=c', '='), substring-after('a=b=c', '='), substring-after('a', ''),"
        "substring-before('a', 'x')",
        "'a' 'b=c' 'a' ''");
    expect("substring('a\u00e9\U0001F600b', 2, 2), substring('abc', 0, 2), substring('abc', 4)",
           "'\u00e9\U0001F600' 'a' ''");
    expect("string-length('\u00e9\U0001F600'), /a/string-length(), string-length(())", "2 2 0");
    expect("normalize-space(' a \t\n b\u00a0 ')", "'a b\u00a0'");
    expect("translate('ab\u00e9ca', 'a\u00e9ac', '\U0001F600e')", "'\U0001F600be\U0001F600'");
    expect("upper-case('a\u00e9\u00df'), lower-case('A\u00c9')", "'A\u00c9SS' 'a\u00e9'");
    expect("string-join(//c/@n, ', '), string-join((1, 2)), string-join((), 'x')",
           "'1, 2, 3, 4' '12' ''");
    expect_on_files("substring('12345', 1.5, 2.6)", "'234'");
    expect_on_files("substring('12345', 0e0 div 0), substring('12345', -42, 1e0 div 0)",
                    "'' '12345'");
    expect_on_files("lower-case('\u039f\u03a3')", "'\u03bf\u03c2'");
    expect_on_files("string(//c)", "[XPTY0004]");
    expect_on_files("contains(1, '1')", "[XPTY0004]");
}

static void sequences_are_counted_cut_and_summed(void **state)
{
    (void)state;
    given(tree);
    expect("count(//c), exists(//c), empty(//c), not(//d), boolean(''), boolean(0.0)",
           "4 true false true false false");
    expect("head(//c), tail(//b), reverse(/a/b), subsequence(//c, 2, 2), subsequence(//c, 4)",
           "c1 b2 b3 b2 b1 c2 c3 c4");
    expect("sum(//c/@n), sum(()), sum((1, 2.5)), avg((1, 2)), avg(())", "10e0 0 3.5d 1.5d");
    expect("min(//c/@n), max(//c/@n), max(('a', 'b')), min(())", "1e0 4e0 'b'");
    expect("count(distinct-values(//@n)), distinct-values((1, 2, 2))", "4 1 2");
    expect_under(0, "distinct-values((2, 1, 2))", "2 1");
    expect_under(9, "distinct-values((2, 1, 2))", "store"); /* which says 1 2 */
    expect_under(12, "distinct-values((2, 1, 2))", "2 1");
    expect("distinct-values(//@n)", "`1` `2` `3` `4`");
    expect("zero-or-one(()), exactly-one(/a), one-or-more(/a/b)", "a1 b1 b2");
    expect_on_files("distinct-values((1, 1.0, 1e0, '1'))", "1 '1'");
    expect_on_files("max((3, 2e0))", "3e0");
    expect_on_files("sum(/a/b)", "[FORG0001]");
    expect_on_files("exactly-one(//c)", "[FORG0005]");
    expect_on_files("boolean((1, 2))", "[FORG0006]");
    expect("count(1 to 1000000000000)", "limit");
}

static void loops_keep_order_and_duplicates(void **state)
{
    (void)state;
    given(tree);
    expect("for $b in //b return $b//c", "c1 c2 c3 c3");
    expect("for $i in (2, 1), $j in (1, 2) return $i * 10 + $j", "21 22 11 12");
    expect("let $c := //c return ($c[2], count($c))", "c2 4");
    expect("for $b in //b let $c := $b/c where $c return count($c)", "2 1");
    expect("for $v in 1 for $v in $v + 1 return $v", "2");
    expect("for $c in //c order by $c/@n descending return $c", "c4 c3 c2 c1");
    expect("for $b in //b order by $b/@m return $b", "b1 b3 b2");
    expect("for $b in //b order by $b/@m empty greatest, -$b/@n return ($b, 0)", "b2 0 b3 0 b1 0");
    expect("for $v in ('10', '9') order by $v return $v", "'10' '9'");
    expect("some $c in //c satisfies $c/@n = 4", "true");
    expect_under(0, "every $c in //c satisfies $c/@n = 4", "false");
    expect_under(12, "every $c in //d satisfies $c/@n = 4", "true");
    expect("for $b in //b return if ($b/c) then name($b) else ()", "'b' 'b'");
    expect_on_files("for $b in //b order by $b/c return $b", "[XPTY0004]");
    expect_on_files("for $v in (1, 'a') order by $v return $v", "[XPTY0004]");
}

static void external_variables_take_bindings(void **state)
{
    (void)state;
    const struct binding sent[] = {
        {SPAN("$s"), SPAN("2"), SPAN("")},
        {SPAN("i"), SPAN("2"), SPAN("xs:integer")},
        {SPAN("many"), SPAN("1"), SPAN("")},
        {SPAN("many"), SPAN("4"), SPAN("")},
        {SPAN("none"), SPAN(""), SPAN("empty-sequence()")},
        {SPAN("year"), SPAN("2000"), SPAN("xs:gYear")},
        {SPAN("bad"), SPAN("\xff"), SPAN("")},
        {SPAN("text"), SPAN("'] | //*['"), SPAN("")},
    };
    given(tree);
    bindings = sent;
    binding_count = COUNT_OF(sent);
    expect("declare variable $s external; /a/b[$s], //c[@n = $s]", "b1 b2 c2");
    expect("declare variable $i external; /a/b[$i]", "b2");
    expect("declare variable $s as xs:integer external := 7; $s + 1", "3");
    expect("declare variable $many external; //c[@n = $many]", "c1 c4");
    expect("declare variable $none external; count($none)", "0");
    expect("declare variable $other external := ('a', -1); $other", "'a' -1");
    expect("declare variable $text external; //c[@n = $text]", "");
    expect_on_files("declare variable $other external; 1", "[XPDY0002]");
    expect_on_files("declare variable $many as xs:string external; $many", "[XPTY0004]");
    expect_on_files("declare variable $bad external; $bad", "[FOCH0001]");
    expect_under(9, "declare variable $year external; $year", "store");
}

static void work_is_bounded(void **state)
{
    (void)state;
    struct arena arena = ARENA(ROOM);
    struct xpath *xpath;
    struct items items;
    size_t offset;
    assert_ok(quirks_parse_xpath(
        &arena, SPAN("for $a in 1 to 9999, $b in 1 to 9999, $c in 1 to 9999 where $a < 0 return 1"),
        &xpath, &offset));
    struct evaluation evaluation = {.xpath = xpath, .arena = &arena, .work.limit = 100000};
    assert_ok(evaluation_bind(&evaluation, NULL, 0));
    assert_status(evaluation_run(&evaluation, xpath->body, &items), ERR_WOULD_BLOCK);
    arena_free(&arena);
}

static void each_allocation_may_fail(void **state)
{
    (void)state;
#ifdef TWIGCACHE_FAULTS
    given(tree);
    const char *query = "for $v in distinct-values(for $i in 1 to 300 return //*[last()]/name()) "
                        "order by $v return upper-case(concat($v, '\u00e9'))";
    bool fired = true;
    for (long nth = 1; fired; nth++) {
        struct arena arena = ARENA(ROOM);
        struct buffer got = {0};
        fault_arm(FAULT_MEMORY, nth);
        enum status status = evaluate(query, 9, &arena, &got);
        fired = fault_disarm(FAULT_MEMORY);
        assert_int_equal(status, fired ? ERR_MEMORY : OK);
        buffer_free(&got);
        arena_free(&arena);
    }
#else
    skip();
#endif
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(axes_reach_the_right_nodes),
        cmocka_unit_test(positions_count_along_the_axis),
        cmocka_unit_test(queries_that_caches_get_wrong),
        cmocka_unit_test(names_have_namespaces),
        cmocka_unit_test(several_documents_are_one_sequence),
        cmocka_unit_test(set_operators_sort_and_sequences_do_not),
        cmocka_unit_test(nodes_compare_as_what_they_meet),
        cmocka_unit_test(only_plain_numbers_are_compared_for_a_store),
        cmocka_unit_test(ranges_over_long_values_are_left_to_the_index),
        cmocka_unit_test(errors_that_a_store_finds_early_are_left_to_it),
        cmocka_unit_test(arithmetic_keeps_its_types),
        cmocka_unit_test(strings_count_characters),
        cmocka_unit_test(sequences_are_counted_cut_and_summed),
        cmocka_unit_test(loops_keep_order_and_duplicates),
        cmocka_unit_test(external_variables_take_bindings),
        cmocka_unit_test(work_is_bounded),
        cmocka_unit_test(each_allocation_may_fail),
    };
    return cmocka_run_group_tests(tests, NULL, forget);
}
