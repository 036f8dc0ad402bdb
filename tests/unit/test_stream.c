/* The stream matcher agrees with the join and with brute force, however the bytes arrive, and it
 * decides each node as early as it can. */
#include "base/fault.h"
#include "base/xml/markup.h"
#include "planner/execute.h"
#include "planner/stream/preorder.h"
#include "tests/support/check.h"
#include "tests/support/corpus.h"
#include "tests/support/embedding.h"
#include "tests/support/scanning.h"

/* ---- Against the join and the oracle ---- */

struct trial {
    struct random random;
    struct corpus corpus;
    struct view_set *view_set;
    struct buffer text;
    unsigned asked, full; /* the last were streamed, and had items */
};

static enum status scan_corpus(struct trial *trial, struct scan *scan, enum scan_output output)
{
    TRY(open_scan(scan, buffer_string(&trial->text), (struct scan_options){.output = output}));
    for (struct span rest = buffer_span(&trial->corpus.texts); rest.size;) {
        span_take_until(&rest, '\0');
        TRY(scan_document(scan, span_take_until(&rest, '\0'), &trial->random));
    }
    return OK;
}

/* The join's items are known to be the oracle's, so its count is enough here. */
static void compare(struct trial *trial, size_t oracle_count)
{
    struct scan items, counted = {0};
    struct buffer joined = {0};
    const char *text = buffer_string(&trial->text);
    enum status status = scan_corpus(trial, &items, SCAN_ITEMS);
    if (status == OK && items.rules->counts)
        status = ERR_UNSUPPORTED;
    if (status != OK && status != ERR_UNSUPPORTED)
        fail_msg("trial %u: %s: %s", trial->asked, text, failure_message());
    if (status == OK) {
        struct query *query = compile_text(text);
        assert_ok(view_set_reply_to(trial->view_set, query, false, &joined));
        assert_ok(scan_corpus(trial, &counted, SCAN_COUNT));
        if (!span_equal(buffer_span(&items.out), buffer_span(&joined)) ||
            scanner_count(items.scanner) != oracle_count ||
            scanner_count(counted.scanner) != oracle_count)
            fail_msg("trial %u: %s gave\n%s\nand the join\n%s", trial->asked, text,
                     buffer_string(&items.out), buffer_string(&joined));
        trial->full += oracle_count > 0;
        query_free(query);
    }
    buffer_free(&joined);
    close_scan(&items);
    close_scan(&counted);
}

enum { QUERIES_PER_ROUND = 20 };

static void run_rounds(void (*turn)(struct trial *, struct query_style), uint64_t seed,
                       unsigned rounds, unsigned percent)
{
    struct trial trial = {.random = {seed}};
    struct random *random = &trial.random;
    for (unsigned round = 0; round < random_rounds(rounds); round++) {
        struct query_style style = {round % (QUERY_ANYTHING + 1), random_chance(random, 20)};
        corpus_init(&trial.corpus, 0);
        for (unsigned documents = 1 + random_below(random, 2); documents > 0; documents--)
            corpus_add_random(&trial.corpus, random,
                              (struct document_style){8 + random_below(random, 30), round % 3 == 0,
                                                      style.namespaces, round % 5 == 0});
        trial.view_set = corpus_materialize(&trial.corpus, NULL, "/");
        for (int i = 0; i < QUERIES_PER_ROUND; i++, trial.asked++) {
            buffer_clear(&trial.text);
            turn(&trial, style);
        }
        view_set_release(trial.view_set);
        corpus_free(&trial.corpus);
    }
    buffer_free(&trial.text);
    print_message("%u queries, %u streamed with items\n", trial.asked, trial.full);
    assert_true(trial.full * UINT64_C(100) >= (uint64_t)trial.asked * percent);
}

static void ask_xpath(struct trial *trial, struct query_style style)
{
    struct query *query;
    struct items expected;
    generate_query(&trial->random, style, &trial->text);
    if (query_compile(buffer_span(&trial->text), &query, &(size_t){0}) != OK)
        return;
    if (dom_evaluate(&trial->corpus.dom, query->xpath, (struct dialect){0}, NULL, 0, &query->arena,
                     &expected) == OK)
        compare(trial, expected.count);
    query_free(query);
}

static void xpaths_agree(void **state)
{
    (void)state;
    run_rounds(ask_xpath, 1, 200, 20);
}

static void ask_pattern(struct trial *trial, struct query_style style)
{
    (void)style;
    struct made_pattern made;
    size_t count;
    generate_pattern(&trial->random, 1, &made, &trial->text);
    free(embed(&trial->corpus.dom, &made, &count));
    compare(trial, count);
}

static void patterns_agree(void **state)
{
    (void)state;
    run_rounds(ask_pattern, 2, 40, 20);
}

/* ---- Earliness ---- */

/* The document that ends right after these tags. */
static void cut_short(struct span tags, struct dom *out)
{
    struct buffer xml = {0};
    struct span open[64];
    size_t depth = 0;
    buffer_append(&xml, tags);
    for (struct span token; tags.size;) {
        enum markup_piece kind = markup_next(&tags, &token);
        require(depth < COUNT_OF(open));
        if (kind == MARKUP_START_TAG)
            open[depth++] = (struct span){token.data + 1, strcspn(token.data + 1, " >")};
        if (kind == MARKUP_END_TAG && depth)
            depth--;
    }
    while (depth--)
        buffer_printf(&xml, "</%.*s>", SPAN_ARG(open[depth]));
    dom_init(out);
    assert_ok(dom_add(out, SPAN("a.xml"), buffer_span(&xml)));
    buffer_free(&xml);
}

static size_t count_matches(struct span tags, struct query *query, const struct made_pattern *made)
{
    struct dom dom;
    struct items items = {0};
    cut_short(tags, &dom);
    if (made)
        free(embed(&dom, made, &items.count));
    else
        assert_ok(
            dom_evaluate(&dom, query->xpath, (struct dialect){0}, NULL, 0, &query->arena, &items));
    dom_free(&dom);
    return items.count;
}

/* With no negation and no values, a match lasts whatever follows. So it is decided just when it
 * would be one if the document ended there. */
static void ask_after_each_event(struct trial *trial, struct query_style style)
{
    struct made_pattern made;
    bool is_pattern = style.level % 2;
    style.level = QUERY_PATTERNS;
    if (is_pattern)
        generate_pattern(&trial->random, 1, &made, &trial->text);
    else
        generate_query(&trial->random, style, &trial->text);
    const char *text = buffer_string(&trial->text);
    if (strchr(text, '\'') && is_pattern)
        return;
    struct query *query = compile_text(text);
    struct buffer xml = {0};
    struct scan scan;
    assert_ok(view_set_reply(trial->view_set, "(/*)[1]", false, &xml));
    assert_ok(open_scan(&scan, text, (struct scan_options){.output = SCAN_COUNT}));
    assert_ok(begin_document(&scan));
    for (struct span rest = span_trim(span_of(buffer_string(&xml))), token; rest.size;) {
        markup_next(&rest, &token);
        assert_ok(xml_reader_feed(scan.reader, token));
        struct span so_far = {xml.data, (size_t)(token.data - xml.data) + token.size};
        if (scanner_count(scan.scanner) != count_matches(so_far, query, is_pattern ? &made : NULL))
            fail_msg("trial %u: %s after %.*s", trial->asked, text, SPAN_ARG(so_far));
    }
    trial->full += scanner_count(scan.scanner) > 0;
    close_scan(&scan);
    buffer_free(&xml);
    query_free(query);
}

static void each_match_comes_with_the_event_that_decides_it(void **state)
{
    (void)state;
    run_rounds(ask_after_each_event, 3, 20, 20);
}

/* His Examples 1 and 2, and the XPath nearest to 3. test_grammar.c has 3 and 4 themselves. */
static void berleas_examples(void **state)
{
    (void)state;
    expect_decisions("//a/b", "<a><a>^<b/>1<c/></a><a>^<b/>1</a><a>^<b/>1<c/></a></a>");
    expect_decisions("//a[c]/b", "<a><a>^<b/><c/>1</a><a><b/></a><a>^<b/><c/>1</a></a>");
    expect_decisions("/*[not(d)]//*", "<a>^<a>^<b/>^<c/></a>^<a>^<b/></a>^<a>^<b/>^<c/></a></a>8");
    expect_decisions("//a/b[1][following-sibling::c]",
                     "<a><a>^<b/><c/>1</a><a><b/></a><a>^<b/><c/>1</a></a>");
}

/* His Example 6.5.1: w5 waits for u6, and w7 and w9 for nothing. */
static void wus_example(void **state)
{
    (void)state;
    const char *marked = "<r><z><y><z><v/>^<w/></z><u/>1^<w/>1<z>^<w/>1</z></y></z></r>";
    expect_decisions("path y#y//w#w, z#z//#w; path #y//u; path #z//v; return #w", marked);
    expect_decisions("//w[ancestor::y[.//u]][ancestor::z[.//v]]", marked);
}

static void other_decisions(void **state)
{
    (void)state;
    expect_decisions("//a[not(@x)]", "<r><a x='1'></a>^<a y='1'>1</a></r>");
    expect_decisions("//a[b or not(b)]", "<r>^<a>1</a></r>");
    expect_decisions("//a[not(b)]", "<r>^<a><c/></a>1<a><b/></a></r>");
    expect_decisions("//a[contains(., 'xy')]", "<r>^<a>x<b>y1z</b></a></r>");
    expect_decisions("//a[starts-with(., 'x') or . = 'no']", "<r>^<a>x1y</a>^<a>no</a>1</r>");
    expect_decisions("//a[not(. = 'no')]", "<r>^<a>nu1t</a>^<a>not1e</a><a>no</a></r>");
    expect_decisions("//a[. >= 'm']", "<r>^<a>m1</a><a>l</a></r>");
    expect_decisions("//a[following-sibling::b]", "<r>^<a/>^<a><a/></a><b>2</b><a/></r>");
    expect_decisions("//b[../c]/..", "<r>^<a><b/><c>1</c></a></r>");
    expect_decisions("//b[not(/x)]", "<r>^<b>1</b></r>");
    expect_decisions("//a[following-sibling::*[1][self::b]]",
                     "<r><a/>^<a/><b>1</b><a/><c/><b/></r>");
    expect_decisions("//a/following-sibling::b[1]", "<r><b/><a/><c/>^<b/>1<b/></r>");
    expect_decisions("//a/preceding-sibling::b[1]", "<r><b/>^<b/><c/><a/>1<b/></r>");
    expect_decisions("//a[preceding-sibling::*[1]/@x]", "<r><b x=''/>^<a/>1<a/></r>");
    expect_decisions("//a[last()]", "<r><a/>^<a/></r>1");
    expect_decisions("path a#a, b, c; return #a", "<b>^<a><d><c>1^<a>1</a></c></d></a></b>");
    expect_decisions("path a#a//b#1; path #a//c#2; apart #1, #2; return #a",
                     "^<a><b><c/></b><c>1</c></a>");
}

/* The output after each of the pieces, which end in `|`. */
static void expect_output(const char *text, const char *xml, const char *const *outputs)
{
    struct scan scan;
    assert_ok(open_scan(&scan, text, (struct scan_options){0}));
    assert_ok(begin_document(&scan));
    for (struct span rest = span_of(xml); rest.size; buffer_clear(&scan.out), outputs++) {
        assert_ok(xml_reader_feed(scan.reader, span_take_until(&rest, '|')));
        assert_span(buffer_span(&scan.out), *outputs);
    }
    close_scan(&scan);
}

/* An item waits for those before it, so it shows when they are dropped. */
static void candidates_are_dropped_early(void **state)
{
    (void)state;
    expect_output("//*[self::b or not(.//c)]", "<r><b/>|<c>|", (const char *[]){"", "<b/>\n"});
    expect_output("//*[self::b or @x]", "<r><b/>|", (const char *[]){"<b/>\n"});
    expect_output("//*[self::b or . = 'xy']", "<r><b/>x|z|", (const char *[]){"", "<b/>\n"});
    expect_output("path *#1/@x; return #1", "<r><b x='1'/>|", (const char *[]){"<b x=\"1\"/>\n"});
    expect_output("//a", "<a><a/>|</a>|", (const char *[]){"", "<a><a/></a>\n<a/>\n"});
}

/* ---- Errors and limits ---- */

static void what_cannot_be_streamed_is_named(void **state)
{
    (void)state;
    static const char *const cases[][2] = {
        {"sum(//a)", "sum()"},
        {"//a[count(b) > 1]", "count()"},
        {"//a[b = c]", "anything but a constant"},
        {"(//a)[1]", "a position"},
        {"//a[position() < 3]", "a position"},
        {"//a/string()", "string()"},
        {"//b, //a", "a sequence"},
        {"for $a in //a return $a", "`for`"},
        {"doc('a')//a", "doc()"},
        {"//a[contains(.//b, 'x')]", "descendant axis"},
        {"declare option output:indent 'yes'; //a", "indented"},
        {"path a, b", "several nodes"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct rules *rules;
        if (translate_text(cases[i][0], &rules) != ERR_UNSUPPORTED ||
            !strstr(failure_message(), cases[i][1]))
            fail_msg("%s: %s", cases[i][0], failure_message());
    }
}

static void expect_scan(const char *text, struct span xml, struct scan_options options,
                        enum status status, uint64_t count)
{
    struct scan scan;
    assert_ok(open_scan(&scan, text, options));
    assert_status(scan_document(&scan, xml, NULL), status);
    assert_int_equal(scanner_count(scan.scanner), count);
    close_scan(&scan);
}

static void an_error_counts_only_if_a_verdict_depends_on_it(void **state)
{
    (void)state;
    struct span xml = SPAN("<r><i><p> 5e0 </p><t>x</t></i><i><p>n/a</p><t>y</t><t/></i></r>");
    struct scan_options all = {0};
    expect_scan("//i[p > 4][t = 'x']", xml, all, OK, 1);
    expect_scan("//i[p > 4]", xml, all, ERR_QUERY, 1);
    require(strstr(failure_message(), "FORG0001") && strstr(failure_message(), "n/a"));
    expect_scan("//i[contains(t, 'x')]", xml, all, ERR_QUERY, 1);
    require(strstr(failure_message(), "XPTY0004"));
    expect_scan("//p[. != 1]", SPAN("<p>NaN</p>"), all, OK, 1);
}

/* A miss is answered another way after ERR_LIMIT, so that must not be taken for the query's error.
 */
static void a_long_number_is_past_a_limit(void **state)
{
    (void)state;
    static const struct {
        const char *end;
        int digits;
        enum status status;
    } cases[] = {
        {" \n", 4096, OK}, {"", 4097, ERR_LIMIT}, {" 1", 4096, ERR_QUERY}, {"x1", 4096, ERR_QUERY}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct buffer xml = {0};
        buffer_printf(&xml, "<p> %0*d%s</p>", cases[i].digits, 7, cases[i].end);
        expect_scan("/p[. = 7]", buffer_span(&xml), (struct scan_options){0}, cases[i].status,
                    cases[i].status == OK);
        buffer_free(&xml);
    }
}

static void a_comment_is_no_number_to_the_matcher_or_the_join(void **state)
{
    (void)state;
    static const char *const queries[] = {"//p[node() > 4]", "//processing-instruction()[. > 9]"};
    struct span xml = SPAN("<r><p><!--7--></p><?t 7?></r>");
    struct corpus corpus;
    struct buffer reply = {0};
    corpus_init(&corpus, 0);
    corpus_add(&corpus, "a.xml", xml);
    struct view_set *view_set = corpus_materialize(&corpus, NULL, "/");
    for (size_t i = 0; i < COUNT_OF(queries); i++) {
        expect_scan(queries[i], xml, (struct scan_options){0}, ERR_QUERY, 0);
        require(strstr(failure_message(), "XPTY0004"));
        assert_status(view_set_reply(view_set, queries[i], false, &reply), ERR_QUERY);
    }
    buffer_free(&reply);
    view_set_release(view_set);
    corpus_free(&corpus);
}

static void a_limit_ends_the_scan(void **state)
{
    (void)state;
    for (enum scan_output output = SCAN_ITEMS; output <= SCAN_COUNT; output++)
        for (uint64_t limit = 0; limit <= 3; limit++)
            expect_scan("//a[../b]", SPAN("<r><a/><a/><a/><b/><broken"),
                        (struct scan_options){output, true, .limit = limit}, ERR_CANCELLED, limit);
}

static void what_waits_can_be_bounded(void **state)
{
    (void)state;
    struct buffer xml = {0};
    buffer_append(&xml, SPAN("<r xmlns:p='urn:p'>"));
    for (int i = 0; i < 2000; i++)
        buffer_append(&xml, SPAN("<a x='1'><!--c-->text<b/></a>"));
    buffer_append(&xml, SPAN("</r>"));
    struct scan_options options = {.max_backlog = 10000};
    expect_scan("//a[b] | //@x | //comment() | //a[c]/text()", buffer_span(&xml), options, OK,
                6000);
    expect_scan("/r[c]", buffer_span(&xml), options, ERR_LIMIT, 0);
    expect_scan("/r[c]//@x", buffer_span(&xml), options, ERR_LIMIT, 0);
    buffer_free(&xml);
}

static void a_large_item_comes_in_pieces(void **state)
{
    (void)state;
    struct buffer xml = {0}, expected = {0};
    buffer_append(&xml, SPAN("<r xmlns:p=\"urn:p\"><a>"));
    for (int i = 0; i < 60000; i++)
        buffer_append(&xml, i == 50000 ? SPAN("<a>inner</a>") : SPAN("<b x=\"1\">text</b>"));
    buffer_printf(&expected, "<a xmlns:p=\"urn:p\">%s</a>\n<a xmlns:p=\"urn:p\">inner</a>\n",
                  strstr(buffer_string(&xml), "<b"));
    buffer_append(&xml, SPAN("</a></r>"));
    struct scan scan;
    assert_ok(open_scan(&scan, "//a", (struct scan_options){0}));
    assert_ok(scan_document(&scan, buffer_span(&xml), NULL));
    assert_true(scan.pieces > 3 && span_equal(buffer_span(&scan.out), buffer_span(&expected)));
    close_scan(&scan);
    buffer_free(&xml);
    buffer_free(&expected);
}

/* A BDD that recorded on which level each might yet be found would have 2^30 nodes. */
static void many_descendant_predicates_stay_small(void **state)
{
    (void)state;
    struct buffer query = {0}, xml = {0};
    buffer_append(&query, SPAN("//a"));
    buffer_append(&xml, SPAN("<a><b><a><b>"));
    for (int i = 0; i < 30; i++) {
        buffer_printf(&query, "[.//n%d]", i);
        buffer_printf(&xml, "%s<n%d/>", i == 29 ? "</b></a>" : "", i);
    }
    buffer_append(&xml, SPAN("</b></a>"));
    expect_scan(buffer_string(&query), buffer_span(&xml), (struct scan_options){0}, OK, 1);
    buffer_free(&query);
    buffer_free(&xml);
}

/* So would a BDD that had all atoms of children above all atoms of siblings. */
static void many_alternatives_stay_small(void **state)
{
    (void)state;
    struct buffer query = {0};
    buffer_append(&query, SPAN("//*[false()"));
    for (int i = 0; i < 29; i++)
        buffer_printf(&query, " or (.//a%d and following-sibling::b%d)", i, i);
    buffer_append(&query, SPAN("]"));
    expect_scan(buffer_string(&query), SPAN("<r><x><a3/></x><x><a4/></x><b4/></r>"),
                (struct scan_options){0}, OK, 1);
    buffer_free(&query);
}

/* Each level has conditions of its own, so the automaton's tables fill up and are collected. */
static void deep_documents_outlast_collections(void **state)
{
    (void)state;
    enum { DEPTH = 2000, ROUNDS = 3 };
    struct buffer xml = {0};
    buffer_append(&xml, SPAN("<r>"));
    for (int round = 0; round < ROUNDS; round++) {
        for (int i = 0; i < DEPTH; i++)
            buffer_append(&xml, i % (round + 2) ? SPAN("<a><b/>") : SPAN("<x><b/>"));
        for (int i = DEPTH - 1; i >= 0; i--)
            buffer_printf(&xml, "%s</%c>", i == DEPTH / 2 + 1 ? "<c/>" : "",
                          i % (round + 2) ? 'a' : 'x');
    }
    buffer_append(&xml, SPAN("</r>"));
    expect_scan("//a[c]//b", buffer_span(&xml), (struct scan_options){0}, OK,
                (uint64_t)ROUNDS * (DEPTH / 2 - 1));
    buffer_free(&xml);
}

/* The inner levels wait for other things, and only those that look up to it may change. */
static void a_resolved_atom_passes_through_many_levels(void **state)
{
    (void)state;
    enum { DEPTH = 1000 };
    struct buffer xml = {0};
    for (int i = 0; i < DEPTH; i++)
        buffer_append(&xml, SPAN("<a>t"));
    buffer_append(&xml, SPAN("<b>x</b>"));
    for (int i = 0; i < DEPTH; i++)
        buffer_append(&xml, i == DEPTH / 2 ? SPAN("<d/></a>") : SPAN("</a>"));
    struct scan_options counting = {.output = SCAN_COUNT};
    expect_scan("//a[.//b]//a[not(.//d)]", buffer_span(&xml), counting, OK, DEPTH / 2);
    expect_scan("//a[contains(., 'x')]/a[.//d]", buffer_span(&xml), counting, OK, DEPTH / 2 - 1);
    buffer_free(&xml);
}

#ifdef TWIGCACHE_FAULTS
static enum status scan_with_fault(const char *text, struct span xml, long nth, bool *fired,
                                   struct buffer *out)
{
    struct scan scan;
    assert_ok(open_scan(&scan, text, (struct scan_options){0}));
    fault_arm(FAULT_MEMORY, nth);
    enum status status = scan_document(&scan, xml, NULL);
    *fired = fault_disarm(FAULT_MEMORY);
    buffer_clear(out);
    buffer_append(out, buffer_span(&scan.out));
    close_scan(&scan);
    return status;
}

/* What comes before a failure must be right too. */
static void fail_each_allocation(const char *text, struct span xml, const char *expected)
{
    struct buffer out = {0};
    bool fired = true;
    for (long nth = 1; fired; nth++) {
        enum status status = scan_with_fault(text, xml, nth, &fired, &out);
        if (status == OK)
            assert_span(buffer_span(&out), expected);
        else if (!fired || status != ERR_MEMORY ||
                 !span_starts_with(span_of(expected), buffer_span(&out)))
            fail_msg("%s: allocation %ld: %s", text, nth, buffer_string(&out));
    }
    buffer_free(&out);
}

static void each_allocation_may_fail(void **state)
{
    (void)state;
    fail_each_allocation("//*:a[. > 1][contains(., '2')] | //@*[../b] | //comment()",
                         SPAN("<r xmlns:p='u' x='1'><p:a>1<a y='1'>2</a><!--c--></p:a><b/></r>"),
                         "x=\"1\"\n<p:a xmlns:p=\"u\">1<a y=\"1\">2</a><!--c--></p:a>\n"
                         "<a xmlns:p=\"u\" y=\"1\">2</a>\n<!--c-->\n");
}

static void each_allocation_of_a_collection_may_fail(void **state)
{
    (void)state;
    enum { DEPTH = 200 };
    struct rules *rules;
    assert_ok(translate_text("//a[c]//b", &rules));
    for (long nth = 1, fired = true; fired; nth++) {
        struct preorder automaton;
        const struct transition *transition;
        uint32_t states[DEPTH + 1] = {FIRST_STATE};
        assert_ok(preorder_init(&automaton, rules));
        for (uint32_t i = 0; i < DEPTH; i++) {
            struct input_symbol symbol = {.tests = UINT64_MAX, .level = i + 1};
            for (uint32_t test = 0; test < rules->test_count; test++)
                if (span_equal(rules->tests[test].local, SPAN("c")))
                    symbol.tests &= ~BIT(test);
            assert_ok(preorder_enter(&automaton, states[i], symbol, &transition));
            states[i] = transition->after;
            states[i + 1] = transition->inside;
        }
        bdd match = transition->match;
        uint32_t level = condition_level(&automaton, match);
        fault_arm(FAULT_MEMORY, nth);
        enum status status = preorder_collect(&automaton, states, DEPTH + 1, &match, 1);
        fired = fault_disarm(FAULT_MEMORY);
        require(status == OK ? level > 0 && condition_level(&automaton, match) == level
                             : fired && status == ERR_MEMORY);
        preorder_free(&automaton);
    }
    rules_free(rules);
}
#endif

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(xpaths_agree),
        cmocka_unit_test(patterns_agree),
        cmocka_unit_test(each_match_comes_with_the_event_that_decides_it),
        cmocka_unit_test(berleas_examples),
        cmocka_unit_test(wus_example),
        cmocka_unit_test(other_decisions),
        cmocka_unit_test(candidates_are_dropped_early),
        cmocka_unit_test(what_cannot_be_streamed_is_named),
        cmocka_unit_test(an_error_counts_only_if_a_verdict_depends_on_it),
        cmocka_unit_test(a_long_number_is_past_a_limit),
        cmocka_unit_test(a_comment_is_no_number_to_the_matcher_or_the_join),
        cmocka_unit_test(a_limit_ends_the_scan),
        cmocka_unit_test(what_waits_can_be_bounded),
        cmocka_unit_test(a_large_item_comes_in_pieces),
        cmocka_unit_test(many_descendant_predicates_stay_small),
        cmocka_unit_test(many_alternatives_stay_small),
        cmocka_unit_test(deep_documents_outlast_collections),
        cmocka_unit_test(a_resolved_atom_passes_through_many_levels),
#ifdef TWIGCACHE_FAULTS
        cmocka_unit_test(each_allocation_may_fail),
        cmocka_unit_test(each_allocation_of_a_collection_may_fail),
#endif
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
