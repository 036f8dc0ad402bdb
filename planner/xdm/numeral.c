#include "planner/xdm/numeral.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/number.h"
#include "planner/xdm/digits.h"

/* Digits past the first 800 affect the rounding only by whether they are all zero. */
enum { DECISIVE_DIGITS = 800, HUGE_EXPONENT = 1000000000 };

struct numeral {
    bool negative, has_point;
    struct span whole, fraction, rest;
};

static struct span take_digits(struct span *text)
{
    struct span digits = {text->data, 0};
    while (digits.size < text->size && text->data[digits.size] >= '0' &&
           text->data[digits.size] <= '9')
        digits.size++;
    *text = span_after(*text, digits.size);
    return digits;
}

static bool split(struct span text, struct numeral *out)
{
    *out = (struct numeral){.negative = !span_take_prefix(&text, SPAN("+")) &&
                                        span_take_prefix(&text, SPAN("-"))};
    out->whole = take_digits(&text);
    out->has_point = span_take_prefix(&text, SPAN("."));
    out->fraction = take_digits(&text);
    out->rest = text;
    return out->whole.size || out->fraction.size;
}

/* Fails beyond DECIMAL_DIGITS digits. */
static bool accumulate(struct span digits, int128 *value)
{
    for (size_t i = 0; i < digits.size; i++) {
        if (*value >= power_of_ten(DECIMAL_DIGITS - 1))
            return false;
        *value = *value * 10 + (digits.data[i] - '0');
    }
    return true;
}

static enum status parse_exact(struct span text, struct item *number)
{
    struct numeral numeral;
    if (!split(text, &numeral) || numeral.rest.size ||
        (numeral.has_point && number->type == ITEM_INTEGER))
        return ERR_INVALID;
    size_t places = numeral.fraction.size;
    while (span_ends_with(numeral.fraction, SPAN("0")))
        numeral.fraction.size--;
    int128 digits = 0;
    if (numeral.fraction.size > DECIMAL_DIGITS || !accumulate(numeral.whole, &digits) ||
        !accumulate(numeral.fraction, &digits))
        return ERR_LIMIT;
    struct scaled value = {numeral.negative ? -digits : digits, (int)numeral.fraction.size};
    if (!scaled_fits(value, number->type, number))
        return ERR_LIMIT;
    decimal_pad(number, places);
    return OK;
}

static bool read_exponent(struct span text, int64_t *out)
{
    *out = 0;
    if (!text.size)
        return true;
    struct numeral power;
    if (!(span_take_prefix(&text, SPAN("e")) || span_take_prefix(&text, SPAN("E"))) ||
        !split(text, &power) || power.has_point || power.rest.size)
        return false;
    int128 size = 0;
    if (!accumulate(power.whole, &size) || size > HUGE_EXPONENT)
        size = HUGE_EXPONENT;
    *out = (int64_t)(power.negative ? -size : size);
    return true;
}

/* The text for strtod() has no decimal point, so the locale does not matter. */
static double round_to_binary(const struct numeral *numeral, int64_t exponent, bool single)
{
    char text[DECISIVE_DIGITS + 32] = "0";
    size_t size = 1, whole = numeral->whole.size;
    bool inexact = false;
    for (size_t i = 0; i < whole + numeral->fraction.size; i++) {
        char digit = i < whole ? numeral->whole.data[i] : numeral->fraction.data[i - whole];
        if (size > DECISIVE_DIGITS) {
            inexact |= digit != '0';
            exponent++;
        } else if (size > 1 || digit != '0') {
            text[size++] = digit;
        }
    }
    exponent -= (int64_t)numeral->fraction.size + 1;
    snprintf(text + size, sizeof text - size, "%de%lld", inexact, (long long)exponent);
    return single ? strtof(text, NULL) : strtod(text, NULL);
}

static enum status parse_floating(struct span text, bool single, double *out)
{
    if (!single && number_parse_plain(text, out))
        return OK;
    struct numeral numeral;
    int64_t exponent;
    bool has_digits = split(text, &numeral);
    if (span_equal(text, SPAN("NaN")))
        *out = NAN;
    else if (has_digits && read_exponent(numeral.rest, &exponent))
        *out = round_to_binary(&numeral, exponent, single);
    else if (!has_digits && !numeral.has_point && span_equal(numeral.rest, SPAN("INF")))
        *out = INFINITY;
    else
        return ERR_INVALID;
    *out = numeral.negative ? -*out : *out;
    return OK;
}

enum status numeral_parse(struct span text, struct item *number)
{
    return TYPE(number->type) & FLOATING_TYPES
               ? parse_floating(text, number->type == ITEM_FLOAT, &number->real)
               : parse_exact(text, number);
}
