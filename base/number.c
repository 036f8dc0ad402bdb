#include "base/number.h"

#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

enum { MOST_DIGITS = 15, LARGEST_EXPONENT = 280, EXACT_POWERS = 23 };

static bool is_digit(const char *at, const char *end)
{
    return at < end && *at >= '0' && *at <= '9';
}

static bool take_sign(const char **at, const char *end)
{
    if (*at >= end || (**at != '-' && **at != '+'))
        return false;
    return *(*at)++ == '-';
}

static double scaled(uint64_t digits, long exponent)
{
    static const double powers[EXACT_POWERS] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                                1e8,  1e9,  1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
                                                1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
    /* Both operands are exact, so one operation rounds correctly. */
    if (labs(exponent) < EXACT_POWERS)
        return exponent < 0 ? (double)digits / powers[-exponent]
                            : (double)digits * powers[exponent];
    /* Write it without a decimal point, which depends on the locale. */
    char text[48];
    snprintf(text, sizeof text, "%llue%ld", (unsigned long long)digits, exponent);
    return strtod(text, NULL);
}

bool number_parse_plain(struct span text, double *value)
{
    text = span_trim(text);
    if (!text.size)
        return false;
    const char *at = text.data, *end = at + text.size;
    bool negative = take_sign(&at, end), point = false, any = false;
    uint64_t digits = 0;
    long exponent = 0;
    for (int significant = 0; is_digit(at, end) || (at < end && *at == '.' && !point); at++) {
        if (*at == '.') {
            point = true;
            continue;
        }
        digits = digits * 10 + (uint64_t)(*at - '0');
        if (digits && ++significant > MOST_DIGITS)
            return false;
        exponent -= point;
        any = true;
    }
    if (at < end && (*at == 'e' || *at == 'E')) {
        at++;
        bool down = take_sign(&at, end);
        long power = 0;
        any = any && is_digit(at, end);
        while (is_digit(at, end) && power <= LARGEST_EXPONENT)
            power = power * 10 + (*at++ - '0');
        exponent += down ? -power : power;
    }
    if (!any || at != end || labs(exponent) > LARGEST_EXPONENT)
        return false;
    *value = negative ? -scaled(digits, exponent) : scaled(digits, exponent);
    return true;
}

bool number_has_exponent(struct span text)
{
    text = span_trim(text);
    size_t size = text.size;
    while (size && is_digit(text.data + size - 1, text.data + size))
        size--;
    if (size == text.size)
        return false;
    size -= size && (text.data[size - 1] == '-' || text.data[size - 1] == '+');
    double mantissa;
    return size && (text.data[size - 1] == 'e' || text.data[size - 1] == 'E') &&
           number_parse_plain((struct span){text.data, size - 1}, &mantissa);
}
