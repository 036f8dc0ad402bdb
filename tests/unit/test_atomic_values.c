/* Digits, rounding and the calendar, each against what the C library computes. */
#include <stdio.h>
#include <time.h>

#include "planner/xdm/calendar.h"
#include "planner/xdm/digits.h"
#include "tests/support/check.h"
#include "tests/support/random.h"

static const struct dialect standard;

static uint64_t random_bits(struct random *random, unsigned count)
{
    uint64_t bits = 0;
    for (int i = 0; i < 4; i++)
        bits = bits << 16 | random_below(random, 1 << 16);
    return count ? bits >> (64 - count) : 0;
}

/* Powers of two, short decimals and any bits, mostly of moderate size. */
static double random_double(struct random *random)
{
    int spread = random_chance(random, 90) ? 70 : 1000;
    int exponent = (int)random_below(random, 2 * (uint32_t)spread) - spread;
    if (random_chance(random, 10))
        return ldexp(1, exponent);
    if (random_chance(random, 40))
        return (double)(random_bits(random, random_below(random, 40)) + 1) /
               (double)power_of_ten((int)random_below(random, 12));
    return ldexp((double)(random_bits(random, 53) | 1), exponent - 53);
}

static bool reads_back(const char *text, const struct item *number)
{
    return (number->type == ITEM_FLOAT ? strtof(text, NULL) : strtod(text, NULL)) == number->real;
}

static void check_digits(struct item number)
{
    struct scaled digits = shortest_digits(&number);
    int count = scaled_digit_count(digits);
    char ours[64], nearest[64];
    snprintf(ours, sizeof ours, "%llde%d", (long long)digits.digits, -digits.scale);
    assert_true(reads_back(ours, &number));
    snprintf(nearest, sizeof nearest, "%.*e", count - 1, number.real);
    if (reads_back(nearest, &number))
        assert_true(strtold(nearest, NULL) == strtold(ours, NULL));
    for (int last = 0; last < 2 && count > 1; last++) {
        snprintf(ours, sizeof ours, "%llde%d", (long long)digits.digits / 10 + last,
                 1 - digits.scale);
        assert_false(reads_back(ours, &number));
    }
}

static void digits_are_the_fewest_and_the_nearest(void **state)
{
    (void)state;
    struct random random = {1};
    check_digits(DOUBLE(0x1p-1074));
    check_digits(DOUBLE(0x1.fffffffffffffp1023));
    for (unsigned round = random_rounds(10000); round--;) {
        double value = random_double(&random);
        check_digits(DOUBLE(value));
        if (value > 1e-40 && value < 1e38)
            check_digits(FLOAT(value));
    }
}

static void doubles_are_rounded_by_their_exact_value(void **state)
{
    (void)state;
    struct random random = {2};
    for (unsigned round = random_rounds(5000); round--;) {
        double value = random_double(&random) * (random_chance(&random, 50) ? 1 : -1);
        int places = (int)random_below(&random, random_chance(&random, 80) ? 5 : 30);
        char text[400];
        snprintf(text, sizeof text, "%.*f", places, value);
        struct item number = DOUBLE(value);
        assert_ok(number_round(standard, &number, ROUND_EVEN, places));
        if (number.real != strtod(text, NULL))
            fail_msg("%.17g to %d places is %s, not %.17g", value, places, text, number.real);
    }
}

static struct item random_decimal(struct random *random)
{
    struct scaled value = {(int128)random_bits(random, random_below(random, 24)) + 1,
                           (int)random_below(random, 5)};
    struct item number;
    value.digits *= random_chance(random, 50) ? 1 : -1;
    assert_ok(scaled_to_item(value, ITEM_DECIMAL, &number));
    return number;
}

static struct item apply(struct item left, enum arithmetic arithmetic, struct item right)
{
    assert_ok(atomic_apply(standard, arithmetic, &left, &right));
    return left;
}

static void assert_same(struct item a, struct item b)
{
    bool same;
    assert_ok(atomic_same(standard, &a, &b, &same));
    assert_true(same);
    assert_true(atomic_hash(&a) == atomic_hash(&b));
}

static void decimals_are_exact_but_for_half_a_last_place_of_a_quotient(void **state)
{
    (void)state;
    struct random random = {3};
    for (unsigned round = random_rounds(5000); round--;) {
        struct item a = random_decimal(&random), b = random_decimal(&random);
        double x = number_as_double(&a), y = number_as_double(&b);
        assert_int_equal(atomic_order(&a, &b), (x > y) - (x < y));
        assert_same(apply(apply(a, ADD, b), SUBTRACT, b), a);
        assert_same(apply(apply(a, MULTIPLY, b), DIVIDE, b), a);
        assert_same(
            apply(apply(apply(a, DIVIDE_INTEGERS, b), MULTIPLY, b), ADD, apply(a, MODULO, b)), a);
        struct item error = apply(apply(apply(a, DIVIDE, b), MULTIPLY, b), SUBTRACT, a);
        assert_true(fabs(number_as_double(&error)) <= fabs(y) * 0.50000001e-18);
    }
}

static struct item read_as(enum atomic_type type, struct span text)
{
    struct item item;
    assert_ok(temporal_parse(standard, text, type, &item));
    return item;
}

static struct item written_and_read(struct item item)
{
    char room[TEMPORAL_ROOM];
    return read_as(atomic_type_of(&item), temporal_print(&item, room));
}

/* Within some 17,000 years of 1970. */
static struct item random_moment(struct random *random)
{
    struct moment moment = {(int64_t)random_bits(random, 40) - (INT64_C(1) << 39),
                            (int32_t)random_below(random, 3) * 125000001, 0,
                            random_chance(random, 50)};
    if (moment.has_zone)
        moment.zone = (int16_t)((int)random_below(random, 2 * FARTHEST_ZONE + 1) - FARTHEST_ZONE);
    return (struct item){ITEM_DATE_TIME, .moment = moment};
}

static void days_are_counted_as_the_c_library_does(void **state)
{
    (void)state;
    struct random random = {4};
    for (unsigned round = random_rounds(20000); round--;) {
        time_t seconds = random_moment(&random).moment.seconds;
        struct tm theirs;
        assert_non_null(gmtime_r(&seconds, &theirs));
        struct calendar_fields ours = fields_of(seconds);
        assert_int_equal(ours.year, theirs.tm_year + 1900);
        assert_int_equal(ours.month, theirs.tm_mon + 1);
        assert_int_equal(ours.day, theirs.tm_mday);
        assert_int_equal(ours.hour, theirs.tm_hour);
        assert_int_equal(seconds_of(ours), seconds);
    }
}

static void a_difference_leads_from_one_moment_to_the_other(void **state)
{
    (void)state;
    struct random random = {5};
    for (unsigned round = random_rounds(5000); round--;) {
        struct item a = random_moment(&random), b = random_moment(&random);
        struct item difference = apply(a, SUBTRACT, b);
        assert_same(apply(b, ADD, difference), a);
        assert_same(apply(a, SUBTRACT, difference), b);
        assert_same(written_and_read(a), a);
        assert_same(written_and_read(difference), difference);
        assert_int_equal(atomic_order(&a, &b) == BEFORE, duration_length(difference.duration) < 0);
    }
}

static void a_verdict_for_a_store_holds_in_every_timezone(void **state)
{
    (void)state;
    struct random random = {6};
    unsigned verdicts = 0;
    for (unsigned round = random_rounds(3000); round--;) {
        struct item a = random_moment(&random), b = random_moment(&random);
        b.moment.seconds = a.moment.seconds + ((int)random_below(&random, 121) - 60) * 1800;
        struct comparands both = {0};
        comparands_add(&both, &a);
        comparands_add(&both, &b);
        if (comparands_check((struct dialect){.basex = 10}, &both, true) != OK)
            continue;
        verdicts += a.moment.has_zone != b.moment.has_zone;
        for (int zone = -FARTHEST_ZONE; zone <= FARTHEST_ZONE; zone += 60) {
            struct item x = a, y = b;
            x.moment.zone = (int16_t)(a.moment.has_zone ? a.moment.zone : zone);
            y.moment.zone = (int16_t)(b.moment.has_zone ? b.moment.zone : zone);
            assert_int_equal(atomic_order(&x, &y), atomic_order(&a, &b));
        }
    }
    assert_true(verdicts > 100);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(digits_are_the_fewest_and_the_nearest),
        cmocka_unit_test(doubles_are_rounded_by_their_exact_value),
        cmocka_unit_test(decimals_are_exact_but_for_half_a_last_place_of_a_quotient),
        cmocka_unit_test(days_are_counted_as_the_c_library_does),
        cmocka_unit_test(a_difference_leads_from_one_moment_to_the_other),
        cmocka_unit_test(a_verdict_for_a_store_holds_in_every_timezone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
