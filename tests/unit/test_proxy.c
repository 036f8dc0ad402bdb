/* The parts of the proxy that decide without a socket. */
#include "base/clock.h"
#include "cache/backend/basex/framing.h"
#include "cache/engine/query/reply_cache.h"
#include "cache/engine/registry/lease.h"
#include "cache/proxy/basex_tcp/commands.h"
#include "cache/proxy/basex_tcp/password_table.h"
#include "cache/proxy/basex_tcp/session_options.h"
#include "cache/proxy/basex_tcp/throttle.h"
#include "planner/syntax/effects.h"
#include "tests/support/check.h"

static void queries_that_only_read(void **state)
{
    (void)state;
    static const char *const texts[] = {
        "<a>{ count(//b) }</a>",
        "map:put(map { 'a': 1 }, 'b', xs:date('2020-01-01'))",
        "db:get('d')/child::node()/optional",
        "declare namespace p = 'urn:p'; <q:a xmlns:q='urn:q'>{ //p:b/fn:name() }</q:a>",
        "declare default element namespace 'urn:p'; <a/>",
        "declare option output:method 'json'; array { 1 }",
        "declare function local:f() { 1 }; local:f()",
    };
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        if (xquery_may_write(span_of(texts[i])))
            fail_msg("not recognized: %s", texts[i]);
}

static void queries_that_may_write(void **state)
{
    (void)state;
    static const char *const texts[] = {
        "delete(: :)nodes //a",
        "1-db:add('d', 'a')",
        "db:drop (: :) ('d')",
        "'d' => db:drop()",
        "db:drop#1",
        "fn:put(<a/>, 'a')",
        "Q{http://basex.org/modules/db}drop('d')",
        "declare namespace x = 'http://basex.org/modules/db'; x:drop('d')",
        "declare namespace(::)map(::)='http://basex.org/modules/db'; map:drop('d')",
        "<a xmlns:fn ='http://basex.org/modules/job'>{ fn:eval('1') }</a>",
        "declare default function namespace 'http://basex.org/modules/db'; drop('d')",
        "declare option db:serializer 'indent=no'; 1",
        "declare option(::)db:serializer 'indent=no'; 1",
        "declare namespace output = 'http://basex.org/modules/db'; declare option output:runs '2';",
        "import module namespace m = 'm'; $m:v",
        "function-lookup(xs:QName('db:drop'), 1)('d')",
    };
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        if (!xquery_may_write(span_of(texts[i])))
            fail_msg("taken for a read: %s", texts[i]);
}

static void commands_in_both_syntaxes(void **state)
{
    (void)state;
    enum { WRITE = EFFECT_WRITE, CLOSES = EFFECT_WRITE | EFFECT_CLOSE, STATE = EFFECT_STATE };
    static const struct {
        const char *text;
        enum command_kind kind;
        unsigned effects;
        const char *argument;
    } cases[] = {
        {" list", COMMAND_OTHER, 0, ""},
        {"", COMMAND_OTHER, EFFECT_ANY, ""},
        {"XQUERY(1)", COMMAND_OTHER, EFFECT_ANY, ""},
        {"xquery\n1; 2", COMMAND_QUERY, CLOSES, "1; 2"},
        {"Open\td.e", COMMAND_OPEN, STATE, "d.e"},
        {"OPEN d;", COMMAND_OPEN, STATE, "d"},
        {"OPEN d ;", COMMAND_OTHER, EFFECT_SESSION, ""},
        {"close;", COMMAND_CLOSE, STATE, ""},
        {"close ;", COMMAND_OTHER, EFFECT_SESSION, ""},
        {"OPEN d.", COMMAND_OTHER, EFFECT_SESSION, ""},
        {"OPEN d e", COMMAND_OTHER, EFFECT_SESSION, ""},
        {"OPEN", COMMAND_OTHER, EFFECT_SESSION, ""},
        {"CLOSE d", COMMAND_OTHER, EFFECT_SESSION, ""},
        {"quit ", COMMAND_EXIT, EFFECT_SESSION, ""},
        {"SET bindings a=1; b ", COMMAND_SET_BINDINGS, STATE, "a=1; b"},
        {"SET BINDINGS \"a=1\"", COMMAND_OTHER, EFFECT_SESSION, ""},
        {"SET SERIALIZER;", COMMAND_OTHER, EFFECT_SESSION, ""},
        {"SET queryinfo FALSE", COMMAND_SET_USUAL, STATE, "QUERYINFO: false"},
        {"SET QUERYINFO", COMMAND_OTHER, EFFECT_SESSION, ""},
        {"SET WITHDB", COMMAND_OTHER, EFFECT_SESSION, ""},
        {"SET CHOP false", COMMAND_OTHER, EFFECT_OPTION, ""},
        {"add to a.xml <a/>", COMMAND_WRITE_OPEN, WRITE, ""},
        {"DROP DB d", COMMAND_WRITE_NAMED, CLOSES, "d"},
        {"DROP DB d*", COMMAND_OTHER, EFFECT_ANY, ""},
        {"DROP DB d,e", COMMAND_OTHER, EFFECT_ANY, ""},
        {"DROP USER d", COMMAND_OTHER, EFFECT_ANY, ""},
        {"CREATE DATABASE d <a/>", COMMAND_WRITE_NAMED, EFFECT_ANY, "d"},
        {"CREATE DB d e/a.xml", COMMAND_OTHER, EFFECT_ANY, ""},
        {"<xquery> 1 &lt;<![CDATA[ 2\r\n]]></xquery>", COMMAND_QUERY, CLOSES, "1 < 2"},
        {"<commands><open name=' d'/></commands>", COMMAND_OTHER, EFFECT_SESSION, ""},
        {"<commands><open name='d'/></commands>", COMMAND_OPEN, STATE, "d"},
        {"<set option='serializer'/>", COMMAND_SET_SERIALIZER, STATE, ""},
        {"<commands> <close/></commands>", COMMAND_OTHER, EFFECT_ANY, ""},
        {"<commands><close/><close/></commands>", COMMAND_OTHER, EFFECT_ANY, ""},
        {"<open name='d' path='p'/>", COMMAND_OTHER, EFFECT_ANY, ""},
        {"<xquery xmlns='u'>1</xquery>", COMMAND_OTHER, EFFECT_ANY, ""},
        {"<xquery>1 <!----> 2</xquery>", COMMAND_OTHER, EFFECT_ANY, ""},
        {"<xquery><a/></xquery>", COMMAND_OTHER, EFFECT_ANY, ""},
        {"<XQUERY>1</XQUERY>", COMMAND_OTHER, EFFECT_ANY, ""},
        {" <xquery>1</xquery>", COMMAND_OTHER, EFFECT_ANY, ""},
        {"<list/>", COMMAND_OTHER, EFFECT_ANY, ""},
    };
    struct buffer scratch = {0};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct command_info command = command_classify(span_of(cases[i].text), true, &scratch);
        if (command.kind != cases[i].kind || command.effects != cases[i].effects ||
            !span_equal(command.argument, span_of(cases[i].argument)))
            fail_msg("misread: %s", cases[i].text);
    }
    assert_int_equal(command_classify(SPAN("OPEN d"), false, &scratch).effects, EFFECT_ANY);
    assert_true(command_may_drop_user(SPAN("EXECUTE \"drop\tuser u\"")));
    assert_false(command_may_drop_user(SPAN("DROP DB user")));
    buffer_free(&scratch);
}

static void an_error_within_an_item_ends_the_reply(void **state)
{
    (void)state;
    struct reply_framer framer = reply_framer(OP_RESULTS);
    assert_int_equal(reply_scan(&framer, SPAN("\x0B<a\0\1why\0next")), 9);
    assert_true(framer.field == REPLY_END && framer.failed);
}

static void assert_infos(const char *version, const char *info, const char *command,
                         const char *statement)
{
    struct session_options options = {0};
    struct buffer text = {0};
    buffer_printf(&text, "plain/%s//d/", version);
    session_options_parse(&options, buffer_span(&text), span_of(info));
    require(options.plain);
    struct info_style style = {options.major, options.newline, 1500 * MILLISECOND / 1000};
    buffer_clear(&text);
    info_append_command(&text, buffer_span(&options.info), style);
    assert_span(buffer_span(&text), command);
    buffer_clear(&text);
    style.duration = 12070 * MILLISECOND / 1000;
    info_append_statement(&text, buffer_span(&options.info), style);
    assert_span(buffer_span(&text), statement);
    buffer_free(&text);
    session_options_free(&options);
}

static void infos_follow_the_servers_wording(void **state)
{
    (void)state;
    assert_infos("9.7.2", "\nQuery executed in 0.97 ms.\n", "\nQuery executed in 1.5 ms.\n",
                 "\nQuery executed in 12.07 ms.");
    assert_infos("12.4", "\nQuery \"1 ms\" executed in 10.00 ms.\n",
                 "\nQuery \"1 ms\" executed in 1.50 ms.\n", "\nQuery executed in 12.07 ms.");
}

static void a_model_gives_the_info_for_another_database(void **state)
{
    (void)state;
    struct span model = SPAN("L'a 'a' opened in 0.05 ms.\r\n"), newline = SPAN("\r\n");
    assert_true(info_names_database(model, SPAN("a"), newline));
    assert_false(info_names_database(model, SPAN("b"), newline));
    assert_false(info_names_database(SPAN("Corrupt.\n'a' opened.\n"), SPAN("a"), SPAN("\n")));
    struct buffer text = {0};
    info_append_database(&text, model, SPAN("a"), SPAN("b'2"),
                         (struct info_style){9, newline, 2 * MILLISECOND});
    assert_span(buffer_span(&text), "L'a 'b'2' opened in 2.0 ms.\r\n");
    buffer_free(&text);
}

#define DIGEST "0123456789abcdef0123456789abcdef"

static void passwords_are_found_by_name(void **state)
{
    (void)state;
    struct password_table table;
    assert_ok(password_table_parse(SPAN("admin/" DIGEST " 17 z%20%2F/" DIGEST "  admin"), &table));
    assert_string_equal(password_table_find(&table, SPAN("z /"))->salt, "17");
    assert_memory_equal(password_table_find(&table, SPAN("admin"))->digest, DIGEST, DIGEST_SIZE);
    assert_null(password_table_find(&table, SPAN("Admin")));
    password_table_free(&table);
    assert_int_equal(password_table_parse(SPAN("read/" DIGEST " 1 u"), &table), ERR_DENIED);
    assert_int_equal(password_table_parse(SPAN("admin/0123 1 u"), &table), ERR_MALFORMED);
    assert_null(password_table_find(&table, SPAN("u")));
}

static void wrong_passwords_delay_their_own_address(void **state)
{
    (void)state;
    struct throttle throttle = THROTTLE;
    uint64_t now = 1000 * SECOND;
    for (uint64_t failures = 0; failures <= 100; failures++) {
        assert_true(throttle_next_try(&throttle, SPAN("a")) <= now);
        assert_int_equal(throttle_count(&throttle, SPAN("a"), now),
                         (failures < 19 ? failures : 19) * SECOND / 2);
    }
    assert_int_equal(throttle_next_try(&throttle, SPAN("a")), now + SECOND / 10);
    assert_int_equal(throttle_next_try(&throttle, SPAN("b")), 0);
    assert_int_equal(throttle_count(&throttle, SPAN("b"), now), 0);
    throttle_uncount(&throttle, SPAN("b"));
    assert_int_equal(throttle_count(&throttle, SPAN("b"), now), 0);
    assert_int_equal(throttle_count(&throttle, SPAN("a"), now + 180 * SECOND), SECOND / 2);
    throttle_free(&throttle);
}

static void record(struct leases *leases, struct lease_time sent, struct span token,
                   unsigned preconditions)
{
    struct lease lease = {.sent = sent, .preconditions = preconditions};
    buffer_append(&lease.database, SPAN("d"));
    buffer_append(&lease.token, token);
    leases_record(leases, &lease);
    lease_free(&lease);
}

static enum lease_status judge(struct leases *leases, struct lease_time arrived, struct span token,
                               unsigned preconditions)
{
    return lease_judge(leases_find(leases, SPAN("d")),
                       &(struct lease_requirement){SPAN("d"), token, preconditions, arrived}, 100);
}

static void statuses_of_leases(void **state)
{
    (void)state;
    struct leases leases = {0};
    struct span t = SPAN("t"), u = SPAN("u");
    assert_int_equal(judge(&leases, (struct lease_time){1000, 5, 0}, t, 0), LEASE_MISSING);
    record(&leases, (struct lease_time){1000, 5, 0}, t, 1);
    assert_int_equal(judge(&leases, (struct lease_time){1010, 5, 0}, u, 0), LEASE_STALE);
    assert_int_equal(judge(&leases, (struct lease_time){1010, 6, 0}, u, 0), LEASE_STALE);
    assert_int_equal(judge(&leases, (struct lease_time){1060, 6, 0}, u, 0), LEASE_EXPIRED);
    record(&leases, (struct lease_time){1000, 5, 0}, t, 1);
    record(&leases, (struct lease_time){999, 5, 0}, u, 1);
    assert_int_equal(judge(&leases, (struct lease_time){1050, 5, 0}, t, 1), LEASE_VALID);
    assert_int_equal(judge(&leases, (struct lease_time){1100, 5, 0}, t, 0), LEASE_AGING);
    assert_int_equal(judge(&leases, (struct lease_time){1101, 5, 0}, t, 0), LEASE_EXPIRED);
    assert_int_equal(judge(&leases, (struct lease_time){1010, 5, 1010}, t, 0), LEASE_EXPIRED);
    assert_int_equal(judge(&leases, (struct lease_time){1010, 5, 995}, t, 0), LEASE_AGING);
    assert_int_equal(judge(&leases, (struct lease_time){1010, 6, 0}, t, 0), LEASE_EXPIRED);
    assert_int_equal(judge(&leases, (struct lease_time){1010, 5, 0}, t, 2), LEASE_EXPIRED);
    assert_int_equal(judge(&leases, (struct lease_time){1010, 5, 0}, u, 0), LEASE_EXPIRED);

    record(&leases, (struct lease_time){2000, 5, 0}, SPAN(""), 1);
    assert_int_equal(judge(&leases, (struct lease_time){2000, 5, 0}, t, 1), LEASE_REFUSED);
    assert_int_equal(judge(&leases, (struct lease_time){2000, 5, 0}, t, 0), LEASE_MISSING);

    leases_free(&leases);
}

static bool has_reply(struct reply_cache *reply_cache, char key)
{
    struct cached_reply *reply = reply_cache_find(reply_cache, (struct span){&key, 1});
    bool found = reply != NULL;
    cached_reply_release(reply);
    return found;
}

static void the_reply_used_longest_ago_goes_first(void **state)
{
    (void)state;
    enum { ROOM_FOR = 8, SIZE = 1000 };
    static const char body[SIZE + 1];
    struct reply_cache *reply_cache;
    assert_ok(reply_cache_open(ROOM_FOR * (sizeof(struct cached_reply) + 1 + SIZE), &reply_cache));
    for (const char *key = "abcdefghiz"; *key; key++) {
        struct cached_reply *reply = cached_reply_copy(
            &(struct cached_reply){.key = {key, 1}, .body = {body, SIZE + (*key == 'z')}});
        require(reply);
        reply_cache_add(reply_cache, reply);
        cached_reply_release(reply);
        assert_true(has_reply(reply_cache, 'a'));
    }
    assert_false(has_reply(reply_cache, 'b'));
    assert_true(has_reply(reply_cache, 'c') && has_reply(reply_cache, 'i'));
    assert_false(has_reply(reply_cache, 'z'));
    reply_cache_close(reply_cache);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(queries_that_only_read),
        cmocka_unit_test(queries_that_may_write),
        cmocka_unit_test(commands_in_both_syntaxes),
        cmocka_unit_test(an_error_within_an_item_ends_the_reply),
        cmocka_unit_test(infos_follow_the_servers_wording),
        cmocka_unit_test(a_model_gives_the_info_for_another_database),
        cmocka_unit_test(passwords_are_found_by_name),
        cmocka_unit_test(wrong_passwords_delay_their_own_address),
        cmocka_unit_test(statuses_of_leases),
        cmocka_unit_test(the_reply_used_longest_ago_goes_first),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
