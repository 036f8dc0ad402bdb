/* What comparing templates with the store rests on: digests, the schedule, and the differences. */
#include <stdio.h>

#include "base/memory.h"
#include "cache/backend/basex/prolog.h"
#include "cache/engine/engine.h"
#include "cache/engine/registry/differences.h"
#include "cache/stats/reply_digest.h"
#include "cache/stats/verify_schedule.h"
#include "tests/support/check.h"
#include "tests/support/random.h"
#include "tests/support/scratch.h"

static struct reply_digest digest_in_portions(struct span bytes, struct random *random)
{
    struct reply_digest digest = {0};
    while (bytes.size) {
        size_t size = 1 + random_below(random, (uint32_t)bytes.size);
        reply_digest_add(&digest, (struct span){bytes.data, size});
        bytes = span_after(bytes, size);
    }
    return digest;
}

enum { DECLARATIONS = 3, PARTS = 6 };

/* The first few are declarations. None is a sequence of others. */
static const char *const parts[] = {
    " xmlns=\"u\"", " xmlns:p=\"u\"", " xmlns:p=\"v\"", " xmln", " ", "\"", "<a"};

static void sort_adjacent_declarations(unsigned *reply)
{
    for (size_t pass = 0; pass < PARTS; pass++) {
        for (size_t i = 1; i < PARTS; i++) {
            unsigned left = reply[i - 1];
            if (left < DECLARATIONS && reply[i] < left) {
                reply[i - 1] = reply[i];
                reply[i] = left;
            }
        }
    }
}

static void only_adjacent_declarations_may_swap_places(void **state)
{
    (void)state;
    struct random random = {1};
    for (unsigned round = 0; round < random_rounds(20000); round++) {
        unsigned replies[2][PARTS];
        for (size_t i = 0; i < PARTS; i++)
            replies[0][i] = replies[1][i] = random_below(&random, COUNT_OF(parts));
        size_t from = random_below(&random, PARTS), to = random_below(&random, PARTS);
        replies[1][to] = replies[0][from];
        if (random_chance(&random, 80))
            replies[1][from] = replies[0][to];

        struct reply_digest digests[2];
        for (size_t side = 0; side < 2; side++) {
            struct buffer bytes = {0};
            for (size_t i = 0; i < PARTS; i++)
                buffer_append(&bytes, span_of(parts[replies[side][i]]));
            digests[side] = digest_in_portions(buffer_span(&bytes), &random);
            buffer_free(&bytes);
            sort_adjacent_declarations(replies[side]);
        }
        assert_int_equal(reply_digests_equal(&digests[0], &digests[1]),
                         memcmp(replies[0], replies[1], sizeof replies[0]) == 0);
    }
}

static void a_template_is_due_at_growing_intervals(void **state)
{
    (void)state;
    struct verify_schedule *schedule = NEW(struct verify_schedule);
    require(schedule);
    uint64_t now = SECOND, interval = FIRST_VERIFY_INTERVAL;
    for (unsigned round = 0; round < 12; round++) {
        assert_true(verify_schedule_is_due(schedule, 7, now));
        verify_schedule_postpone(schedule, 7, now);
        now += interval;
        assert_false(verify_schedule_is_due(schedule, 7, now - 1));
        assert_true(verify_schedule_is_due(schedule, 7 + VERIFY_SETS, now - 1));
        interval *= interval < SECOND * 24 * 3600 ? 4 : 1;
    }
    /* Newcomers displace each other, and not one that has been compared often. */
    verify_schedule_postpone(schedule, 7, now);
    for (uint64_t i = 1; i < 100; i++)
        verify_schedule_postpone(schedule, 7 + i * VERIFY_SETS, now);
    assert_false(verify_schedule_is_due(schedule, 7, now));
    verify_schedule_reset(schedule);
    assert_true(verify_schedule_is_due(schedule, 7, now));
    free(schedule);
}

static void runs_stay_within_their_share_in_every_period(void **state)
{
    (void)state;
    enum { RUNS = 400, LONGEST_RUN_MILLISECONDS = 300 };
    struct verify_schedule *schedule = NEW(struct verify_schedule);
    require(schedule);
    struct random random = {2};
    uint64_t starts[RUNS], durations[RUNS], now = SECOND;
    for (size_t i = 0; i < RUNS; i++) {
        now += random_chance(&random, 5) ? 1000 * SECOND : 0;
        uint64_t allowed = verify_schedule_next_run(schedule);
        starts[i] = now = allowed > now ? allowed : now;
        now += durations[i] = random_below(&random, LONGEST_RUN_MILLISECONDS) * MILLISECOND;
        verify_schedule_charge(schedule, durations[i], now);
    }
    for (size_t first = 0; first < RUNS; first++) {
        uint64_t spent = 0;
        for (size_t next = first; next < RUNS; spent += durations[next++])
            assert_true(spent <= VERIFY_BURST + (starts[next] - starts[first]) / 50);
    }
    free(schedule);
}

static void a_context_is_declared_after_the_settings(void **state)
{
    (void)state;
    const char *const cases[][2] = {
        {"", "//a"},
        {"", "declare/default, ';'"},
        {"", "declare variable $v := <a>it's</a>; 1"},
        {"xquery version '3.1';", " declare option output:indent 'no'; 1"},
        {"(: ; :) declare(::)namespace n = 'a;b'; declare boundary-space strip;",
         "declare function n:f() { <a>;</a> }; 1"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char text[200];
        snprintf(text, sizeof text, "%s%s", cases[i][0], cases[i][1]);
        assert_int_equal(prolog_setup_size(span_of(text)), strlen(cases[i][0]));
    }
}

static struct engine *open_engine(const char *folder)
{
    struct engine *engine;
    assert_ok(engine_open(&(struct engine_options){.folder = folder, .memory = 1 << 20}, &engine));
    return engine;
}

static struct query *compiled(struct span text)
{
    struct query *query;
    size_t offset;
    assert_ok(query_compile(text, &query, &offset));
    return query;
}

static uint64_t add(struct engine *engine, const char *source, struct span text)
{
    struct query *query = compiled(text);
    uint64_t id = differences_add(engine->differences, source, query, SPAN("9.7.2"));
    query_free(query);
    return id;
}

static bool differs(struct engine *engine, const char *source, const char *text)
{
    struct query *query = compiled(span_of(text));
    uint64_t key = cost_key(span_of(source), query);
    query_free(query);
    return differences_include(engine->differences, span_of(source), key);
}

static void a_difference_covers_its_template_and_outlasts_the_engine(void **state)
{
    struct engine *engine = open_engine(*state);
    uint64_t id = add(engine, "one", SPAN("//a[@b = 1]"));
    assert_int_equal(add(engine, "one", SPAN("//a[@b = 2]")), 0);
    assert_int_not_equal(add(engine, "one", SPAN("//c")), id);
    /* As from a release that understands more. */
    struct catalog_change change = CATALOG_CHANGE;
    catalog_put_difference(&change,
                           &(struct catalog_difference){9, "one", "//a[", .store_version = ""});
    assert_ok(catalog_commit(engine->storage, &change));
    engine_close(engine);

    engine = open_engine(*state);
    assert_int_equal(differences_count(engine->differences), 3);
    assert_true(differs(engine, "one", "//a[ @b = 3 ]"));
    assert_false(differs(engine, "one", "//a[@c = 1]"));
    assert_false(differs(engine, "two", "//a[@b = 1]"));
    size_t count;
    assert_ok(differences_remove(engine->differences, id, NULL, &count));
    assert_false(differs(engine, "one", "//a[@b = 1]"));
    assert_true(differs(engine, "one", "//c"));
    engine_close(engine);
}

static void a_full_list_sends_a_whole_source_to_the_store(void **state)
{
    struct engine *engine = open_engine(*state);
    struct catalog_change change = CATALOG_CHANGE;
    for (uint64_t id = 1; id <= 1024; id++)
        catalog_put_difference(&change,
                               &(struct catalog_difference){id, "one", "/a", .store_version = ""});
    assert_ok(catalog_commit(engine->storage, &change));
    engine_close(engine);

    engine = open_engine(*state);
    assert_int_not_equal(add(engine, "two", SPAN("/b")), 0);
    assert_int_equal(add(engine, "two", SPAN("/c")), 0);
    engine_close(engine);
    engine = open_engine(*state);
    assert_true(differs(engine, "two", "/d"));
    assert_false(differs(engine, "one", "/d"));
    engine_close(engine);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(only_adjacent_declarations_may_swap_places),
        cmocka_unit_test(a_template_is_due_at_growing_intervals),
        cmocka_unit_test(runs_stay_within_their_share_in_every_period),
        cmocka_unit_test(a_context_is_declared_after_the_settings),
        SCRATCH_TEST(a_difference_covers_its_template_and_outlasts_the_engine),
        SCRATCH_TEST(a_full_list_sends_a_whole_source_to_the_store),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
