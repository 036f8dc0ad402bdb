/* The parts of the proxy that decide without a socket. */
#include "base/clock.h"
#include "cache/backend/basex/framing.h"
#include "cache/backend/basex/read_only.h"
#include "cache/engine/query/reply_cache.h"
#include "cache/engine/registry/lease.h"
#include "cache/proxy/basex_tcp/commands.h"
#include "cache/proxy/basex_tcp/session_options.h"
#include "cache/proxy/verifier.h"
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
        if (!xquery_is_read_only(span_of(texts[i])))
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
        if (xquery_is_read_only(span_of(texts[i])))
            fail_msg("taken for a read: %s", texts[i]);
}

static void effects_of_commands(void **state)
{
    (void)state;
    assert_int_equal(command_classify(SPAN(" list")).effects, 0);
    assert_int_equal(command_classify(SPAN("Open\td")).effects, EFFECT_OPEN);
    assert_int_equal(command_classify(SPAN("OPEN d;")).effects, EFFECT_SESSION);
    assert_int_equal(command_classify(SPAN("OPEN")).effects, EFFECT_SESSION);
    assert_int_equal(command_classify(SPAN("CLOSE d")).effects, EFFECT_SESSION);
    assert_int_equal(command_classify(SPAN("XQUERY(1)")).effects, EFFECT_ANY);
    assert_int_equal(command_classify(SPAN("<list/>")).effects, EFFECT_ANY);
    assert_int_equal(command_classify(SPAN("")).effects, EFFECT_ANY);
    assert_span(command_classify(SPAN("xquery\n1; 2")).argument, "1; 2");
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
    buffer_clear(&text);
    session_options_append_command_info(&options, 1500 * MILLISECOND / 1000, &text);
    assert_span(buffer_span(&text), command);
    buffer_clear(&text);
    session_options_append_statement_info(&options, 12070 * MILLISECOND / 1000, &text);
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

static void only_the_order_of_declarations_may_differ(void **state)
{
    (void)state;
    struct span ours = SPAN("<a xmlns=\"u\" xmlns:p=\"v\" x=\"1\" y=\"2\"/>");
    assert_true(
        verifier_replies_agree(ours, SPAN("<a xmlns:p=\"v\" xmlns=\"u\" x=\"1\" y=\"2\"/>")));
    assert_false(
        verifier_replies_agree(ours, SPAN("<a xmlns:p=\"u\" xmlns=\"v\" x=\"1\" y=\"2\"/>")));
    assert_false(
        verifier_replies_agree(ours, SPAN("<a xmlns=\"u\" xmlns:p=\"v\" y=\"2\" x=\"1\"/>")));
    assert_false(verifier_replies_agree(ours, SPAN("<a/>")));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(queries_that_only_read),
        cmocka_unit_test(queries_that_may_write),
        cmocka_unit_test(effects_of_commands),
        cmocka_unit_test(an_error_within_an_item_ends_the_reply),
        cmocka_unit_test(infos_follow_the_servers_wording),
        cmocka_unit_test(statuses_of_leases),
        cmocka_unit_test(the_reply_used_longest_ago_goes_first),
        cmocka_unit_test(only_the_order_of_declarations_may_differ),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
