/* format-number(), with the default decimal format. */
#include <stdlib.h>

#include "planner/eval/fn/format.h"
#include "planner/xdm/digits.h"

#define ACTIVE "0123456789#.,"

/* The most digits that a double has before the point, and a little. */
enum { LONGEST_WHOLE = 320 };

/* The part of a picture for positive numbers, or that for negative ones. */
struct picture {
    struct span prefix, suffix;
    struct span fraction; /* the signs and separators after the point */
    struct digit_pattern whole;
    size_t fewest_places, most_places;
    size_t exponent_digits, scaling; /* how many digits a mantissa has before its point */
    int factor;
};

static size_t count_of(struct span text, struct span part)
{
    size_t count = 0;
    for (; text.size; text = span_after(text, 1))
        count += span_starts_with(text, part);
    return count;
}

static struct span take_all(struct span *text, const char *characters, bool wanted)
{
    struct span taken = {text->data, 0};
    while (taken.size < text->size && !strchr(characters, text->data[taken.size]) != wanted)
        taken.size++;
    *text = span_after(*text, taken.size);
    return taken;
}

/* Digits come before "#" here, and a separator must follow a sign. */
static bool read_fraction(struct picture *picture)
{
    struct span text = picture->fraction;
    for (size_t i = 0; i < text.size; i++) {
        char c = text.data[i];
        if (c == ',' ? !i || text.data[i - 1] == ','
                     : c != '#' && picture->fewest_places++ < picture->most_places)
            return false;
        picture->most_places += c != ',';
    }
    return true;
}

/* So that every number gets a digit. */
static void adjust_sizes(struct picture *picture)
{
    size_t *whole = &picture->whole.mandatory;
    picture->scaling = *whole;
    if (!*whole && !picture->most_places && picture->exponent_digits)
        picture->fewest_places = picture->most_places = 1;
    else if (!*whole && !picture->most_places)
        *whole = 1;
    if (!*whole && picture->exponent_digits && picture->whole.signs)
        *whole = 1;
    if (!*whole && !picture->fewest_places)
        picture->fewest_places = 1;
}

static enum status read_picture(struct dialect dialect, struct span text, struct picture *out)
{
    size_t percent = count_of(text, SPAN("%")), per_mille = count_of(text, SPAN("\u2030"));
    *out = (struct picture){.factor = percent ? 100 : per_mille ? 1000 : 1};
    out->prefix = take_all(&text, ACTIVE, false);
    TRY(digit_pattern_parse(take_all(&text, "0123456789#,", true), &out->whole));
    if (span_take_prefix(&text, SPAN(".")))
        out->fraction = take_all(&text, "0123456789#,", true);
    struct span exponent = text;
    if (span_take_prefix(&exponent, SPAN("e")) &&
        (out->exponent_digits = take_all(&exponent, "0123456789", true).size))
        text = exponent;
    out->suffix = text;
    if (!read_fraction(out) || span_has_any(text, ACTIVE) ||
        percent + per_mille + (out->exponent_digits > 0) > 1 ||
        !(out->whole.signs + out->most_places))
        return ERR_INVALID;
    if (out->whole.signs > WIDEST_FIELD || out->most_places > WIDEST_FIELD)
        return fail(ERR_LIMIT, "a picture has more than %d digits", WIDEST_FIELD);
    if (dialect.basex &&
        (out->exponent_digits || (out->whole.separator_count && !out->whole.interval) ||
         span_has_any(out->fraction, ",") || span_has_any(out->suffix, "e") ||
         span_has_any(out->prefix, "e")))
        return fail_unsure_picture();
    adjust_sizes(out);
    return OK;
}

static enum status choose_picture(struct dialect dialect, struct span text, bool negative,
                                  struct picture *out, bool *needs_minus)
{
    size_t separators = count_of(text, SPAN(";"));
    struct picture other;
    enum status status =
        separators > 1 ? ERR_INVALID : read_picture(dialect, span_take_until(&text, ';'), out);
    if (status == OK && separators)
        status = read_picture(dialect, text, negative ? out : &other);
    *needs_minus = negative && !separators;
    return status == ERR_INVALID
               ? fail_query("FODF1310", "the picture of format-number() is not valid")
               : status;
}

/* The standard rounds the shortest digits of a double. BaseX rounds the double, and then takes its
 * digits. */
static enum status round_as_store(struct dialect dialect, struct item number, int places,
                                  struct scaled *out)
{
    if (number.type == ITEM_FLOAT)
        return fail(ERR_UNSURE, "the store may format a float with the digits of a double");
    TRY(number_round(dialect, &number, ROUND_EVEN, places));
    *out = shortest_digits(&number);
    return check_shortest_digits(dialect, &number, *out);
}

static void write_mantissa(const struct picture *picture, struct scaled value, struct buffer *out)
{
    char room[LONGEST_WHOLE + WIDEST_FIELD + WIDE_DIGITS], *end = room + sizeof room;
    memset(room, '0', sizeof room);
    value = value.digits ? scaled_trim(value) : (struct scaled){0, 0};
    char *point = end - (value.scale > 0 ? value.scale : 0);
    char *first = digits_write(value.digits, end + (value.scale < 0 ? value.scale : 0));
    size_t whole = value.digits && first < point ? (size_t)(point - first) : 0;
    digit_pattern_write(&picture->whole, (struct span){first, whole}, out);
    size_t known = (size_t)(end - point);
    size_t places = known > picture->fewest_places ? known : picture->fewest_places;
    if (places)
        buffer_push(out, '.');
    for (size_t i = 0, place = 0; place < places; i++) {
        if (i < picture->fraction.size && picture->fraction.data[i] == ',') {
            buffer_push(out, ',');
        } else {
            buffer_push(out, place < known ? point[place] : '0');
            place++;
        }
    }
}

/* The number is finite and not negative. */
static enum status write_size(struct dialect dialect, const struct picture *picture,
                              const struct item *number, struct buffer *out)
{
    struct scaled value = is_floating(number) ? shortest_digits(number) : scaled_of(number);
    int exponent = 0, places = (int)picture->most_places;
    if (picture->exponent_digits && value.digits) {
        exponent = scaled_digit_count(value) - value.scale - (int)picture->scaling;
        value.scale += exponent;
    }
    if (dialect.basex && is_floating(number))
        TRY(round_as_store(dialect, *number, places, &value));
    value = scaled_round(value, ROUND_EVEN, places);
    write_mantissa(picture, value, out);
    if (picture->exponent_digits)
        buffer_printf(out, "e%s%0*d", exponent < 0 ? "-" : "", (int)picture->exponent_digits,
                      abs(exponent));
    return OK;
}

static enum status write_number(const struct builtin_call *call, struct buffer *out)
{
    struct dialect dialect = call->evaluation->dialect;
    struct item number = call->operands[0].count ? *call->operands[0].at : DOUBLE(NAN);
    bool negative = signbit(number_as_double(&number)), needs_minus;
    struct picture picture;
    TRY(choose_picture(dialect, call->operands[1].at->text, negative, &picture, &needs_minus));
    if (is_nan(&number)) {
        buffer_append(out, SPAN("NaN"));
        return OK;
    }
    if (negative)
        number_negate(&number);
    TRY(number_apply(dialect, MULTIPLY, &number, &INTEGER(picture.factor)));
    if (needs_minus)
        buffer_push(out, '-');
    buffer_append(out, picture.prefix);
    if (is_floating(&number) && isinf(number.real))
        buffer_append(out, SPAN("Infinity"));
    else
        TRY(write_size(dialect, &picture, &number, out));
    buffer_append(out, picture.suffix);
    return OK;
}

enum status fn_format_number(struct builtin_call *call, struct items *out)
{
    return format_yield(call, write_number, out);
}
