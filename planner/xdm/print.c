/* Writes atomic values as text. */
#include <stdio.h>

#include "planner/xdm/calendar.h"
#include "planner/xdm/digits.h"

enum { STORE_DOUBLE_PLACES = 17 };

/* The text is `prefix:rest`, or without a prefix just the rest, which may be in the room. */
struct printed {
    struct span prefix, rest;
    char room[TEMPORAL_ROOM];
};

/* Without an exponent, so that it ends at `end`. */
static struct span write_plain(struct scaled value, char *end)
{
    char *last = end + (value.scale < 0 ? value.scale : 0);
    memset(last, '0', (size_t)(end - last));
    char *at = digits_write(magnitude(value.digits), last);
    if (value.scale > 0) {
        while (end - at <= value.scale)
            *--at = '0';
        memmove(at - 1, at, (size_t)(end - at - value.scale));
        at--;
        end[-value.scale - 1] = '.';
    }
    if (value.digits < 0)
        *--at = '-';
    return (struct span){at, (size_t)(end - at)};
}

static void print_plain(struct scaled value, struct printed *out)
{
    out->rest = write_plain(value, out->room + sizeof out->room);
}

/* XQuery writes 1.0E-7 where JavaScript writes 1e-7. */
static void print_scientific(struct scaled value, bool as_javascript, struct printed *out)
{
    char room[TEMPORAL_ROOM];
    int places = scaled_digit_count(value) - 1;
    struct span mantissa = write_plain((struct scaled){value.digits, places}, room + sizeof room);
    snprintf(out->room, sizeof out->room, "%.*s%s%d", SPAN_ARG(mantissa),
             as_javascript ? "e"
             : places      ? "E"
                           : ".0E",
             places - value.scale);
    out->rest = span_of(out->room);
}

/* BaseX cuts a double's string off at 17 places. How it breaks a tie there depends on the JVM. */
static enum status round_as_store(struct scaled *digits)
{
    if (digits->scale == STORE_DOUBLE_PLACES + 1 && magnitude(digits->digits) % 10 == 5)
        return fail(ERR_UNSURE, "the store may round the last digit of a double another way");
    *digits = scaled_trim(scaled_round(*digits, ROUND_EVEN, STORE_DOUBLE_PLACES));
    return OK;
}

static enum status print_floating(struct dialect dialect, const struct item *number,
                                  bool as_javascript, struct printed *out)
{
    double value = number->real, size = fabs(value);
    if (!isfinite(value) || value == 0) {
        out->rest = isnan(value)     ? SPAN("NaN")
                    : value == 0     ? signbit(value) ? SPAN("-0") : SPAN("0")
                        : signbit(value) ? SPAN("-INF")
                                     : SPAN("INF");
        return OK;
    }
    struct scaled digits = shortest_digits(number);
    TRY(check_shortest_digits(dialect, number, digits));
    if (size < (number->type == ITEM_FLOAT ? 1e-6f : 1e-6) || (size >= 1e6 && !as_javascript)) {
        print_scientific(digits, as_javascript, out);
        return OK;
    }
    if (dialect.basex && !as_javascript)
        TRY(round_as_store(&digits));
    print_plain(digits, out);
    return OK;
}

static enum status print(struct dialect dialect, const struct item *item, bool as_javascript,
                         struct printed *out)
{
    out->prefix = item->type == ITEM_QNAME ? item->name->prefix : SPAN("");
    if (is_floating(item))
        return print_floating(dialect, item, as_javascript, out);
    if (is_number(item))
        print_plain(scaled_of(item), out);
    else if (item->type == ITEM_BOOLEAN)
        out->rest = item->boolean ? SPAN("true") : SPAN("false");
    else if (TYPE(item->type) & TEMPORAL_TYPES)
        out->rest = temporal_print(item, out->room);
    else
        out->rest = has_text(item) ? item->text : item->name->local;
    return OK;
}

static enum status append(struct dialect dialect, const struct item *item, bool as_javascript,
                          struct buffer *out)
{
    struct printed printed;
    TRY(print(dialect, item, as_javascript, &printed));
    if (printed.prefix.size) {
        buffer_append(out, printed.prefix);
        buffer_push(out, ':');
    }
    buffer_append(out, printed.rest);
    return buffer_status(out);
}

enum status atomic_append_string(struct dialect dialect, const struct item *item,
                                 struct buffer *out)
{
    return append(dialect, item, false, out);
}

/* From 11.7 on, BaseX serializes a double as JavaScript does. Only the major version is known. */
static enum status check_either_form(struct dialect dialect, const struct item *number)
{
    struct printed string, javascript;
    TRY(print(dialect, number, false, &string));
    TRY(print(dialect, number, true, &javascript));
    return span_equal(string.rest, javascript.rest)
               ? OK
               : fail(ERR_UNSURE, "releases of BaseX 11 write the double %g in two ways",
                      number->real);
}

enum status atomic_serialize(struct dialect dialect, const struct item *item, struct buffer *out)
{
    if (dialect.basex == 11 && item->type == ITEM_DOUBLE)
        TRY(check_either_form(dialect, item));
    if (dialect.basex >= 12 && item->type == ITEM_QNAME)
        buffer_push(out, '#');
    return append(dialect, item, dialect.basex >= 12 && item->type == ITEM_DOUBLE, out);
}

enum status atomic_to_string(struct dialect dialect, struct arena *arena, struct item *item)
{
    if (has_text(item)) {
        *item = STRING(item->text);
        return OK;
    }
    struct printed printed;
    TRY(print(dialect, item, false, &printed));
    size_t start = printed.prefix.size + (printed.prefix.size > 0);
    char *text = ARENA_ARRAY(arena, char, start + printed.rest.size);
    if (!text)
        return arena_failure(arena);
    if (start)
        *(char *)mempcpy(text, printed.prefix.data, printed.prefix.size) = ':';
    memcpy(text + start, printed.rest.data, printed.rest.size);
    *item = STRING((struct span){text, start + printed.rest.size});
    return OK;
}
