/* Turns atomic values into other types, text among them. */
#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/number.h"
#include "planner/xdm/atomic.h"
#include "planner/xdm/numeral.h"

enum { LONGEST_QUOTE = 40, DOUBLE_DIGITS = 17 };

struct printed_number {
    char text[48];
};

bool atomic_truth(const struct item *item)
{
    switch (item->type) {
    case ITEM_BOOLEAN:
        return item->boolean;
    case ITEM_INTEGER:
        return item->integer != 0;
    case ITEM_DECIMAL:
        return item->decimal.digits != 0;
    case ITEM_DOUBLE:
        return item->real != 0 && !isnan(item->real);
    default:
        return item->text.size > 0;
    }
}

struct decimal number_as_decimal(const struct item *number)
{
    return number->type == ITEM_INTEGER ? (struct decimal){number->integer, 0} : number->decimal;
}

bool number_is_plain(const struct item *number)
{
    return llabs(number_as_decimal(number).digits) < INT64_C(1000000000000000);
}

double number_as_double(const struct item *number)
{
    if (number->type != ITEM_DECIMAL)
        return number->type == ITEM_DOUBLE ? number->real : (double)number->integer;
    struct decimal decimal = number->decimal;
    if (llabs(decimal.digits) < INT64_C(1) << 53) {
        /* Both operands are exact, so the quotient is correctly rounded. */
        double power = 1;
        for (int i = 0; i < decimal.scale; i++)
            power *= 10;
        return (double)decimal.digits / power;
    }
    struct printed_number printed;
    snprintf(printed.text, sizeof printed.text, "%" PRId64 "e-%d", decimal.digits, decimal.scale);
    return strtod(printed.text, NULL);
}

static struct span print_decimal(struct decimal decimal, struct printed_number *out)
{
    char *end = out->text + sizeof out->text, *at = end;
    uint64_t rest = decimal.digits < 0 ? -(uint64_t)decimal.digits : (uint64_t)decimal.digits;
    for (int digit = 0; rest || digit <= decimal.scale; digit++, rest /= 10) {
        if (digit && digit == decimal.scale)
            *--at = '.';
        *--at = (char)('0' + rest % 10);
    }
    if (decimal.digits < 0)
        *--at = '-';
    return (struct span){at, (size_t)(end - at)};
}

/* The fewest digits that read back as the finite `value`. Their scale may be any integer. */
static struct decimal shortest_decimal(double value)
{
    for (int precision = 0;; precision++) {
        struct printed_number printed;
        snprintf(printed.text, sizeof printed.text, "%.*e", precision, value);
        if (precision + 1 < DOUBLE_DIGITS && strtod(printed.text, NULL) != value)
            continue;
        const char *at = printed.text;
        int64_t digits = 0;
        for (; *at != 'e'; at++)
            if (*at >= '0' && *at <= '9')
                digits = digits * 10 + (*at - '0');
        return (struct decimal){value < 0 ? -digits : digits,
                                precision - (int)strtol(at + 1, NULL, 10)};
    }
}

static struct span print_scientific(struct decimal decimal, struct printed_number *out)
{
    struct printed_number mantissa;
    int places = 0;
    for (int64_t rest = decimal.digits / 10; rest; rest /= 10)
        places++;
    struct span digits = print_decimal((struct decimal){decimal.digits, places}, &mantissa);
    snprintf(out->text, sizeof out->text, "%.*s%sE%d", SPAN_ARG(digits), places ? "" : ".0",
             places - decimal.scale);
    return span_of(out->text);
}

static enum status print_double(struct dialect dialect, double value, struct printed_number *room,
                                struct span *out)
{
    double size = fabs(value);
    if (isnan(value))
        *out = SPAN("NaN");
    else if (size < 1e6 && value == trunc(value) && (value != 0 || !signbit(value)))
        *out = print_decimal((struct decimal){(int64_t)value, 0}, room);
    else if (dialect.basex)
        return fail(ERR_UNSURE, "the store's digits for the double %g depend on its version",
                    value);
    else if (isinf(value))
        *out = value < 0 ? SPAN("-INF") : SPAN("INF");
    else if (value == 0)
        *out = SPAN("-0");
    else if (size >= 1e-6 && size < 1e6)
        *out = print_decimal(shortest_decimal(value), room);
    else
        *out = print_scientific(shortest_decimal(value), room);
    return OK;
}

static enum status print(struct dialect dialect, const struct item *item,
                         struct printed_number *room, struct span *out)
{
    if (item->type == ITEM_DOUBLE)
        return print_double(dialect, item->real, room, out);
    if (item->type == ITEM_BOOLEAN)
        *out = item->boolean ? SPAN("true") : SPAN("false");
    else
        *out = has_text(item) ? item->text : print_decimal(number_as_decimal(item), room);
    return OK;
}

enum status atomic_serialize(struct dialect dialect, const struct item *item, struct buffer *out)
{
    struct printed_number room;
    struct span text;
    TRY(print(dialect, item, &room, &text));
    buffer_append(out, text);
    return buffer_status(out);
}

enum status atomic_to_string(struct dialect dialect, struct arena *arena, struct item *item)
{
    struct printed_number room;
    struct span text;
    TRY(print(dialect, item, &room, &text));
    if (!has_text(item))
        TRY(arena_keep(arena, &text));
    *item = STRING(text);
    return OK;
}

static struct span excerpt(struct span text)
{
    if (text.size > LONGEST_QUOTE)
        for (text.size = LONGEST_QUOTE; (text.data[text.size] & 0xC0) == 0x80;)
            text.size--;
    return text;
}

static enum status read_atomic(struct span text, struct item *item)
{
    if (item->type != ITEM_BOOLEAN)
        return numeral_parse(text, item);
    item->boolean = span_equal(text, SPAN("true")) || span_equal(text, SPAN("1"));
    bool is_false = span_equal(text, SPAN("false")) || span_equal(text, SPAN("0"));
    return item->boolean || is_false ? OK : ERR_INVALID;
}

static enum status cast_text(struct dialect dialect, struct item *item, enum item_type type)
{
    struct span text = item->text;
    struct item cast = {.type = type};
    if (type != ITEM_DOUBLE || !number_parse_plain(text, &cast.real)) {
        enum status status = read_atomic(span_trim(text), &cast);
        if (status == ERR_LIMIT)
            return fail(ERR_LIMIT, "\"%.*s\" has too many digits for an %s",
                        SPAN_ARG(excerpt(text)), type_name(type));
        if (status != OK)
            return fail_query("FORG0001", "\"%.*s\" is not an %s", SPAN_ARG(excerpt(text)),
                              type_name(type));
        if (dialect.basex && type == ITEM_DOUBLE)
            return fail(ERR_UNSURE, "\"%.*s\" is not a plain number of at most 15 digits",
                        SPAN_ARG(excerpt(text)));
    }
    *item = cast;
    return OK;
}

/* To an integer or a decimal. */
static enum status cast_double(struct dialect dialect, struct item *item, enum item_type type)
{
    double value = item->real;
    if (!isfinite(value))
        return fail_query("FOCA0002", "%g is not an %s", value, type_name(type));
    if (fabs(value) >= 0x1p63)
        return fail(ERR_LIMIT, "%g is too large for an %s", value, type_name(type));
    if (type == ITEM_INTEGER || value == trunc(value)) {
        *item = INTEGER(value);
        return OK;
    }
    if (dialect.basex)
        return fail(ERR_UNSURE, "the store may keep other digits of the double %g", value);
    *item = (struct item){.type = ITEM_DECIMAL, .decimal = shortest_decimal(value)};
    return item->decimal.scale <= DECIMAL_MAX_SCALE
               ? OK
               : fail(ERR_LIMIT, "%g has too many digits for an xs:decimal", value);
}

enum status atomic_cast(struct dialect dialect, struct item *item, enum item_type type)
{
    if (item->type == type ||
        (has_text(item) && !(TYPE(type) & NUMBER_TYPES) && type != ITEM_BOOLEAN)) {
        item->type = type;
        return OK;
    }
    if (item->type == ITEM_URI)
        return fail_query("XPTY0004", "an xs:anyURI cannot be cast to %s", type_name(type));
    if (has_text(item))
        return cast_text(dialect, item, type);
    if (item->type == ITEM_BOOLEAN)
        *item = INTEGER(item->boolean);
    if (type == ITEM_BOOLEAN || type == ITEM_DOUBLE) {
        *item = type == ITEM_DOUBLE ? DOUBLE(number_as_double(item)) : BOOLEAN(atomic_truth(item));
        return OK;
    }
    if (item->type == ITEM_DOUBLE)
        TRY(cast_double(dialect, item, type));
    struct decimal decimal = number_as_decimal(item);
    for (; type == ITEM_INTEGER && decimal.scale; decimal.scale--)
        decimal.digits /= 10;
    *item = exact_number(type, decimal.digits, decimal.scale);
    return OK;
}

enum status atomic_cast_as(struct dialect dialect, struct arena *arena, struct item *item,
                           enum atomic_type type)
{
    if (type == XS_STRING || type == XS_UNTYPED_ATOMIC)
        TRY(atomic_to_string(dialect, arena, item));
    if (type == XS_ANY_URI && dialect.basex)
        return fail(ERR_UNSURE, "stores differ in which URIs they accept");
    return atomic_cast(dialect, item,
                       type == XS_DECIMAL ? ITEM_DECIMAL
                                          : (enum item_type)__builtin_ctz(atomic_type_items(type)));
}
