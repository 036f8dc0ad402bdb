/* Replies are the bytes that BaseX writes. */
#include "planner/serialize/render.h"

#include "tests/support/check.h"
#include "tests/support/corpus.h"

static enum status reply(uint32_t basex, struct span xml, const char *xpath, bool indent,
                         struct buffer *out)
{
    struct corpus corpus;
    corpus_init(&corpus, basex);
    corpus_add(&corpus, "d.xml", xml);
    struct view_set *view_set = corpus_materialize(&corpus, NULL, xpath);
    enum status status = view_set_reply(view_set, xpath, indent, out);
    view_set_release(view_set);
    corpus_free(&corpus);
    return status;
}

static void expect(uint32_t basex, const char *xml, const char *xpath, bool indent,
                   const char *expected)
{
    struct buffer out = {0};
    assert_ok(reply(basex, span_of(xml), xpath, indent, &out));
    assert_span(buffer_span(&out), expected);
    buffer_free(&out);
}

static void each_kind_of_item_is_escaped_in_its_own_way(void **state)
{
    (void)state;
    const char *xml = "<r a='&lt;\"&#9;&#10;&#13;'>&lt;\"&#9;&#13;&#x85;&#x2028;<![CDATA[&]]>"
                      "<!--<&--><?p <&?><e></e></r>";
    expect(10, xml, "//@a", false, "a=\"&lt;&quot;&#x9;&#xA;&#xD;\"\n");
    expect(10, xml, "//text()", false, "&lt;\"\t&#xD;&#x85;&#x2028;&amp;\n");
    expect(10, xml, "string(/r)", false, "<\"\t\r\xC2\x85\u2028&\n");
    expect(10, xml, "/r/(comment() | processing-instruction() | e)", false,
           "<!--<&-->\n<?p <&?>\n<e/>\n");
    expect(10, xml, "/r/(comment() | processing-instruction())/string()", false, "<&\n<&\n");
}

static void an_empty_instruction_follows_the_version(void **state)
{
    (void)state;
    expect(9, "<r><?p?></r>", "/", false, "<r><?p ?></r>\n");
    expect(12, "<r><?p?></r>", "/", false, "<r><?p?></r>\n");
    expect(9, "<r><?p?></r>", "string(/r/node())", false, "\n");
    expect(12, "<r><?p?></r>", "string(/r/node())", false, "\n");
}

static void indentation_does_not_look_ahead(void **state)
{
    (void)state;
    expect(9, "<m>t<i>u</i><j><k/></j>v</m>", "/m", true,
           "<m>t<i>u</i>\n  <j>\n    <k/>\n  </j>v</m>\n");
    expect(9, "<r><o>t<i/></o><o><!--c--></o></r>", "//o", true,
           "<o>t<i/>\n</o>\n<o>\n  <!--c-->\n</o>\n");
    expect(9, "<!--c--><r><a/></r>", "/", true, "<!--c-->\n<r>\n  <a/>\n</r>\n");
}

static void preserved_space_is_not_indented(void **state)
{
    (void)state;
    const char *xml = "<r><p xml:space='preserve'><a xml:space='default'><b/></a></p><q/></r>";
    expect(
        9, xml, "/r", true,
        "<r>\n  <p xml:space=\"preserve\"><a xml:space=\"default\"><b/></a></p>\n  <q/>\n</r>\n");
    expect(9, xml, "//a", true, "<a xml:space=\"default\">\n  <b/>\n</a>\n");
}

static void an_item_declares_the_namespaces_that_it_inherits(void **state)
{
    (void)state;
    const char *xml = "<r xmlns='u:D' xmlns:z='u:Z'><m xmlns:k='u:K'><z:e xmlns:y='u:Y' z:a='1'>"
                      "<n xmlns='' xmlns:y='u:Y'/></z:e></m></r>";
    expect(10, xml, "//*:e", false,
           "<z:e xmlns:z=\"u:Z\" xmlns:y=\"u:Y\" xmlns:k=\"u:K\" xmlns=\"u:D\" z:a=\"1\">"
           "<n xmlns=\"\"/></z:e>\n");
    expect(10, xml, "//n", true, "<n xmlns:y=\"u:Y\" xmlns:k=\"u:K\" xmlns:z=\"u:Z\"/>\n");
    expect(10, xml, "//@*", false, "z:a=\"1\"\n");
}

static void a_namespace_that_looks_like_a_prefix_is_left_to_basex(void **state)
{
    (void)state;
    const char *xml = "<a:r xmlns:a='b'><a:e/></a:r>";
    struct buffer out = {0};
    assert_status(reply(10, span_of(xml), "//*:e", false, &out), ERR_UNSURE);
    expect(0, xml, "//*:e", false, "<a:e xmlns:a=\"b\"/>\n");
}

static void a_reply_may_span_many_chunks(void **state)
{
    (void)state;
    struct buffer xml = {0}, indented = {0}, out = {0};
    buffer_append(&xml, SPAN("<r>"));
    buffer_append(&indented, SPAN("<r>"));
    for (int i = 0; i < 30000; i++) {
        buffer_printf(&xml, "<e n=\"%d\"><!--<e>--><t>\u00e9&amp;%d</t></e>", i, i);
        buffer_printf(&indented,
                      "\n  <e n=\"%d\">\n    <!--<e>-->\n    <t>\u00e9&amp;%d</t>\n  </e>", i, i);
    }
    buffer_append(&xml, SPAN("</r>\n"));
    buffer_append(&indented, SPAN("\n</r>\n"));
    assert_ok(reply(10, buffer_span(&xml), "/r", false, &out));
    assert_true(span_equal(buffer_span(&out), buffer_span(&xml)));
    buffer_clear(&out);
    assert_ok(reply(10, buffer_span(&xml), "/r", true, &out));
    assert_true(span_equal(buffer_span(&out), buffer_span(&indented)));
    buffer_free(&xml);
    buffer_free(&indented);
    buffer_free(&out);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_kind_of_item_is_escaped_in_its_own_way),
        cmocka_unit_test(an_empty_instruction_follows_the_version),
        cmocka_unit_test(indentation_does_not_look_ahead),
        cmocka_unit_test(preserved_space_is_not_indented),
        cmocka_unit_test(an_item_declares_the_namespaces_that_it_inherits),
        cmocka_unit_test(a_namespace_that_looks_like_a_prefix_is_left_to_basex),
        cmocka_unit_test(a_reply_may_span_many_chunks),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
