/* The parser on all of XQuery: static errors, what is parsed but not evaluated, whether a query
 * writes, the scopes of names, locations, and templates. */
#include "planner/syntax/effects.h"
#include "planner/syntax/template.h"
#include "tests/support/check.h"

static struct arena arena;

static int set_up(void **state)
{
    (void)state;
    arena = ARENA((size_t)1 << 28);
    return 0;
}

static int tear_down(void **state)
{
    (void)state;
    arena_free(&arena);
    return 0;
}

static const struct xpath *parse_any(const char *query)
{
    struct xpath *xpath;
    size_t offset;
    if (xpath_parse_any(&arena, span_of(query), &xpath, &offset) != OK)
        fail_msg("%s: %s, at %zu", query, failure_message(), offset);
    return xpath;
}

static const struct xpath *parse(const char *query)
{
    const struct xpath *xpath = parse_any(query);
    if (xpath->refusal.status != OK)
        fail_msg("%s: %s", query, xpath->refusal.message);
    return xpath;
}

static const struct expr *result_of(const struct expr *flwor)
{
    return flwor->operands[flwor->count - 1];
}

static void static_errors_have_their_codes(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"1 +", "XPST0003"},
        {"item()", "XPST0003"},
        {"<a>}</a>", "XPST0003"},
        {"<a b='1'c='2'/>", "XPST0003"},
        {"<!-- a -- b -->", "XPST0003"},
        {"<?xml a?>", "XPST0003"},
        {"<a></b>", "XQST0118"},
        {"<a>&#0;</a>", "XQST0090"},
        {"<a p:b='' q:b='' xmlns:p='u' xmlns:q='u'/>", "XQST0040"},
        {"<a xmlns='{1}'/>", "XQST0022"},
        {"<a xmlns='u' xmlns='v'/>", "XQST0071"},
        {"<a xmlns:xml='u'/>", "XQST0070"},
        {"<a xmlns:p=''/>", "XQST0085"},
        {"<a xmlns:p='u'/>, p:a", "XPST0081"},
        {"for $a at $a in 1 return 1", "XQST0089"},
        {"let $a := 1 return let $b := 1 group by $a return 1", "XQST0094"},
        {"1 instance of t", "XPST0051"},
        {"1 cast as xs:anyAtomicType", "XPST0080"},
        {"function($a, $a) { 1 }", "XQST0039"},
        {"function() { . }", "XPDY0002"},
        {"%private function() { 1 }", "XQST0125"},
        {"declare function local:f() { //a }; 1", "XPDY0002"},
        {"declare function local:f() { last() }; 1", "XPDY0002"},
        {"declare function local:f() { $v }; 1", "XPST0008"},
        {"declare function local:f() { local:f(1) }; 1", "XPST0017"},
        {"declare function local:f() { 1 }; declare function local:f() { 2 }; 1", "XQST0034"},
        {"declare function f() { 1 }; 1", "XQST0045"},
        {"declare %public %private function local:f() { 1 }; 1", "XQST0106"},
        {"declare variable $v := $v; 1", "XPST0008"},
        {"declare variable $v := local:f(); declare function local:f() { $v }; 1", "XQDY0054"},
        {"declare boundary-space strip; declare boundary-space strip; 1", "XQST0068"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct xpath *xpath;
        size_t offset;
        enum status status = xpath_parse(&arena, span_of(cases[i][0]), &xpath, &offset);
        if (status != ERR_SYNTAX || !strstr(failure_message(), cases[i][1]))
            fail_msg("%s gave %s: %s", cases[i][0], status_word(status), failure_message());
    }
}

static const char *const reads[] = {
    "for tumbling window $w in a start $s at $i previous $p next $n when $s return ($w, $i)",
    "for sliding window $w in a start when 1 only end $e when $e return $w",
    "validate type xs:string { a }, namespace p { 'u' }, a/schema-element(b), a otherwise b",
    ("a[. contains text ('a' ftand ftnot {'b'} any word occurs from 1 to 2 times) using stemming "
     "using stop words ('c') union at 'd' weight {1} ftor 'e' not in 'f' ordered window 2 words "
     "without content b] = 1"),
    ("declare ft-option using thesaurus (default, at 't' relationship 'r' at most 1 levels); "
     "for $a score $s in a let score $t := $a return $s + $t"),
    "declare default decimal-format digit = '#'; declare context item as node() external; 1",
    "declare option output:cdata-section-elements 'a'; 'delete node, import', transform",
    "copy $c := a modify (delete node $c/b, rename node $c as 'c') return $c",
    "a update { insert node b as first into . }, a transform with { replace node b with c }",
    "db:list() ! json:parse(.), 1e999, if (1) then 2, (a) ?: 1, 1 ?? 2 !! 3",
};

static const char *const writes[] = {
    "insert nodes a after b",
    "a[b contains text { replace value of node c with 1 }]",
    "copy $c := a modify () return delete node b",
    "copy $c := a modify db:drop('d') return $c",
    "(delete node a) update {}",
    "function() { put(a, 'b') }",
    "<a b='{ db:drop(?) }' xmlns='u'/>",
    "<a b='{ map:drop(1) }' xmlns:map='http://basex.org/modules/db'/>",
    "doc(xquery:eval('1'))",
    "declare variable $v := job:eval('1'); 1",
    "declare variable $v external := proc:system('a'); 1",
    "declare context item := file:delete('a'); 1",
    "declare function local:f() { Q{java.io.File}new('a') }; 1",
    "declare updating function local:f() { () }; 1",
    "let $f := 1 return invoke updating $f()",
    "for $a in 1 group by $b := store:put(1, 2), $c return 1",
    "(# db:x #) (# db:y a#b #) { 1 }",
    "module namespace m = 'm'; declare function m:f() external;",
    "import schema default element namespace 's' at 'a', 'b'; 1",
};

static void writes_are_told_from_reads(void **state)
{
    (void)state;
    for (size_t i = 0; i < COUNT_OF(reads); i++) {
        const struct xpath *xpath = parse_any(reads[i]);
        if (xpath->refusal.status == OK || xpath_may_write(xpath))
            fail_msg("evaluated, or taken for a write: %s", reads[i]);
    }
    for (size_t i = 0; i < COUNT_OF(writes); i++)
        if (!xpath_may_write(parse_any(writes[i])))
            fail_msg("taken for a read: %s", writes[i]);
    assert_true(xquery_may_write(SPAN("1 +")));
}

static void every_prefix_is_parsed_or_refused(void **state)
{
    (void)state;
    for (size_t i = 0; i < COUNT_OF(reads) + COUNT_OF(writes); i++) {
        struct span text = span_of(i < COUNT_OF(reads) ? reads[i] : writes[i - COUNT_OF(reads)]);
        for (; text.size; text.size--) {
            struct xpath *xpath;
            size_t offset;
            assert_int_not_equal(xpath_parse(&arena, text, &xpath, &offset), ERR_MEMORY);
            assert_in_range(offset, 0, text.size);
            arena_free(&arena);
        }
    }
}

static void what_a_store_may_reject_is_disputed(void **state)
{
    (void)state;
    static const char *const disputed[] = {
        "<a xmlns='1a:b'/>",
        "Q{%}a",
        "declare namespace p = 'http://a:b/'; 1",
        "declare default function namespace 'u'; declare function get() { 1 }; 1",
        "declare default element namespace 'u'; try { 1 } catch a { 2 }",
        "if (1) then 1 else map { 1: a, 'b': b, 1.0: c }",
        "for $a in 1 group by $b := 1, $b := 2 return $b",
    };
    for (size_t i = 0; i < COUNT_OF(disputed); i++)
        if (!parse(disputed[i])->disputed)
            fail_msg("not disputed: %s", disputed[i]);
    assert_null(
        parse("<a xmlns='http://a.b:80/c#' xmlns:p='urn:a:b'/>, map { 1: 1, '1': 1 }")->disputed);
}

static void an_unknown_function_keeps_its_name(void **state)
{
    (void)state;
    const struct expr *call = parse_any("declare namespace p = 'u'; 1 => p:f(2)")->body;
    assert_int_equal(call->kind, EXPR_UNEVALUATED);
    assert_int_equal(call->unevaluated->construct, CONSTRUCT_CALL);
    assert_span(call->unevaluated->name.uri, "u");
    assert_span(call->unevaluated->name.local, "f");
    assert_int_equal(call->count, 2);
}

static void direct_constructors_are_read_as_xml(void **state)
{
    (void)state;
    const struct expr *a =
        parse("<a b='x\r\n\t&#10;''{{{p:c}' xmlns:p='u'> {1} &#32;<b/> <![CDATA[]]><b/>(:\r:)</a>")
            ->body;
    assert_int_equal(a->count, 7);
    const struct expr *attribute = a->operands[0];
    assert_span(attribute->operands[0]->literal.text, "x  \n'{");
    assert_span(last_of(attribute->operands[1])->step.test.uri, "u");
    assert_span(a->operands[2]->literal.text, "  ");
    assert_span(a->operands[4]->literal.text, " ");
    assert_span(a->operands[6]->literal.text, "(:\n:)");
    assert_int_equal(parse("declare boundary-space preserve; <a> {1} </a>")->body->count, 3);
}

static void functions_capture_what_they_read(void **state)
{
    (void)state;
    const struct expr *outer =
        result_of(parse("declare variable $g := 1; let $a := 1, $b := 2 "
                        "return function($c) { function() { $g, $b, $c, $b } }")
                      ->body);
    assert_int_equal(outer->callee->captured_count, 1);
    assert_int_equal(outer->callee->captured[0], 2);
    assert_int_equal(outer->operands[0]->callee->captured_count, 2);

    const struct expr *partial = parse("concat(a, ?, 'b', ?)")->body;
    assert_int_equal(partial->operands[0]->kind, EXPR_LET);
    assert_int_equal(result_of(partial)->callee->arity, 2);
    assert_int_equal(result_of(partial)->callee->captured_count, 1);
}

static void a_later_declaration_may_give_a_position(void **state)
{
    (void)state;
    const struct xpath *xpath =
        parse("declare variable $a := a[local:f()][$b]; "
              "declare variable $b := 1; declare function local:f() { 1 }; 1");
    const struct expr *step = last_of(xpath->variables[0].value);
    assert_true(step->operands[0]->positional && step->operands[1]->positional);
}

static void groups_gather_only_what_is_read(void **state)
{
    (void)state;
    const struct expr *flwor = parse("for $a in a, $b in b group by $k := $b return $a")->body;
    const struct expr *group = flwor->operands[3];
    assert_int_equal(group->count, 2);
    assert_int_equal(group->operands[1]->operands[0]->variable, 0);
    assert_int_equal(group->operands[1]->variable, result_of(flwor)->variable);
}

static void locations_are_followed_through_constants(void **state)
{
    (void)state;
    const struct xpath *xpath =
        parse("declare variable $d as xs:string := 'd'; let $p := $d || '//a' return doc($p)");
    assert_int_equal(result_of(xpath->body)->count, 0);
    assert_span(result_of(xpath->body)->documents.database, "d");
    assert_span(result_of(xpath->body)->documents.path, "a");

    xpath = parse("doc('d/' || a), db:get('e', a), doc('f' || a), doc('/g' || a), db:get(a)");
    assert_int_equal(xpath->database_count, 2);
    assert_span(xpath->databases[0], "d");
    assert_span(xpath->databases[1], "e");
    assert_int_equal(xpath->body->operands[1]->count, 2);
    assert_int_equal(parse("declare variable $d external := 'd'; doc($d)")->database_count, 0);
}

static void rows_of_lets_need_no_depth(void **state)
{
    (void)state;
    static const char *const clauses[] = {"let $v := $v + 1 ", "return let $v := $v + 1 "};
    for (size_t i = 0; i < COUNT_OF(clauses); i++) {
        struct buffer query = {0};
        buffer_printf(&query, "let $v := 0 ");
        for (int count = 1; count < XPATH_MAX_NAMES; count++)
            buffer_append(&query, span_of(clauses[i]));
        buffer_printf(&query, "return $v");
        assert_int_equal(parse(buffer_string(&query))->body->count, XPATH_MAX_NAMES + 1);
        buffer_free(&query);
    }
}

static void templates_differ_in_more_than_constants(void **state)
{
    (void)state;
    static const char *const templates[][2] = {
        {"<a>1</a>", "<a>2</a>"},
        {"<b>1</b>", "<b>{2}</b>"},
        {"a cast as xs:integer", "a cast as xs:integer"},
        {"a cast as xs:string", "a cast as xs:string"},
        {"declare function local:f() { 1 }; local:f()",
         "declare function local:g() { 2 }; local:g()"},
        {"declare function local:f() { 1 + 1 }; local:f()",
         "declare function local:f() { 2 + 3 }; local:f()"},
        {"declare variable $v := a; $v", "declare variable $w := a; $w"},
        {"declare variable $v := b; $v", "declare variable $w := b; $w"},
        {"1", "2"},
        {"declare option output:indent 'no'; 1", "declare option output:indent 'no'; 2"},
    };
    uint64_t hashes[COUNT_OF(templates)];
    for (size_t i = 0; i < COUNT_OF(templates); i++) {
        hashes[i] = xpath_template_hash(parse(templates[i][0]));
        assert_int_equal(hashes[i], xpath_template_hash(parse(templates[i][1])));
        for (size_t j = 0; j < i; j++)
            assert_int_not_equal(hashes[i], hashes[j]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(static_errors_have_their_codes),
        cmocka_unit_test(writes_are_told_from_reads),
        cmocka_unit_test(every_prefix_is_parsed_or_refused),
        cmocka_unit_test(what_a_store_may_reject_is_disputed),
        cmocka_unit_test(an_unknown_function_keeps_its_name),
        cmocka_unit_test(direct_constructors_are_read_as_xml),
        cmocka_unit_test(functions_capture_what_they_read),
        cmocka_unit_test(a_later_declaration_may_give_a_position),
        cmocka_unit_test(groups_gather_only_what_is_read),
        cmocka_unit_test(locations_are_followed_through_constants),
        cmocka_unit_test(rows_of_lets_need_no_depth),
        cmocka_unit_test(templates_differ_in_more_than_constants),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
