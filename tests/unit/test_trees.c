/* Constructed trees, against the same XML in a plain DOM. A result is written as its items with `|`
 * between them, and an error as its code, or else its status. */
#include "planner/xdm/atomic.h"
#include "tests/support/check.h"
#include "tests/support/dom.h"
#include "tests/support/generate.h"
#include "tests/support/values.h"

#define ROOM ((size_t)1 << 28)

static const uint32_t versions[] = {9, 10, 11, 12};
static struct dom dom;

static int forget(void **state)
{
    (void)state;
    dom_free(&dom);
    dom_init(&dom);
    return 0;
}

static void given(const char *xml)
{
    forget(NULL);
    assert_ok(dom_add(&dom, SPAN("one.xml"), span_of(xml)));
}

enum printing { AS_MARKUP, AS_PLACES };

static enum status print_item(struct evaluation *evaluation, const struct item *item,
                              enum printing printing, struct buffer *out)
{
    struct navigator *navigator = evaluation->navigator;
    if (item->type != ITEM_NODE)
        return atomic_serialize(evaluation->dialect, item, out);
    if (printing == AS_MARKUP)
        return navigator->markup(navigator, item->node, out);
    struct span value;
    struct node_facts facts = navigator->describe(navigator, item->node);
    TRY(navigator->string_value(navigator, item->node, evaluation->arena, &value));
    buffer_printf(out, "%u-%u %s {%.*s}%.*s '%.*s'", item->node.begin, facts.end,
                  node_kind_word(facts.kind), SPAN_ARG(facts.name.uri), SPAN_ARG(facts.name.local),
                  SPAN_ARG(value));
    return OK;
}

static enum status print_result(struct evaluation *evaluation, const char *query,
                                enum printing printing, struct buffer *out)
{
    struct items items;
    TRY(items_of(evaluation, query, &items));
    for (size_t i = 0; i < items.count; i++) {
        buffer_append(out, span_of(i ? "|" : ""));
        TRY(print_item(evaluation, &items.at[i], printing, out));
    }
    return OK;
}

static const char *answer(const char *query, uint32_t version, enum printing printing,
                          struct buffer *out)
{
    struct arena arena = ARENA(ROOM);
    struct evaluation evaluation = {.dialect = {.basex = version, .longest_indexed = 96},
                                    .arena = &arena,
                                    .navigator = &dom.navigator,
                                    .work = UNLIMITED_WORK};
    buffer_clear(out);
    enum status status = print_result(&evaluation, query, printing, out);
    if (status != OK) {
        buffer_clear(out);
        buffer_printf(out, "%.10s", status == ERR_QUERY ? failure_message() : status_word(status));
    }
    evaluation_end(&evaluation);
    arena_free(&arena);
    const char *text = buffer_string(out);
    require(text);
    return text;
}

static void expect_under(uint32_t version, const char *query, const char *expected)
{
    struct buffer got = {0};
    if (strcmp(answer(query, version, AS_MARKUP, &got), expected) != 0)
        fail_msg("%s under version %u\n  expected %s\n  got      %s (%s)", query, version, expected,
                 buffer_string(&got), failure_message());
    buffer_free(&got);
}

static void expect_apart(const char *query, const char *standard, const char *basex)
{
    expect_under(0, query, standard);
    for (size_t i = 0; i < COUNT_OF(versions); i++)
        expect_under(versions[i], query, basex);
}

static void expect(const char *query, const char *expected)
{
    expect_apart(query, expected, expected);
}

/* ---- Random trees ---- */

static void write_string(struct span text, struct buffer *out)
{
    buffer_push(out, '"');
    for (size_t i = 0; i < text.size; i++)
        if (strchr("\"&\r", text.data[i]))
            buffer_printf(out, "&#%d;", text.data[i]);
        else
            buffer_push(out, text.data[i]);
    buffer_push(out, '"');
}

/* Writes an expression for a copy of a node of the DOM, by some way of making one. */
static void write_copy(struct random *random, uint32_t index, struct buffer *out)
{
    const struct dom_node *node = &dom.nodes[index];
    if (random_chance(random, 20)) {
        buffer_printf(out, "$all[%u]", index + 1);
        return;
    }
    if (node->kind == NODE_TEXT) {
        size_t cut = random_below(random, (uint32_t)node->value.size);
        while (cut && (node->value.data[cut] & 0xC0) == 0x80)
            cut--;
        buffer_append(out, SPAN("text {"));
        write_string((struct span){node->value.data, cut}, out);
        buffer_append(out, SPAN("}, "));
        write_string(span_after(node->value, cut), out);
        return;
    }
    bool taken_from_another = node->kind != NODE_DOCUMENT && random_chance(random, 20);
    buffer_printf(out, "%s%s ", taken_from_another ? "<w>{" : "", node_kind_word(node->kind));
    if (node->kind == NODE_INSTRUCTION)
        buffer_append(out, node->name.local);
    else if (node->name.local.size)
        buffer_printf(out, "{node-name($all[%u])}", index + 1);
    buffer_append(out, SPAN(" {"));
    if (!(KIND(node->kind) & PARENT_KINDS))
        write_string(node->value, out);
    for (uint32_t child = index + 1; child < node->end; child = dom.nodes[child].end) {
        buffer_append(out, span_of(child > index + 1 ? ", " : ""));
        write_copy(random, child, out);
    }
    buffer_append(out, span_of(taken_from_another ? "}}</w>/(@*, node())" : "}"));
}

static void write_steps(struct random *random, struct buffer *out)
{
    static const char *const starts[] = {"//node()", "//*", "//@*", "//b", "//text()", "/*"};
    static const char *const tests[] = {"node()", "node()", "*", "*:a", "text()"};
    static const char *const predicates[] = {"", "", "", "[1]", "[2]", "[last()]", "[@x]"};
    buffer_append(out, span_of(RANDOM_PICK(random, starts)));
    buffer_append(out, span_of(RANDOM_PICK(random, predicates)));
    for (uint32_t left = 1 + random_below(random, 2); left; left--) {
        const char *axis = axis_table[random_below(random, AXIS_COUNT)].name;
        const char *test = RANDOM_PICK(random, tests);
        buffer_printf(out, "/%s::%s%s", axis, test, RANDOM_PICK(random, predicates));
    }
}

static void expect_alike(struct span tree, struct span rest, enum printing printing)
{
    struct buffer query = {0}, stored = {0}, constructed = {0};
    buffer_printf(&query, "(/)%.*s", SPAN_ARG(rest));
    answer(buffer_string(&query), 0, printing, &stored);
    buffer_clear(&query);
    buffer_printf(&query, "let $all := / | //node() | //@* return document {%.*s}%.*s",
                  SPAN_ARG(tree), SPAN_ARG(rest));
    if (strcmp(answer(buffer_string(&query), 0, printing, &constructed), stored.data) != 0 ||
        !strcmp(stored.data, "syntax"))
        fail_msg("%s\n  expected %s\n  got      %s", query.data, stored.data, constructed.data);
    buffer_free(&query);
    buffer_free(&stored);
    buffer_free(&constructed);
}

static void a_copy_is_navigated_as_its_original(void **state)
{
    (void)state;
    struct random random = {15};
    struct buffer xml = {0}, tree = {0}, steps = {0};
    for (unsigned round = random_rounds(150); round; round--) {
        bool namespaces = random_chance(&random, 40);
        xml.size = tree.size = 0;
        generate_document(
            &random, (struct document_style){12, .namespaces = namespaces, .awkward_text = true},
            &xml);
        given(buffer_string(&xml));
        write_copy(&random, 0, &tree);
        for (int i = 0; i < 12; i++) {
            steps.size = 0;
            write_steps(&random, &steps);
            expect_alike(buffer_span(&tree), buffer_span(&steps), AS_PLACES);
        }
        expect_alike(buffer_span(&tree), SPAN(" ! deep-equal(., collection())"), AS_MARKUP);
        if (!namespaces)
            expect_alike(buffer_span(&tree), SPAN("/(., .//node(), .//@*)"), AS_MARKUP);
    }
    buffer_free(&xml);
    buffer_free(&tree);
    buffer_free(&steps);
}

/* ---- Examples ---- */

static void content_is_flattened_and_joined(void **state)
{
    (void)state;
    given("<r k='1'>x&amp;y<e/></r>");
    expect("<a>{1, 2}{3}-{[4, [5]], 6, <b/>, 7, text {()}, 8}</a>", "<a>1 23-4 5 6<b/>7 8</a>");
    expect("<a>{''}</a>, <a>{'', ''}</a>, <a>{text {''}, /r/@k}</a>", "<a/>|<a> </a>|<a k=\"1\"/>");
    expect("<a b='{1, 2}{/r}\"' xml:id=' c  d '/>", "<a b=\"1 2x&amp;y&quot;\" xml:id=\"c d\"/>");
    expect("<a>t{/r/text(), 1}</a>/text()", "tx&amp;y1");
    expect("<a>{1, document {2, <b/>}, /}</a>", "<a>12<b/><r k=\"1\">x&amp;y<e/></r></a>");
    expect("count(text {()}), count(text {''}), comment {1, 2}", "0|1|<!--1 2-->");
    expect("element {' e '} {attribute {name(/*)} {}}", "<e r=\"\"/>");
    expect("processing-instruction {'p'} {'  d '}", "<?p d ?>");
    expect_under(11, "<?p?>", "<?p ?>");
    expect_under(12, "<?p?>", "<?p?>");
}

static void a_copy_has_its_own_identity_and_parent(void **state)
{
    (void)state;
    given("<r><e/></r>");
    expect("let $b := <b/>, $a := <a>{$b, $b}</a> "
           "return ($a/b[1] is $b, $a/b[1] is $a/b[2], $a/b[2] is $a/*[last()], count($b/..))",
           "false|false|true|0");
    expect("<a>{//e}</a>/e/../name(), <a>{//e}</a>/e is //e", "a|false");
    expect("root(<a><b/></a>/b)/b", "<b/>");
    expect_under(0, "<a/>/(/)", "[XPDY0050]");
    expect_apart("count(root(<a>{/r}</a>/r/e)/r)", "1", "unsure");
}

static void errors_have_the_codes_of_the_standard(void **state)
{
    (void)state;
    given("<r k='1'/>");
    static const char *const cases[][2] = {
        {"<a>t{/r/@k}</a>", "[XQTY0024]"},
        {"<a k='2'>{/r/@k}</a>", "[XQDY0025]"},
        {"<a>{map {}}</a>", "[XQTY0105]"},
        {"<a b='{map {}}'/>", "[FOTY0013]"},
        {"document {/r/@k}", "[XPTY0004]"},
        {"element {1} {}", "[XPTY0004]"},
        {"element {()} {}", "[XPTY0004]"},
        {"element {'a b'} {}", "[XQDY0074]"},
        {"element {'p:a'} {}", "[XQDY0074]"},
        {"element {QName('urn:u', 'xml:a')} {}", "[XQDY0096]"},
        {"attribute xmlns {}", "[XQDY0044]"},
        {"comment {'a-'}", "[XQDY0072]"},
        {"processing-instruction {'a:b'} {}", "[XQDY0041]"},
        {"processing-instruction {'XmL'} {}", "[XQDY0064]"},
        {"processing-instruction p {'?>'}", "[XQDY0026]"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        expect_under(0, cases[i][0], cases[i][1]);
}

static void namespaces_are_declared_where_they_are_needed(void **state)
{
    (void)state;
    given("<r xmlns:p='urn:p' p:k='1'><e/><p:f/></r>");
    expect("<a>{/r/@*}</a>", "<a xmlns:p=\"urn:p\" p:k=\"1\"/>");
    expect("<a xmlns='urn:d'>{//*:e}</a>",
           "<a xmlns=\"urn:d\"><e xmlns=\"\" xmlns:p=\"urn:p\"/></a>");
    expect("<a xmlns:p='urn:p'>{//e}</a>", "<a xmlns:p=\"urn:p\"><e/></a>");
    expect("<a>{attribute Q{urn:u}k {}}</a>", "<a xmlns:ns0=\"urn:u\" ns0:k=\"\"/>");
    expect("<a xmlns:q='urn:q'><b/></a>/b", "<b/>");
    expect_apart(
        "in-scope-prefixes(<c>{<q:a xmlns:q='urn:q' xmlns='urn:d'><b xmlns=''/></q:a>/b}</c>/b)",
        "q|xml", "unsure");
    expect_apart("in-scope-prefixes(<a xmlns:q='urn:q'>{//e}</a>/e)", "p|q|xml", "unsure");
    expect_apart("<a xmlns:p='urn:q'>{/r/@*}</a>",
                 "<a xmlns:p=\"urn:q\" xmlns:p_1=\"urn:p\" p_1:k=\"1\"/>", "unsure");
    expect_apart("<a xmlns='urn:d'>{//*:f}</a>", "<a xmlns=\"urn:d\"><p:f xmlns:p=\"urn:p\"/></a>",
                 "unsure");
    expect_apart("<a xmlns='urn:d'>{attribute k {}, element {'b'} {}}</a>",
                 "<a xmlns=\"urn:d\" k=\"\"><b/></a>", "unsure");
    expect_apart("declare function local:b() { <b/> }; <a xmlns='urn:d'>{local:b()}</a>",
                 "<a xmlns=\"urn:d\"><b xmlns=\"\"/></a>", "unsure");
    expect_under(9, "<a xmlns:p='urn:p' xmlns='urn:d'/>", "<a xmlns=\"urn:d\" xmlns:p=\"urn:p\"/>");
    expect_under(10, "<a xmlns:p='urn:p' xmlns='urn:d'/>",
                 "<a xmlns:p=\"urn:p\" xmlns=\"urn:d\"/>");
}

static void the_order_among_trees_is_the_stores_choice(void **state)
{
    (void)state;
    given("<r><e>1</e><e>2</e></r>");
    expect("(for $e in //e return <a><b>{$e/text()}</b></a>)/b", "<b>1</b>|<b>2</b>");
    expect("(<a k='1'/>, <b k='2'/>)/@k", "k=\"1\"|k=\"2\"");
    expect_apart("let $a := <a/>, $b := <b/> return $b | $a", "<a/>|<b/>", "unsure");
    expect_apart("let $a := <a/>, $b := <b/> return $a << $b", "true", "unsure");
    expect_apart("(<a><b/></a>, /r)/*[1]", "<e>1</e>|<b/>", "unsure");
}

static void depth_and_size_are_bounded(void **state)
{
    (void)state;
    given("<r/>");
    expect_under(0,
                 "let $t := fold-left(1 to 50000, <a>x</a>, function($t, $i) { <a>{$t}</a> }) "
                 "return (count($t//a), string($t), deep-equal($t, <a>{$t/a}<!--c--></a>))",
                 "50000|x|true");
    expect_under(0, "fold-left(1 to 40, <a/>, function($t, $i) { <a>{$t, $t}</a> })", "limit");
}

static void functions_look_at_nodes(void **state)
{
    (void)state;
    given("<r xmlns:p='urn:p'><e k='1' l='2'><f/></e><e l='2' k='1'><!--c--><f/></e><g k=''/></r>");
    expect("deep-equal(//e[1], //e[2]), deep-equal(//e[1], <e k='1'><f/></e>)", "true|false");
    expect("deep-equal((1, [map {'a': <a/>}]), (1e0, [map {'a': <a/>}])), deep-equal(1, '1')",
           "true|false");
    expect_under(10, "deep-equal(<a>x<!--c-->y</a>, <a>xy</a>)", "false");
    expect_under(11, "deep-equal(<a>x<!--c-->y</a>, <a>xy</a>)", "unsure");
    expect("/r/* ! has-children(), nilled(/r), nilled(/)", "true|true|false|false");
    expect("outermost(/r//*) ! name(), '-', innermost(//*) ! name()", "e|e|g|-|f|f|g");
    expect("in-scope-prefixes(//g), namespace-uri-for-prefix('p', //g)", "p|xml|urn:p");
    expect("namespace-uri-from-QName(resolve-QName('p:a', //g))", "urn:p");
    expect_under(0, "resolve-QName('q:a', //g)", "[FONS0004]");
}

int main(void)
{
    dom_init(&dom);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_copy_is_navigated_as_its_original),
        cmocka_unit_test(content_is_flattened_and_joined),
        cmocka_unit_test(a_copy_has_its_own_identity_and_parent),
        cmocka_unit_test(errors_have_the_codes_of_the_standard),
        cmocka_unit_test(namespaces_are_declared_where_they_are_needed),
        cmocka_unit_test(the_order_among_trees_is_the_stores_choice),
        cmocka_unit_test(depth_and_size_are_bounded),
        cmocka_unit_test(functions_look_at_nodes),
    };
    return cmocka_run_group_tests(tests, NULL, forget);
}
