/* format-dateTime(), format-date() and format-time(), in English and the Gregorian calendar. */
#include <stdlib.h>

#include "planner/eval/fn/format.h"
#include "planner/xdm/calendar.h"
#include "planner/xdm/digits.h"

#define DATE_COMPONENTS "YMDdFWw"
#define TIME_COMPONENTS "HhPmsf"

enum { LONGEST_MARKER = 64, THURSDAY = 4, ABBREVIATION = 3, FIRST_GREGORIAN_YEAR = 1583 };

/* What stands in brackets, such as [MNn,3-3] or [D1o]. */
struct marker {
    char component, modifier;
    struct span token;
    size_t least, most; /* its width. Each is 0 if it is not given */
};

static enum status fail_picture(void)
{
    return fail_query("FOFD1340", "the picture of a date or a time is not valid");
}

static bool read_width(struct span text, size_t *out)
{
    for (size_t i = 0; i < text.size && *out <= WIDEST_FIELD; i++)
        *out = *out * 10 + (size_t)(text.data[i] - '0');
    if (!span_equal(text, SPAN("*")))
        return span_has_only(text, "0123456789") && *out;
    *out = 0;
    return true;
}

static const char *default_token(char component)
{
    return strchr("FP", component)   ? "n"
           : strchr("ms", component) ? "01"
           : strchr("Zz", component) ? "01:01"
                                     : "1";
}

static enum status read_marker(struct span text, char room[static LONGEST_MARKER],
                               struct marker *out)
{
    if (text.size > LONGEST_MARKER)
        return fail(ERR_LIMIT, "a marker in a picture has more than %d bytes", LONGEST_MARKER);
    size_t size = 0;
    for (size_t i = 0; i < text.size; i++)
        if (!is_xml_space(text.data[i]))
            room[size++] = text.data[i];
    if (size && strchr("CE", *room))
        return fail(ERR_UNSUPPORTED, "the calendar or the era in a picture is not supported");
    if (!size || !strchr(DATE_COMPONENTS TIME_COMPONENTS "Zz", *room))
        return fail_picture();
    *out = (struct marker){.component = *room, .token = {room + 1, size - 1}};
    const char *comma = memrchr(room, ',', size);
    if (comma) {
        struct span width = {comma + 1, (size_t)(room + size - comma - 1)};
        bool has_most = span_has_any(width, "-");
        out->token.size -= width.size + 1;
        if (!read_width(span_take_until(&width, '-'), &out->least) ||
            (has_most && !read_width(width, &out->most)))
            return fail_picture();
        if (out->least > WIDEST_FIELD || out->most > WIDEST_FIELD)
            return fail(ERR_LIMIT, "a picture has a width above %d", WIDEST_FIELD);
        if (out->most && out->most < out->least)
            return fail_picture();
    }
    if (out->token.size > 1 && strchr("atco", out->token.data[out->token.size - 1]))
        out->modifier = out->token.data[--out->token.size];
    if (!out->token.size)
        out->token = span_of(default_token(out->component));
    return OK;
}

/* Monday is 1. */
static int weekday_of(int64_t seconds)
{
    return (int)(floor_modulo(seconds + (THURSDAY - 1) * DAY_SECONDS, 7 * DAY_SECONDS) /
                 DAY_SECONDS) +
           1;
}

static int day_of_year(struct calendar_fields fields)
{
    while (--fields.month)
        fields.day += days_in_month(fields.year, fields.month);
    return fields.day;
}

static int64_t component_value(char component, int64_t seconds)
{
    /* A week belongs to the year and the month of its Thursday. */
    if (component == 'W' || component == 'w')
        seconds += (THURSDAY - weekday_of(seconds)) * DAY_SECONDS;
    struct calendar_fields fields = fields_of(seconds);
    switch (component) {
    case 'Y':
        return llabs(fields.year);
    case 'M':
        return fields.month;
    case 'D':
        return fields.day;
    case 'd':
        return day_of_year(fields);
    case 'F':
        return weekday_of(seconds);
    case 'W':
        return (day_of_year(fields) + 6) / 7;
    case 'w':
        return (fields.day + 6) / 7;
    case 'H':
        return fields.hour;
    case 'h':
        return (fields.hour + 11) % 12 + 1;
    case 'P':
        return fields.hour / 12;
    case 'm':
        return fields.minute;
    default:
        return fields.second;
    }
}

static bool asks_for_name(const struct marker *marker)
{
    return span_equal(marker->token, SPAN("n")) || span_equal(marker->token, SPAN("N")) ||
           span_equal(marker->token, SPAN("Nn"));
}

static enum status write_name(struct dialect dialect, const struct marker *marker, int64_t value,
                              struct buffer *out)
{
    static const char *const months[] = {"january",   "february", "march",    "april",
                                         "may",       "june",     "july",     "august",
                                         "september", "october",  "november", "december"};
    static const char *const days[] = {"monday", "tuesday",  "wednesday", "thursday",
                                       "friday", "saturday", "sunday"};
    struct span name = span_of(marker->component == 'M'   ? months[value - 1]
                               : marker->component == 'F' ? days[value - 1]
                               : value                    ? "pm"
                                                          : "am");
    bool cut = marker->most && marker->most < name.size;
    bool sure = marker->least <= name.size && (marker->most || !marker->least) &&
                (!cut || marker->most == ABBREVIATION) &&
                (marker->component != 'P' || marker->token.size == 1);
    if (dialect.basex && !sure)
        return fail_unsure_picture();
    name.size = cut ? marker->most : name.size;
    for (size_t i = 0; i < name.size; i++) {
        bool capital = *marker->token.data == 'N' && (!i || marker->token.size == 1);
        buffer_push(out, (char)(name.data[i] - (capital ? 'a' - 'A' : 0)));
    }
    for (size_t i = name.size; i < marker->least; i++)
        buffer_push(out, ' ');
    return OK;
}

static enum status read_format(struct dialect dialect, const struct marker *marker,
                               struct integer_format *out)
{
    enum status status = integer_format_parse(dialect, marker->token, out);
    if (status == OK && dialect.basex &&
        (out->pattern.separator_count || *marker->token.data == '#'))
        return fail_unsure_picture();
    return status == ERR_INVALID ? fail_picture() : status;
}

static enum status write_count(struct dialect dialect, const struct marker *marker, int64_t value,
                               struct buffer *out)
{
    struct integer_format format;
    TRY(read_format(dialect, marker, &format));
    format.ordinal = marker->modifier == 'o';
    struct digit_pattern *pattern = &format.pattern;
    size_t most = marker->most ? marker->most : pattern->signs > 1 ? pattern->signs : SIZE_MAX;
    if (marker->component == 'Y' && most < WIDE_DIGITS && value >= power_of_ten((int)most)) {
        value = (int64_t)(value % power_of_ten((int)most));
        /* BaseX keeps the zeros that the cut leaves in front. */
        if (dialect.basex && value < power_of_ten((int)most - 1) && pattern->mandatory < most &&
            marker->least < most)
            return fail_unsure_picture();
    }
    bool has_width = marker->least || marker->most;
    if (dialect.basex && has_width &&
        (pattern->signs != 1 || format.ordinal ||
         (marker->most && value >= power_of_ten(marker->most < 9 ? (int)marker->most : 9))))
        return fail_unsure_picture();
    if (pattern->mandatory < marker->least)
        pattern->mandatory = marker->least;
    size_t start = out->size;
    TRY(integer_format_write(dialect, &format, value, out));
    for (size_t i = out->size - start; i < marker->least; i++)
        buffer_push(out, ' ');
    return OK;
}

static enum status write_fraction(struct dialect dialect, const struct marker *marker,
                                  int32_t nanoseconds, struct buffer *out)
{
    size_t signs = marker->token.size;
    if (!span_has_only(marker->token, "0123456789"))
        return fail(ERR_UNSUPPORTED, "a picture of fractional seconds must be plain digits");
    bool has_width = marker->least || marker->most;
    if (dialect.basex && (marker->modifier || (has_width && marker->least != marker->most) ||
                          (has_width && signs > 1) || nanoseconds % 1000))
        return fail_unsure_picture();
    size_t least = marker->least > signs ? marker->least : signs;
    size_t most = marker->most ? marker->most : has_width || signs == 1 ? WIDEST_FIELD : signs;
    size_t kept = most > least ? most : least;
    if (kept < NANOSECOND_PLACES)
        nanoseconds -= nanoseconds % (int32_t)power_of_ten(NANOSECOND_PLACES - (int)kept);
    for (size_t i = 0; i < least || nanoseconds; i++) {
        buffer_push(out, (char)('0' + nanoseconds / (NANOSECONDS / 10)));
        nanoseconds = nanoseconds % (NANOSECONDS / 10) * 10;
    }
    return OK;
}

static enum status write_zone(struct dialect dialect, const struct marker *marker,
                              struct moment moment, struct buffer *out)
{
    struct span minutes = marker->token, hours = span_take_until(&minutes, ':');
    bool separated = hours.size < marker->token.size;
    if (!hours.size || hours.size > (separated ? 2 : 4) || (separated && minutes.size != 2) ||
        !span_has_only(hours, "0123456789") || !span_has_only(minutes, "0123456789") ||
        marker->least || marker->most)
        return fail(ERR_UNSUPPORTED, "this picture of a timezone is not supported");
    if (dialect.basex && marker->modifier && (marker->modifier != 't' || marker->component == 'z'))
        return fail_unsure_picture();
    if (!moment.has_zone)
        return OK;
    if (marker->modifier == 't' && !moment.zone) {
        buffer_push(out, 'Z');
        return OK;
    }
    int size = abs(moment.zone);
    bool joined = hours.size > 2;
    buffer_printf(out, "%s%c%0*d", marker->component == 'z' ? "GMT" : "",
                  moment.zone < 0 ? '-' : '+', (int)hours.size - (joined ? 2 : 0), size / 60);
    if (joined || separated || size % 60)
        buffer_printf(out, "%s%02d", joined ? "" : ":", size % 60);
    return OK;
}

/* BaseX takes weeks and weekdays from Java, whose calendar depends on the locale, and is the Julian
 * one in early years. */
static bool store_counts_alike(char component, struct moment moment)
{
    return component == 'F' ? fields_of(moment.seconds).year >= FIRST_GREGORIAN_YEAR
                            : component != 'W' && component != 'w';
}

static enum status write_marker(struct dialect dialect, struct span text, const struct item *item,
                                struct buffer *out)
{
    char room[LONGEST_MARKER];
    struct marker marker;
    TRY(read_marker(text, room, &marker));
    char component = marker.component;
    if (item->type != ITEM_DATE_TIME &&
        strchr(item->type == ITEM_DATE ? TIME_COMPONENTS : DATE_COMPONENTS, component))
        return fail_query("FOFD1350", "an %s has no component %c", type_name(item->type),
                          component);
    if (dialect.basex && (marker.modifier == 'a' || marker.modifier == 'c'))
        return fail_unsure_picture();
    if (dialect.basex && !store_counts_alike(component, item->moment))
        return fail(ERR_UNSURE, "the store may count weeks or weekdays another way");
    if (component == 'Z' || component == 'z')
        return write_zone(dialect, &marker, item->moment, out);
    if (component == 'f')
        return write_fraction(dialect, &marker, item->moment.nanoseconds, out);
    int64_t value = component_value(component, item->moment.seconds);
    if (strchr("MFP", component) && asks_for_name(&marker))
        return write_name(dialect, &marker, value, out);
    if (component == 'P')
        return fail(ERR_UNSUPPORTED, "am or pm as a number is not supported");
    return write_count(dialect, &marker, value, out);
}

static enum status write_date(const struct builtin_call *call, struct buffer *out)
{
    struct span rest = call->operands[1].at->text;
    while (rest.size) {
        char c = *rest.data;
        rest = span_after(rest, 1);
        if ((c != '[' && c != ']') || span_take_prefix(&rest, (struct span){&c, 1})) {
            buffer_push(out, c);
            continue;
        }
        if (c == ']' || !span_has_any(rest, "]"))
            return fail_picture();
        TRY(spend(call->evaluation, 4));
        TRY(write_marker(call->evaluation->dialect, span_take_until(&rest, ']'),
                         call->operands[0].at, out));
    }
    return OK;
}

enum status fn_format_date(struct builtin_call *call, struct items *out)
{
    size_t count = call->expr->count;
    if (count != 2 && (count != 5 || call->operands[3].count || call->operands[4].count))
        return fail(ERR_UNSUPPORTED, "%s() is supported only without a calendar and a place",
                    function_table[call->expr->function].name);
    TRY(format_check_language(call, 2));
    return call->operands[0].count ? format_yield(call, write_date, out) : OK;
}
