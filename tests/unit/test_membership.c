#include "cache/fleet/membership.h"
#include "tests/support/check.h"

#define START (1000 * SECOND)

static uint64_t settled_at(struct roster *roster, uint64_t now)
{
    roster_expire(roster, now);
    return roster_settled(roster, now);
}

static void a_write_waits_for_every_answer_or_lapse(void **state)
{
    (void)state;
    struct roster roster = {0};
    roster_beat(&roster, 1, START);
    roster_beat(&roster, 2, START);
    roster_beat(&roster, 3, START + 1);
    roster.announced = 7;
    roster_heard(&roster, 1, 7);
    assert_int_equal(settled_at(&roster, START + 1), 0);
    roster_leave(&roster, 2);
    assert_int_equal(roster_expire(&roster, START + FLEET_LAPSE), START + 1 + FLEET_LAPSE);
    assert_int_equal(settled_at(&roster, START + FLEET_LAPSE), 0);
    assert_int_equal(settled_at(&roster, START + 1 + FLEET_LAPSE), 7);
}

static void a_beat_is_no_answer_unless_it_is_a_newcomers(void **state)
{
    (void)state;
    struct roster roster = {0};
    roster_beat(&roster, 1, START);
    roster.announced = 7;
    roster_beat(&roster, 1, START);
    roster_beat(&roster, 2, START);
    assert_int_equal(settled_at(&roster, START), 0);
    roster_heard(&roster, 1, 7);
    assert_int_equal(settled_at(&roster, START), 7);
    roster.announced = 8;
    roster_heard(&roster, 1, 8);
    assert_int_equal(settled_at(&roster, START), 7);
}

static void nothing_is_settled_while_a_member_may_be_unknown(void **state)
{
    (void)state;
    struct roster roster = {.announced = 7};
    roster_doubt(&roster, START);
    assert_int_equal(settled_at(&roster, START + FLEET_LAPSE - 1), 0);
    assert_int_equal(settled_at(&roster, START + FLEET_LAPSE), 7);
    for (uint64_t id = 0; id <= MOST_MEMBERS; id++)
        roster_beat(&roster, id, 2 * START);
    assert_int_equal(settled_at(&roster, 2 * START), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_write_waits_for_every_answer_or_lapse),
        cmocka_unit_test(a_beat_is_no_answer_unless_it_is_a_newcomers),
        cmocka_unit_test(nothing_is_settled_while_a_member_may_be_unknown),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
