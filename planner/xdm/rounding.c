/* Rounds numbers. A double or a float is rounded by its exact value, not by its shortest digits. */
#include <stdio.h>
#include <stdlib.h>

#include "planner/xdm/digits.h"

/* No double has a digit farther from the point than FARTHEST_PLACE, nor more than LONGEST_DOUBLE of
 * them. Past DECISIVE_DIGITS of them, rounding leaves a double as it is. */
enum { FARTHEST_PLACE = 1100, LONGEST_DOUBLE = 770, DECISIVE_DIGITS = 20, EXACT_PLACES = 18 };

double number_round_double(double value)
{
    double below = floor(value);
    return copysign(value - below >= 0.5 ? below + 1 : below, value);
}

/* The first digits of the exact value, and then a 1 if any of the others is not 0. */
static struct scaled leading_digits(double value)
{
    char text[LONGEST_DOUBLE + 16];
    snprintf(text, sizeof text, "%.*e", LONGEST_DOUBLE, value);
    const char *at = text;
    int128 digits = 0;
    for (int count = 0; count <= DECISIVE_DIGITS; at++) {
        if (*at >= '0' && *at <= '9') {
            digits = digits * 10 + (*at - '0');
            count++;
        }
    }
    digits = digits * 10 + (at[strspn(at, "0")] != 'e');
    return (struct scaled){value < 0 ? -digits : digits,
                           DECISIVE_DIGITS + 1 - (int)strtol(strchr(at, 'e') + 1, NULL, 10)};
}

static struct scaled round_exact_value(double value, enum rounding rounding, int places)
{
    if (places >= 0 && places <= EXACT_PLACES) {
        /* The product's own rounding may make a tie, but cannot cross one. */
        double shifted = value * (double)power_of_ten(places);
        if (fabs(shifted) < 0x1p51 && shifted - floor(shifted) != 0.5)
            return (struct scaled){(int64_t)round(shifted), places};
    }
    return scaled_round(leading_digits(value), rounding, places);
}

static enum status fail_rounding(const struct item *number)
{
    return fail(ERR_UNSURE, "the store may round the %s %g another way", type_name(number->type),
                number->real);
}

/* Up to some release of 11, BaseX multiplies by 10^(places + 1) as a double, and goes by the last
 * digit. That gives the `rounded` exact value, unless the product looks like a tie. Then round()
 * goes away from zero. */
static enum status follow_older_store(struct dialect dialect, const struct item *number,
                                      enum rounding rounding, int places, double *rounded)
{
    if (places < -1 || places >= EXACT_PLACES || number->type == ITEM_FLOAT)
        return fail_rounding(number);
    double shifted = fabs(number->real) * (double)power_of_ten(places + 1);
    if (shifted >= 0x1p52)
        return fail_rounding(number);
    if (fmod(shifted, 10) != 5)
        return OK;
    struct scaled size =
        scaled_round((struct scaled){(int64_t)shifted, places + 1}, rounding, places);
    double theirs = copysign(scaled_to_binary(size, false), number->real);
    if (dialect.basex == 11 && theirs != *rounded)
        return fail_rounding(number);
    *rounded = theirs;
    return OK;
}

static enum status round_floating(struct dialect dialect, struct item *number,
                                  enum rounding rounding, int places)
{
    double value = number->real;
    if (!isfinite(value) || value == 0)
        return OK;
    if (!places && rounding != ROUND_EVEN) {
        number->real = rounding == ROUND_DOWN ? floor(value)
                       : rounding == ROUND_UP ? ceil(value)
                                              : number_round_double(value);
        return OK;
    }
    struct scaled digits = round_exact_value(value, rounding, places);
    double rounded = copysign(scaled_to_binary(digits, number->type == ITEM_FLOAT), value);
    if (dialect.basex && dialect.basex < 12)
        TRY(follow_older_store(dialect, number, rounding, places, &rounded));
    number->real = rounded;
    return OK;
}

enum status number_round(struct dialect dialect, struct item *number, enum rounding rounding,
                         int64_t places)
{
    int near = places > FARTHEST_PLACE    ? FARTHEST_PLACE
               : places < -FARTHEST_PLACE ? -FARTHEST_PLACE
                                          : (int)places;
    if (dialect.basex && abs(near) > DECIMAL_DIGITS)
        return fail(ERR_UNSURE, "the store may refuse to round so far from the point");
    if (is_floating(number))
        return round_floating(dialect, number, rounding, near);
    /* BaseX 12 may keep the places that there were, and the others pad to those asked for. */
    int kept = decimal_places(number) < near ? near : decimal_places(number);
    TRY(scaled_to_item(scaled_round(scaled_of(number), rounding, near), number->type, number));
    decimal_pad(number, (size_t)kept);
    return OK;
}
