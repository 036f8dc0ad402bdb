/* Grammars, through the scanner: against all derivations, and for when each match is known. */
#include <inttypes.h>

#include "tests/support/check.h"
#include "tests/support/derivation.h"
#include "tests/support/generate.h"
#include "tests/support/scanning.h"

/* ---- Meaning ---- */

static void expect_items(const char *grammar, const char *xml, const char *expected)
{
    struct scan scan;
    assert_ok(open_scan(&scan, grammar, (struct scan_options){0}));
    assert_ok(scan_document(&scan, span_of(xml), NULL));
    assert_span(buffer_span(&scan.out), expected);
    close_scan(&scan);
}

static void models_are_regular_expressions_over_children(void **state)
{
    (void)state;
    expect_items(GRAMMAR "//* { ..., #dt, (!dd, ...)? }",
                 "<dl><dt>1</dt> <!--x--> <dd/><dt>2</dt><dt>3</dt>x<dd/><dt>4</dt><?p?></dl>",
                 "<dt>2</dt>\n<dt>3</dt>\n<dt>4</dt>\n");
    expect_items(GRAMMAR "//s { #h, p+, (fig, p+)* }",
                 "<r><s n='1'><h>1</h><p/><p/></s><s><h>2</h><p/><fig/></s><s><h>3</h></s>"
                 "<s><h>4</h><p/><fig/><p/><fig/><p/><p/></s></r>",
                 "<h>1</h>\n<h>4</h>\n");
    expect_items(GRAMMAR "r { (*, #*)*, *? }", "<r><a/><b/><c/><d/><e/></r>", "<b/>\n<d/>\n");
    expect_items(GRAMMAR "r { ..., #(a, b), ... };", "<r><b/><a/><b/><a/></r>", "<a/>\n<b/>\n");
    expect_items(GRAMMAR "r { (#a {} | node())* }", "<r><a/><a x='1'> </a><a>1</a></r>",
                 "<a/>\n<a x=\"1\"> </a>\n");
    expect_items(GRAMMAR "//p { #text(), b, ... }", "<r><p> <b/></p><p>x<b/></p></r>", "x\n");
    expect_items(GRAMMAR "//a { //#b }", "<r><b>1</b><a><c><b>2</b></c></a></r>", "<b>2</b>\n");
}

static void rules_recur_through_elements(void **state)
{
    (void)state;
    expect_items(GRAMMAR "$true = t | and { $true+ } | or { ..., $true, ... } | not { !$true };"
                         "r { (#$true | *)* }",
                 "<r><and><t/><f/></and><not><or><f/></or></not><not><t/></not></r>",
                 "<not><or><f/></or></not>\n");
    expect_items(GRAMMAR "$even = * { ..., $odd, ... }; $odd = #* | * { ..., $even, ... }; $even",
                 "<a><b><c><d/></c></b></a>", "<b><c><d/></c></b>\n<d/>\n");
}

static void names_and_predicates_are_those_of_xpath(void **state)
{
    (void)state;
    expect_items(GRAMMAR "declare namespace p = 'u'; (: a (: nested :) comment :) //(p:a, #*:b)",
                 "<r><a/><b>1</b><a xmlns='u'/><b>2</b></r>", "<b>2</b>\n");
    expect_items(GRAMMAR "//(a[@x = '&amp;'][not(@y)], #b[. > 1])",
                 "<r><a x='&amp;'/><b>1</b><a x='&amp;'/><b>2</b><a x='&amp;' y=''/><b>3</b></r>",
                 "<b>2</b>\n");
    expect_items(GRAMMAR "//#* { text()[contains(., 'u')] }", "<r><a>u</a><b>v</b></r>",
                 "<a>u</a>\n");
}

/* The rank among elements and text nodes of the one that starts in this column. */
static unsigned rank_at(const char *xml, long column)
{
    unsigned rank = 0;
    for (const char *at = xml; at < xml + column - 1; at++)
        rank += *at == '<' ? !strchr("/!?", at[1]) : at > xml && at[-1] == '>';
    return rank;
}

/* Whether the document has matches. A grammar that was refused has no scanner. */
static bool compare(struct random *random, const struct random_grammar *grammar, struct scan *scan)
{
    struct buffer xml = {0};
    struct document_style style = {2 + random_below(random, 14), .awkward_text = true};
    generate_document(random, style, &xml);
    for (size_t i = 0; i < xml.size; i++) /* so that a column is an offset */
        xml.data[i] = xml.data[i] == '\n' ? '\t' : xml.data[i] & 0x80 ? 'w' : xml.data[i];
    struct dom dom;
    dom_init(&dom);
    assert_ok(dom_add(&dom, SPAN("d.xml"), buffer_span(&xml)));
    uint64_t targets = derive_targets(grammar, &dom), reported = 0;

    buffer_clear(&scan->out);
    if (scan->scanner)
        assert_ok(scan_document(scan, buffer_span(&xml), random));
    for (struct span found = buffer_span(&scan->out); found.size;) {
        long column = strtol(span_take_until(&found, ' ').data, NULL, 10);
        uint64_t node = UINT64_C(1) << rank_at(xml.data, column);
        assert_false(reported & node);
        reported |= node;
    }
    if (reported != targets)
        fail_msg("%.*s\non %s\nreports %#" PRIx64 ", not %#" PRIx64,
                 SPAN_ARG(buffer_span(&grammar->text)), buffer_string(&xml), reported, targets);
    dom_free(&dom);
    buffer_free(&xml);
    return targets != 0;
}

static void matches_are_the_targets_of_all_derivations(void **state)
{
    (void)state;
    enum { DOCUMENTS = 8 };
    struct random random = {1};
    unsigned rounds = random_rounds(1000), with_matches = 0;
    for (unsigned round = 0; round < rounds; round++) {
        struct random_grammar grammar;
        struct scan scan;
        struct buffer text = {0};
        random_grammar_make(&random, &grammar);
        buffer_printf(&text, GRAMMAR "%s", buffer_string(&grammar.text));
        struct scan_options options = {.output = SCAN_LOCATIONS};
        if (open_scan(&scan, buffer_string(&text), options) != OK &&
            !strstr(failure_message(), "target"))
            fail_msg("%s: %s", buffer_string(&text), failure_message());
        for (int i = 0; i < DOCUMENTS; i++)
            with_matches += compare(&random, &grammar, &scan);
        close_scan(&scan);
        buffer_free(&text);
        buffer_free(&grammar.text);
    }
    print_message("%u of %u documents had matches\n", with_matches, rounds * DOCUMENTS);
    assert_true(with_matches > rounds * DOCUMENTS / 5);
}

/* ---- Earliness ---- */

/* Example 3 in short and by its productions. The document has the nodes that Example 4 names, in
 * the binary encoding: 11 is decided on entering 112, and 1221 on entering 12212. */
static void berleas_examples_3_and_4(void **state)
{
    (void)state;
    const char *const grammars[] = {
        GRAMMAR "//a { #b, c, ... }",
        GRAMMAR "$x0 = ..., (a { $xb } | * { $x0 }), ...; $xb = #b, $xc; $xc = c, ...; $x0",
    };
    for (size_t i = 0; i < COUNT_OF(grammars); i++) {
        expect_decisions(grammars[i], "<a><a>^<b></b><c>1</c></a><a><b></b></a>"
                                      "<a>^<b></b><c>1</c></a></a>");
        expect_decisions(grammars[i], "<a>^<b><a><b/><d/><c/></a></b> <!----><c>1</c></a>");
    }
}

static void a_match_is_reported_by_the_event_that_decides_it(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {GRAMMAR "//#b", "<a>^<b>1^<b>1</b></b></a>"},
        {GRAMMAR "#a", "^<a>1<b></b></a>"},
        {GRAMMAR "a { #b, ... }", "<a>^<b>1</b><b></b></a>"},
        {GRAMMAR "a { #b }", "<a>^<b></b></a>1"},
        {GRAMMAR "//#a[@x]", "<a>^<a x=''>1</a></a>"},
        {GRAMMAR "//#a { //b }", "^<a><c><b>1</b></c></a>"},
        {GRAMMAR "//* { ..., #dt, (!dd, ...)? }", "<dl>^<dt></dt><dt>1</dt><dd/>^<dt></dt></dl>1"},
        {GRAMMAR "a { #b, text(), ... }", "<a>^<b/>  x1y</a>"},
        {GRAMMAR "a { ..., b { #c, ... }, ..., d, ... }", "<a><b>^<c/></b><e/><d>1</d></a>"},
        /* Other ways to say "anything". */
        {GRAMMAR "$any = (text() | * { $any })*; a { #b { $any }, $any }", "<a>^<b>1</b><c/></a>"},
        {GRAMMAR "a { (#b | node())* }", "<a>^<b>1</b>^<b>1</b></a>"},
        /* Text could still come, and rule it out. */
        {GRAMMAR "a { #b, ** }", "<a>^<b></b><c></c></a>1"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        expect_decisions(cases[i][0], cases[i][1]);
}

/* An item waits for those before it, so it shows when they are dropped. */
static void a_candidate_is_dropped_by_the_event_that_rules_it_out(void **state)
{
    (void)state;
    struct scan scan;
    assert_ok(open_scan(&scan, GRAMMAR "//(#b | #a { b, c* })", (struct scan_options){0}));
    assert_ok(begin_document(&scan));
    assert_ok(xml_reader_feed(scan.reader, SPAN("<a><b/><c/>")));
    assert_span(buffer_span(&scan.out), "");
    assert_ok(xml_reader_feed(scan.reader, SPAN("<d>")));
    assert_span(buffer_span(&scan.out), "<b/>\n");
    close_scan(&scan);
}

static void expect_variables(const char *grammar, uint32_t forwards)
{
    struct rules *rules;
    size_t offset;
    assert_ok(rules_of_grammar(span_of(grammar), &rules, &offset));
    assert_int_equal(rules->forward_count, forwards);
    rules_free(rules);
}

static void equal_states_share_a_variable_and_fixed_ones_have_none(void **state)
{
    (void)state;
    expect_variables("#a { ..., ... }", 0);
    expect_variables("#a { b*, b*, (b | b)* }", 1);
    expect_variables("#a { b { c* }*  } | d { c* } | e { #c* }", 2);
    expect_variables("$endless = b { $endless }; #a { (c, $endless)? }", 1);
}

/* ---- Faults ---- */

static void expect_fault(struct span grammar, enum status status, const char *words, size_t place)
{
    struct rules *rules;
    size_t offset;
    assert_status(rules_of_grammar(grammar, &rules, &offset), status);
    if (!strstr(failure_message(), words) || (place != SIZE_MAX && offset != place))
        fail_msg("%.*s: at %zu: %s", SPAN_ARG(grammar), offset, failure_message());
}

static void faults_are_named_and_placed(void **state)
{
    (void)state;
    static const struct {
        const char *before, *after, *words;
        enum status status;
    } faults[] = {
        {"", "", "expected a model for the document", ERR_SYNTAX},
        {"$a = #a; ", "", "expected a model for the document", ERR_SYNTAX},
        {"#a { ", "$b }", "the rule $b is not defined", ERR_SYNTAX},
        {"$a = a; ", "$a = b; #$a", "the rule $a is defined twice", ERR_SYNTAX},
        {"", "$a = a { $a? }; #b", "the rule $a is not used", ERR_SYNTAX},
        {"#$a; ", "$a = a;", "rules must come before", ERR_SYNTAX},
        {"$a = a; ", "//$a", "has no target", ERR_SYNTAX},
        {"", "#a, b", "no document has the target", ERR_SYNTAX},
        {"$a = #a { $a }; ", "$a", "no document has the target", ERR_SYNTAX},
        {"", "!#a", "no document has the target", ERR_SYNTAX},
        {"$a = #a, ", "$a?; r { $a }", "$a recurs outside any element", ERR_SYNTAX},
        {"$a = !$b; $b = //", "$a; #$a", "$a recurs outside any element", ERR_SYNTAX},
        {"#a { b, c ", "| d }", "need parentheses", ERR_SYNTAX},
        {"#a { b ", "c }", "expected ',', '|' or '}'", ERR_SYNTAX},
        {"#a { (b, ", "", "but the grammar ends", ERR_SYNTAX},
        {"#a ", "(: b", "comment is not closed", ERR_SYNTAX},
        {"#a*", "+", "or the end", ERR_SYNTAX},
        {"#a { ", "@x }", "in a predicate", ERR_SYNTAX},
        {"#text() ", "{ a }", "only an element", ERR_SYNTAX},
        {"//#", "p:a", "the prefix 'p' is not declared", ERR_SYNTAX},
        {"//#", "comment()", "only elements and text", ERR_UNSUPPORTED},
        {"//#", "a[b = c]", "cannot be streamed", ERR_UNSUPPORTED},
        {"declare option output:indent 'yes'; #", "a", "cannot be streamed", ERR_UNSUPPORTED},
        {"", "declare variable $v external; #a", "no variables", ERR_UNSUPPORTED},
    };
    struct buffer text = {0};
    for (size_t i = 0; i < COUNT_OF(faults); i++) {
        buffer_clear(&text);
        buffer_printf(&text, "%s%s", faults[i].before, faults[i].after);
        expect_fault(buffer_span(&text), faults[i].status, faults[i].words,
                     strlen(faults[i].before));
    }
    buffer_free(&text);
}

/* In `each`, % stands for the number of the repetition and ^ for the next. */
static void expect_limit(const char *start, const char *each, int count, const char *end,
                         const char *words)
{
    struct buffer text = {0};
    buffer_append(&text, span_of(start));
    for (int i = 0; i < count; i++) {
        for (const char *at = each; *at; at++) {
            if (strchr("%^", *at))
                buffer_printf(&text, "%d", i + (*at == '^'));
            else
                buffer_push(&text, *at);
        }
    }
    buffer_append(&text, span_of(end));
    expect_fault(buffer_span(&text), ERR_LIMIT, words, SIZE_MAX);
    buffer_free(&text);
}

static void limits_are_named(void **state)
{
    (void)state;
    expect_limit("#", "a {", 10000, "", "nested more than 200");
    expect_limit("", "$r% = a;", 1001, "", "more than 1000 rules");
    expect_limit("", "$r% = $r^, $r^;", 40, "$r40 = (); #a { $r0 }", "20000 parts");
    expect_limit("#a { ", "(), ", 5000, "b }", "in a row");
    expect_limit("#a { ", "b, ", 600, "b }", "500 states");
    expect_limit("#a { ", "b?, ", 300, "b }", "transitions");
    expect_limit("#a { ", "b% | ", 100, "b }", "node tests");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(models_are_regular_expressions_over_children),
        cmocka_unit_test(rules_recur_through_elements),
        cmocka_unit_test(names_and_predicates_are_those_of_xpath),
        cmocka_unit_test(matches_are_the_targets_of_all_derivations),
        cmocka_unit_test(berleas_examples_3_and_4),
        cmocka_unit_test(a_match_is_reported_by_the_event_that_decides_it),
        cmocka_unit_test(a_candidate_is_dropped_by_the_event_that_rules_it_out),
        cmocka_unit_test(equal_states_share_a_variable_and_fixed_ones_have_none),
        cmocka_unit_test(faults_are_named_and_placed),
        cmocka_unit_test(limits_are_named),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
