#include "planner/xdm/digits.h"

#include <float.h>
#include <stdio.h>
#include <stdlib.h>

enum { NARROW_DIGITS = 19, MOST_FRACTION_BITS = 120 };

int128 power_of_ten(int exponent)
{
    /* clang-format off */
    static const uint64_t powers[NARROW_DIGITS + 1] = {
        1, 10, 100, 1000, 10000, 100000, 1000000, 10000000, 100000000, 1000000000, 10000000000,
        100000000000, 1000000000000, 10000000000000, 100000000000000, 1000000000000000,
        10000000000000000, 100000000000000000, 1000000000000000000, 10000000000000000000u};
    /* clang-format on */
    return exponent <= NARROW_DIGITS
               ? powers[exponent]
               : (int128)powers[NARROW_DIGITS] * powers[exponent - NARROW_DIGITS];
}

/* Division is much faster in 64 bits. */
static bool drop_zero(int128 *digits)
{
    int64_t narrow = (int64_t)*digits;
    if (narrow == *digits ? narrow % 10 : *digits % 10)
        return false;
    *digits = narrow == *digits ? narrow / 10 : *digits / 10;
    return true;
}

struct scaled scaled_trim(struct scaled value)
{
    while (value.scale > 0 && drop_zero(&value.digits))
        value.scale--;
    return value;
}

int scaled_digit_count(struct scaled value)
{
    int count = 1;
    while (count <= WIDE_DIGITS && magnitude(value.digits) >= power_of_ten(count))
        count++;
    return count;
}

bool scaled_fits(struct scaled value, enum item_type type, struct item *out)
{
    int128 limit = type == ITEM_INTEGER ? (int128)INT64_MAX + 1 : power_of_ten(DECIMAL_DIGITS);
    value = scaled_trim(value);
    for (; value.scale < 0 && magnitude(value.digits) < limit; value.scale++)
        value.digits *= 10;
    if (magnitude(value.digits) >= limit ||
        value.scale > (type == ITEM_INTEGER ? 0 : DECIMAL_DIGITS))
        return false;
    *out = type == ITEM_INTEGER
               ? INTEGER(value.digits)
               : (struct item){type, .decimal = {value.digits, (unsigned)value.scale, 0}};
    return true;
}

enum status scaled_to_item(struct scaled value, enum item_type type, struct item *out)
{
    return scaled_fits(value, type, out)
               ? OK
               : fail(ERR_LIMIT, "the result has too many digits for an %s", type_name(type));
}

bool number_make_exact(struct item *number)
{
    if (!is_floating(number))
        return true;
    /* m / 2^k is m * 5^k / 10^k. */
    for (int scale = 0; scale <= DECIMAL_DIGITS; scale++) {
        double whole = ldexp(number->real, scale);
        int128 power = power_of_ten(scale) >> scale;
        if (!(fabs(whole) * (double)power < 1e35))
            break;
        if (whole == trunc(whole))
            return scaled_fits((struct scaled){(int128)whole * power, scale}, ITEM_DECIMAL, number);
    }
    return false;
}

char *digits_write(int128 value, char *end)
{
    for (; value > UINT64_MAX; value /= 10)
        *--end = (char)('0' + value % 10);
    uint64_t rest = (uint64_t)value;
    do
        *--end = (char)('0' + rest % 10);
    while (rest /= 10);
    return end;
}

double scaled_to_binary(struct scaled value, bool single)
{
    /* Where both operands are exact, the quotient is correctly rounded. */
    if (!single && magnitude(value.digits) < (int128)1 << DBL_MANT_DIG && value.scale >= 0 &&
        value.scale < NARROW_DIGITS)
        return (double)(int64_t)value.digits / (double)(int64_t)power_of_ten(value.scale);
    /* The text has no decimal point, so the locale does not matter. */
    char text[2 * WIDE_DIGITS], *exponent = text + WIDE_DIGITS + 1;
    snprintf(exponent, sizeof text - (size_t)(exponent - text), "e%d", -value.scale);
    const char *digits = digits_write(magnitude(value.digits), exponent);
    double size = single ? strtof(digits, NULL) : strtod(digits, NULL);
    return value.digits < 0 ? -size : size;
}

struct scaled scaled_round(struct scaled value, enum rounding rounding, int places)
{
    if (value.scale <= places)
        return value;
    int dropped = value.scale - places;
    int128 unit = power_of_ten(dropped < WIDE_DIGITS ? dropped : WIDE_DIGITS);
    int128 below = value.digits / unit - (value.digits % unit < 0);
    int128 rest = value.digits - below * unit;
    bool up = rounding == ROUND_DOWN ? false
              : rounding == ROUND_UP ? rest > 0
              : rest == unit / 2     ? rounding == ROUND_NEAREST || below % 2
                                     : rest > unit / 2;
    return (struct scaled){below + up, places};
}

/* For significand / 2^bits, whose neighbours are one unit of the significand away, or half a unit
 * below a power of two. Adds places until the digits so far, or the next number with as many, are
 * nearer to it than to a neighbour. All lengths are in quarters of a unit. */
static struct scaled expand_fraction(uint64_t significand, int bits)
{
    int128 one = (int128)4 << bits, rest = (int128)significand * 4 & (one - 1);
    int128 room_above = 2, room_below = significand & (significand - 1) ? 2 : 1;
    struct scaled value = {(int128)significand >> bits, 0};
    for (;; value.scale++) {
        bool down = rest < room_below, up = one - rest < room_above;
        if (down && up)
            up = rest * 2 == one ? value.digits & 1 : rest * 2 > one;
        if (down || up)
            return (struct scaled){value.digits + up, value.scale};
        rest *= 10;
        room_above *= 10;
        room_below *= 10;
        value.digits = value.digits * 10 + (rest >> (bits + 2));
        rest &= one - 1;
    }
}

/* For very large and very small numbers. Above a power of two there is more room than below, so the
 * digits after the nearest may read back where those do not. */
static struct scaled search_digits(double size, bool single)
{
    for (int places = 0;; places++) {
        char text[WIDE_DIGITS];
        snprintf(text, sizeof text, "%.*e", places, size);
        struct scaled value = {0, places - (int)strtol(strchr(text, 'e') + 1, NULL, 10)};
        for (const char *at = text; *at != 'e'; at++)
            if (*at >= '0' && *at <= '9')
                value.digits = value.digits * 10 + (*at - '0');
        for (int tries = 0; tries < 2; tries++, value.digits++)
            if (scaled_to_binary(value, single) == size)
                return value;
    }
}

struct scaled shortest_digits(const struct item *number)
{
    bool single = number->type == ITEM_FLOAT;
    int precision = single ? FLT_MANT_DIG : DBL_MANT_DIG, exponent;
    double size = fabs(number->real);
    if (size == 0)
        return (struct scaled){0, 0};
    uint64_t significand = (uint64_t)ldexp(frexp(size, &exponent), precision);
    int bits = precision - exponent;
    struct scaled value = bits >= 0 && bits <= MOST_FRACTION_BITS
                              ? expand_fraction(significand, bits)
                              : search_digits(size, single);
    while (drop_zero(&value.digits))
        value.scale--;
    value.digits = number->real < 0 ? -value.digits : value.digits;
    return value;
}

/* From JDK 19 on, Java writes the shortest digits. Before, it adds digits as expand_fraction()
 * does, with four differences:
 * - It excludes the points halfway to the neighbours, and writes all digits of some whole numbers.
 *   That shows only from 2^53 on.
 * - It allows as little room above a power of two as below. Those from 2^-20 on are short anyway.
 * - It writes at least two digits of a subnormal number.
 * - Its 64-bit sums overflow at the 17th digit of a number between 0.001 and 0.01. */
static bool double_has_sure_digits(double size, struct scaled digits)
{
    int exponent;
    if (size >= 0.01 || size == 0)
        return size < 0x1p53;
    return scaled_digit_count(digits) < DBL_DECIMAL_DIG && isnormal(size) &&
           (size >= 0x1p-20 || frexp(size, &exponent) != 0.5);
}

/* BaseX writes a float with up to seven places of its exact value, unless Java's digits are
 * fewer. */
static bool float_has_sure_digits(double size, struct scaled digits)
{
    return size == 0 || (size >= 1e-3 && size < 1e6 && digits.scale < 7);
}

enum status check_shortest_digits(struct dialect dialect, const struct item *number,
                                  struct scaled digits)
{
    double size = fabs(number->real);
    if (!dialect.basex || (number->type == ITEM_FLOAT ? float_has_sure_digits(size, digits)
                                                      : double_has_sure_digits(size, digits)))
        return OK;
    return fail(ERR_UNSURE, "the store's digits for the %s %g depend on its JVM",
                type_name(number->type), number->real);
}
