#include "tests/support/check.h"
#include "tests/support/random.h"
#include "views/policy/refresh_backoff.h"

#define START (1000 * SECOND)

/* The share of an hour that goes to pulls, for a source that is written every `period`. A write
 * during a pull is noticed when that ends. */
static double share_of_pulls(uint64_t period, uint64_t pull_time, uint64_t saved)
{
    struct refresh_backoff backoff = {0};
    uint64_t busy = 0, busy_until = 0, hour = 3600 * SECOND;
    for (uint64_t write = START; write < START + hour; write += period) {
        bool during_pull = write < busy_until;
        refresh_backoff_changed(&backoff, during_pull ? 0 : saved,
                                during_pull ? busy_until : write);
        uint64_t start = refresh_backoff_next_pull(&backoff);
        if (start < write + period) {
            busy += pull_time;
            busy_until = start + pull_time;
            refresh_backoff_pulled(&backoff, pull_time, busy_until);
        }
    }
    return (double)busy / (double)hour;
}

static void pulls_that_do_not_pay_take_an_eighth_of_the_time_at_most(void **state)
{
    (void)state;
    struct random random = {1};
    for (unsigned round = 0; round < random_rounds(200); round++) {
        uint64_t pull_time = (10 + random_below(&random, 5000)) * MILLISECOND;
        uint64_t period = pull_time * (1 + random_below(&random, 200)) / 10 + 60 * MILLISECOND;
        double share = share_of_pulls(period, pull_time, 0);
        if (share > 0.135) /* the first few pulls come on top */
            fail_msg("%.3f for pulls of %.3f s every %.3f s", share, (double)pull_time / 1e9,
                     (double)period / 1e9);
    }
}

static void pulls_that_pay_keep_up_with_the_writes(void **state)
{
    (void)state;
    assert_true(share_of_pulls(2 * SECOND, SECOND, SECOND) > 0.49);
}

static void a_source_that_calms_down_is_pulled_again(void **state)
{
    (void)state;
    struct refresh_backoff backoff = {0};
    uint64_t now = START;
    for (int i = 0; i < 100; i++) {
        refresh_backoff_pulled(&backoff, SECOND, now += SECOND);
        refresh_backoff_changed(&backoff, 0, now += MILLISECOND);
    }
    assert_int_equal(refresh_backoff_next_pull(&backoff),
                     now + REFRESH_BACKOFF_DEBOUNCE + 8 * SECOND);

    refresh_backoff_pulled(&backoff, SECOND, now += 10 * SECOND);
    refresh_backoff_changed(&backoff, 0, now += 60 * SECOND);
    assert_int_equal(refresh_backoff_next_pull(&backoff), now + REFRESH_BACKOFF_DEBOUNCE);
}

static void failures_back_off_up_to_a_bound_until_a_success(void **state)
{
    (void)state;
    struct refresh_backoff backoff = {0};
    uint64_t last = 0;
    for (int i = 0; i < 100; i++) {
        refresh_backoff_failed(&backoff, 0, START);
        uint64_t pause = refresh_backoff_next_pull(&backoff) - START;
        assert_true(pause == 5 * SECOND || (pause >= 2 * last && pause < 5 * SECOND));
        last = pause;
    }
    assert_int_equal(last, 5 * SECOND);
    refresh_backoff_recovered(&backoff);
    assert_true(refresh_backoff_next_pull(&backoff) < START);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(pulls_that_do_not_pay_take_an_eighth_of_the_time_at_most),
        cmocka_unit_test(pulls_that_pay_keep_up_with_the_writes),
        cmocka_unit_test(a_source_that_calms_down_is_pulled_again),
        cmocka_unit_test(failures_back_off_up_to_a_bound_until_a_success),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
