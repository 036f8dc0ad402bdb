/* Numbers as decimal digits: the form in which integers and decimals are computed, and in which
 * doubles and floats are written. */
#pragma once

#include "planner/xdm/atomic.h"

/* digits / 10^scale. The scale may be any integer. */
struct scaled {
    int128 digits;
    int scale;
};

enum { WIDE_DIGITS = 38 };

/* The exponent is from 0 to WIDE_DIGITS. */
int128 power_of_ten(int exponent);

static inline int128 magnitude(int128 value)
{
    return value < 0 ? -value : value;
}

/* Of an integer or a decimal. */
static inline struct scaled scaled_of(const struct item *number)
{
    return number->type == ITEM_INTEGER
               ? (struct scaled){number->integer, 0}
               : (struct scaled){number->decimal.digits, number->decimal.scale};
}

/* Without trailing zeros after the point. */
struct scaled scaled_trim(struct scaled value);
/* 0 has one digit. */
int scaled_digit_count(struct scaled value);
/* Makes an integer or a decimal, if that can hold the value exactly. No integer is INT64_MIN, so
 * any can be negated. */
bool scaled_fits(struct scaled value, enum item_type type, struct item *out);
/* As that, or else ERR_LIMIT. */
MUST_USE enum status scaled_to_item(struct scaled value, enum item_type type, struct item *out);
/* Replaces a double or a float by a decimal of exactly its value. Returns false if there is none.
 */
bool number_make_exact(struct item *number);
/* Correctly rounded, to a float if `single`. */
double scaled_to_binary(struct scaled value, bool single);
/* To a scale of at most `places`. */
struct scaled scaled_round(struct scaled value, enum rounding rounding, int places);

/* Writes the digits of a magnitude, so that they end before `end`. Returns where they begin. */
char *digits_write(int128 value, char *end);

/* The fewest digits that read back as the finite double or float, and the nearest such. Their last
 * is not 0, unless the number is. */
struct scaled shortest_digits(const struct item *number);
/* Fails with ERR_UNSURE unless every JVM picks those digits for the finite number. */
MUST_USE enum status check_shortest_digits(struct dialect dialect, const struct item *number,
                                           struct scaled digits);

/* The most places that BaseX may have for an integer or a decimal. */
static inline int decimal_places(const struct item *number)
{
    if (number->type == ITEM_INTEGER)
        return 0;
    struct decimal decimal = number->decimal;
    return decimal.places > decimal.scale ? decimal.places : decimal.scale;
}

static inline void decimal_pad(struct item *number, size_t places)
{
    if (number->type == ITEM_DECIMAL)
        number->decimal.places = places < MOST_PLACES ? (unsigned)places : MOST_PLACES;
}
