#include "cache/fleet/membership.h"
#include "tests/support/check.h"

#define START (1000 * SECOND)

static uint64_t acknowledged_at(struct membership *membership, uint64_t now)
{
    membership_expire(membership, now);
    return membership_acknowledged(membership, now);
}

static void a_write_waits_until_each_member_acknowledges_or_expires(void **state)
{
    (void)state;
    struct membership membership = {0};
    membership_heartbeat(&membership, 1, START);
    membership_heartbeat(&membership, 2, START);
    membership_heartbeat(&membership, 3, START + 1);
    membership.announced = 7;
    membership_acknowledge(&membership, 1, 7);
    assert_int_equal(acknowledged_at(&membership, START + 1), 0);
    membership_leave(&membership, 2);
    assert_int_equal(membership_expire(&membership, START + FLEET_LAPSE), START + 1 + FLEET_LAPSE);
    assert_int_equal(acknowledged_at(&membership, START + FLEET_LAPSE), 0);
    assert_int_equal(acknowledged_at(&membership, START + 1 + FLEET_LAPSE), 7);
}

static void only_a_newcomers_heartbeat_acknowledges(void **state)
{
    (void)state;
    struct membership membership = {0};
    membership_heartbeat(&membership, 1, START);
    membership.announced = 7;
    membership_heartbeat(&membership, 1, START);
    membership_heartbeat(&membership, 2, START);
    assert_int_equal(acknowledged_at(&membership, START), 0);
    membership_acknowledge(&membership, 1, 7);
    assert_int_equal(acknowledged_at(&membership, START), 7);
    membership.announced = 8;
    membership_acknowledge(&membership, 1, 8);
    assert_int_equal(acknowledged_at(&membership, START), 7);
}

static void nothing_is_acknowledged_while_a_member_may_be_unknown(void **state)
{
    (void)state;
    struct membership membership = {.announced = 7};
    membership_mark_gap(&membership, START);
    assert_int_equal(acknowledged_at(&membership, START + FLEET_LAPSE - 1), 0);
    assert_int_equal(acknowledged_at(&membership, START + FLEET_LAPSE), 7);
    for (uint64_t id = 0; id <= MOST_MEMBERS; id++)
        membership_heartbeat(&membership, id, 2 * START);
    assert_int_equal(acknowledged_at(&membership, 2 * START), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_write_waits_until_each_member_acknowledges_or_expires),
        cmocka_unit_test(only_a_newcomers_heartbeat_acknowledges),
        cmocka_unit_test(nothing_is_acknowledged_while_a_member_may_be_unknown),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
