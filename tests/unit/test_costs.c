#include "base/clock.h"
#include "cache/stats/costs.h"
#include "cache/stats/sample.h"
#include "tests/support/check.h"
#include "tests/support/random.h"

#define STORAGE (10 * MILLISECOND)

enum { KEY = 7, HEAVY = 1000000 };

static struct costs costs;
static uint64_t now, view_set;

static int set_up(void **state)
{
    (void)state;
    memset(&costs, 0, sizeof costs);
    costs_init(&costs);
    now = 1000 * SECOND;
    view_set = 1;
    return 0;
}

static struct allowance allowance(void)
{
    return costs_allowance(&costs, KEY, view_set, now);
}

static unsigned attempt(enum status status, uint64_t time)
{
    struct effort effort = {.evaluator_work = HEAVY, .time = time};
    return costs_note_attempt(&costs, KEY, view_set, status, effort, now);
}

static void store_takes(uint64_t time)
{
    costs_note_store_time(&costs, KEY, time, now);
}

static void lose_twice(void)
{
    store_takes(STORAGE);
    attempt(ERR_SLOW, 2 * STORAGE);
    assert_int_equal(allowance().work, 0);
    attempt(ERR_SLOW, 2 * STORAGE);
    assert_int_not_equal(allowance().work, 0);
}

static void run_suspended(void)
{
    for (int run = 0; run < 32; run++) {
        assert_int_not_equal(allowance().work, 0);
        attempt(ERR_SLOW, 1);
    }
}

static void the_deadline_follows_the_store_down_at_once_and_up_slowly(void **state)
{
    (void)state;
    assert_int_equal(allowance().time, 0);
    store_takes(4 * STORAGE);
    assert_int_equal(allowance().time, 6 * STORAGE);
    store_takes(2 * STORAGE);
    assert_int_equal(allowance().time, 3 * STORAGE);
    store_takes(6 * STORAGE);
    assert_int_equal(allowance().time, 6 * STORAGE);
}

static void a_suspension_ends_with_time_an_view_set_or_a_slower_store(void **state)
{
    lose_twice();
    now += 61 * SECOND;
    run_suspended();
    assert_int_equal(allowance().work, 0);
    attempt(ERR_SLOW, 2 * STORAGE);
    run_suspended();
    now += 61 * SECOND;
    assert_int_not_equal(allowance().work, 0);

    view_set++;
    assert_int_equal(allowance().work, 0);
    attempt(OK, STORAGE / 2);
    attempt(ERR_SLOW, 2 * STORAGE);
    assert_int_equal(allowance().work, 0);

    set_up(state);
    lose_twice();
    store_takes(100 * STORAGE);
    assert_int_equal(allowance().work, 0);
}

static void a_long_template_skips_the_loop_unless_it_is_suspended(void **state)
{
    (void)state;
    assert_false(allowance().too_long_for_loop);
    costs_note_length(&costs, KEY, true, now);
    assert_true(allowance().too_long_for_loop);
    costs_note_length(&costs, KEY, false, now);
    assert_false(allowance().too_long_for_loop);
    costs_note_length(&costs, KEY, true, now);
    lose_twice();
    assert_false(allowance().too_long_for_loop);
}

static void cheap_cold_and_uncovered_attempts_are_no_losses(void **state)
{
    (void)state;
    store_takes(STORAGE);
    const struct effort stalled = {.join_work = 100, .time = SECOND},
                        large = {.join_work = HEAVY, .items = HEAVY, .time = SECOND},
                        cold = {.join_work = HEAVY, .time = SECOND, .cold = true};
    for (int i = 0; i < 3; i++) {
        costs_note_attempt(&costs, KEY, view_set, OK, stalled, now);
        costs_note_attempt(&costs, KEY, view_set, ERR_UNSURE, stalled, now);
        costs_note_attempt(&costs, KEY, view_set, OK, large, now);
        costs_note_attempt(&costs, KEY, view_set, OK, cold, now);
        attempt(ERR_UNCOVERED, SECOND);
    }
    assert_int_equal(allowance().work, 0);
    /* What never stays in memory is as slow as it seems. */
    costs_note_attempt(&costs, KEY, view_set, OK, cold, now);
    assert_int_not_equal(allowance().work, 0);
}

static void hits_ask_for_the_stores_time_until_they_win_clearly(void **state)
{
    assert_int_equal(attempt(OK, 3 * STORAGE), 3);
    assert_false(attempt(OK, 3 * STORAGE));
    assert_int_equal(allowance().work, 0);
    store_takes(STORAGE);
    assert_int_not_equal(allowance().work, 0);

    set_up(state);
    store_takes(2 * STORAGE);
    unsigned timings = 0;
    for (int i = 0; i < 1000; i++)
        timings += attempt(OK, STORAGE) > 0;
    assert_in_range(timings, 2, 6);
    store_takes(100 * STORAGE);
    for (int i = 0; i < 10000; i++)
        assert_false(attempt(OK, STORAGE));
}

static void a_time_from_a_store_that_was_warming_up_is_not_final(void **state)
{
    (void)state;
    store_takes(20 * STORAGE);
    assert_int_equal(attempt(OK, 2 * STORAGE), 1);
    store_takes(STORAGE);
    attempt(OK, 2 * STORAGE);
    attempt(OK, 2 * STORAGE);
    assert_int_not_equal(allowance().work, 0);
}

/* What one request takes, if the views need `own` to end with this status. */
static uint64_t request(enum status status, uint64_t own, uint64_t storage)
{
    struct allowance allowed = allowance();
    if (allowed.work || (allowed.time && allowed.time < own)) {
        status = ERR_SLOW;
        own = allowed.work ? 0 : allowed.time;
    }
    if (attempt(status, own) || status != OK)
        store_takes(storage);
    return own + (status == OK ? 0 : storage);
}

static void after_a_few_runs_no_query_is_much_slower_than_at_the_store(void **state)
{
    static const enum status endings[] = {OK, OK, ERR_UNSURE, ERR_QUERY, ERR_LIMIT};
    struct random random = {1};
    for (unsigned round = 0; round < random_rounds(300); round++) {
        set_up(state);
        enum status status = RANDOM_PICK(&random, endings);
        uint64_t own = MILLISECOND << random_below(&random, 11),
                 storage = MILLISECOND + random_below(&random, 100) * MILLISECOND, total = 0;
        /* Also where the query is rare, or its database keeps changing. */
        uint64_t pause = SECOND << random_below(&random, 14);
        int runs_per_view_set = 1 << random_below(&random, 12);
        enum { FEW = 3, RUNS = 2000 };
        for (int run = 0; run < FEW + RUNS; run++) {
            uint64_t time = request(status, own, storage);
            total += run < FEW ? 0 : time;
            now += time + pause;
            view_set += run % runs_per_view_set == 0;
        }
        assert_true(total <= RUNS * storage * 6 / 5);
        if (status == OK && own <= storage)
            assert_int_equal(total, RUNS * own);
    }
}

static void one_futile_sample_does_not_speak_for_its_template(void **state)
{
    (void)state;
    costs_note_futile(&costs, KEY, SPAN("a"), now);
    assert_true(costs_is_futile(&costs, KEY, SPAN("a"), now));
    assert_false(costs_is_futile(&costs, KEY, SPAN("b"), now));
    costs_note_futile(&costs, KEY, SPAN("b"), now);
    assert_true(costs_is_futile(&costs, KEY, SPAN("c"), now));
    assert_false(costs_is_futile(&costs, KEY + 1, SPAN("a"), now));
    assert_false(costs_is_futile(&costs, KEY, SPAN("a"), now + 3600 * SECOND));
}

static void an_entry_in_use_outlasts_a_flood_of_others(void **state)
{
    (void)state;
    lose_twice();
    for (uint64_t i = 1; i < 100; i++) {
        costs_note_store_time(&costs, KEY + i * COST_SETS, STORAGE, ++now);
        now++;
        assert_int_not_equal(allowance().work, 0);
    }
}

static uint64_t key_of(const char *source, const char *text)
{
    struct query *query;
    size_t offset;
    assert_ok(query_compile(span_of(text), &query, &offset));
    uint64_t key = cost_key(span_of(source), query);
    query_free(query);
    return key;
}

static void a_template_is_a_query_without_its_constants(void **state)
{
    (void)state;
    uint64_t key = key_of("db", "for $a in //a[@k = 'x'] return $a/b[1]");
    assert_int_equal(key, key_of("db", "for $z in //a[@k=(1, 2)] (: other :) return $z/b[7]"));
    assert_int_not_equal(key, key_of("other", "for $a in //a[@k = 'x'] return $a/b[1]"));
    assert_int_not_equal(key, key_of("db", "for $a in //a[@k < 'x'] return $a/b[1]"));
    assert_int_not_equal(key, key_of("db", "for $a in //a[k = 'x'] return $a/b[1]"));
    assert_int_not_equal(key, key_of("db", "for $a in //a[@k = 'x'] return //b[1]"));
    assert_int_not_equal(key, key_of("db", "for $a in //a[@k = 'x'] return $a/c[1]"));
}

static void a_sample_is_read_as_it_was_written(void **state)
{
    (void)state;
    struct query *query;
    size_t offset;
    assert_ok(query_compile(SPAN("//a"), &query, &offset));
    const struct binding bindings[] = {{SPAN("a"), SPAN(""), SPAN("")},
                                       {SPAN("b"), SPAN("1"), SPAN("xs:integer")}};
    struct buffer bytes = {0};
    sample_append(&bytes, &(struct exec_params){query, .bindings = bindings, .binding_count = 2,
                                                .context_path = SPAN("x/y")});
    struct sample sample;
    assert_ok(sample_read(buffer_span(&bytes), &query->arena, &sample));
    assert_true(span_equal(sample.text, SPAN("//a")));
    assert_true(span_equal(sample.context_path, SPAN("x/y")));
    require(sample.binding_count == 2);
    for (size_t i = 0; i < 2; i++)
        assert_true(span_equal(sample.bindings[i].name, bindings[i].name) &&
                    span_equal(sample.bindings[i].value, bindings[i].value) &&
                    span_equal(sample.bindings[i].type, bindings[i].type));
    buffer_free(&bytes);
    query_free(query);
}

#define COSTS(test) cmocka_unit_test_setup(test, set_up)

int main(void)
{
    const struct CMUnitTest tests[] = {
        COSTS(the_deadline_follows_the_store_down_at_once_and_up_slowly),
        COSTS(a_suspension_ends_with_time_an_view_set_or_a_slower_store),
        COSTS(a_long_template_skips_the_loop_unless_it_is_suspended),
        COSTS(cheap_cold_and_uncovered_attempts_are_no_losses),
        COSTS(hits_ask_for_the_stores_time_until_they_win_clearly),
        COSTS(a_time_from_a_store_that_was_warming_up_is_not_final),
        COSTS(after_a_few_runs_no_query_is_much_slower_than_at_the_store),
        COSTS(one_futile_sample_does_not_speak_for_its_template),
        COSTS(an_entry_in_use_outlasts_a_flood_of_others),
        cmocka_unit_test(a_template_is_a_query_without_its_constants),
        cmocka_unit_test(a_sample_is_read_as_it_was_written),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
