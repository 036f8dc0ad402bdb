/* Reads and writes dates, times and durations as XML Schema has them. */
#include <stdlib.h>

#include "planner/xdm/calendar.h"
#include "planner/xdm/digits.h"

enum { LONGEST_COUNT = 18 };

/* A fault does not stop it, so that the grammar needs no test at each step. */
struct reader {
    struct span rest;
    bool invalid, too_long;
};

static bool take(struct reader *reader, char character)
{
    return span_take_prefix(&reader->rest, (struct span){&character, 1});
}

static void require(struct reader *reader, bool condition)
{
    reader->invalid |= !condition;
}

static size_t digits_ahead(struct span text)
{
    size_t count = 0;
    while (count < text.size && text.data[count] >= '0' && text.data[count] <= '9')
        count++;
    return count;
}

static int64_t read_count(struct reader *reader, size_t fewest, size_t most)
{
    size_t count = digits_ahead(reader->rest);
    int64_t value = 0;
    require(reader, count >= fewest && count <= most);
    for (size_t i = 0; i < count && !reader->too_long; i++) {
        reader->too_long = value >= power_of_ten(LONGEST_COUNT - 1);
        value = reader->too_long ? value : value * 10 + (reader->rest.data[i] - '0');
    }
    reader->rest = span_after(reader->rest, count);
    return value;
}

/* Two digits, after the separator if that is not 0. */
static int read_field(struct reader *reader, char separator, int least, int most)
{
    require(reader, !separator || take(reader, separator));
    int64_t value = read_count(reader, 2, 2);
    require(reader, value >= least && value <= most);
    return reader->invalid ? least : (int)value;
}

static int32_t read_nanoseconds(struct reader *reader)
{
    if (!take(reader, '.'))
        return 0;
    size_t count = digits_ahead(reader->rest);
    int32_t value = 0;
    require(reader, count > 0);
    for (size_t i = 0; i < NANOSECOND_PLACES; i++)
        value = value * 10 + (i < count ? reader->rest.data[i] - '0' : 0);
    for (size_t i = NANOSECOND_PLACES; i < count; i++)
        reader->too_long |= reader->rest.data[i] != '0';
    reader->rest = span_after(reader->rest, count);
    return value;
}

static void read_date(struct reader *reader, struct calendar_fields *fields)
{
    bool negative = take(reader, '-'), padded = span_starts_with(reader->rest, SPAN("0"));
    int64_t year = read_count(reader, 4, padded ? 4 : SIZE_MAX);
    reader->too_long |= year > FARTHEST_YEAR;
    fields->year = negative ? -year : year;
    fields->month = read_field(reader, '-', 1, 12);
    fields->day = read_field(reader, '-', 1, days_in_month(fields->year, fields->month));
}

static void read_time(struct reader *reader, struct calendar_fields *fields, struct moment *moment)
{
    fields->hour = read_field(reader, 0, 0, 24);
    fields->minute = read_field(reader, ':', 0, 59);
    fields->second = read_field(reader, ':', 0, 59);
    moment->nanoseconds = read_nanoseconds(reader);
    require(reader, fields->hour < 24 || !(fields->minute | fields->second | moment->nanoseconds));
}

static void read_zone(struct reader *reader, struct moment *moment)
{
    moment->has_zone = reader->rest.size > 0;
    if (!moment->has_zone || take(reader, 'Z'))
        return;
    bool negative = take(reader, '-');
    int minutes = read_field(reader, negative ? 0 : '+', 0, 14) * 60;
    minutes += read_field(reader, ':', 0, 59);
    require(reader, minutes <= FARTHEST_ZONE);
    moment->zone = (int16_t)(negative ? -minutes : minutes);
}

static enum status finish(const struct reader *reader, enum atomic_type type)
{
    if (reader->invalid || reader->rest.size)
        return ERR_INVALID;
    return reader->too_long ? fail(ERR_LIMIT, "an %s has too many digits", atomic_type_name(type))
                            : OK;
}

static enum status parse_moment(struct dialect dialect, struct reader *reader,
                                enum atomic_type type, struct item *out)
{
    struct calendar_fields fields = {1970, 1, 1, 0, 0, 0};
    struct moment moment = {0};
    if (type != XS_TIME)
        read_date(reader, &fields);
    require(reader, type != XS_DATE_TIME || take(reader, 'T'));
    if (type != XS_DATE)
        read_time(reader, &fields, &moment);
    read_zone(reader, &moment);
    TRY(finish(reader, type));
    if (dialect.basex && fields.hour == 24)
        return fail(ERR_UNSURE, "the store may read the hour 24 another way");
    moment.seconds = seconds_of(fields);
    return moment_make(dialect, atomic_type_item(type), moment, out);
}

/* A number and the letter, or 0 if they do not come next. */
static int128 read_part(struct reader *reader, char letter)
{
    size_t count = digits_ahead(reader->rest);
    if (!count || count == reader->rest.size || reader->rest.data[count] != letter)
        return 0;
    int64_t value = read_count(reader, 1, SIZE_MAX);
    take(reader, letter);
    return value;
}

static int128 read_clock_parts(struct reader *reader)
{
    require(reader, reader->rest.size > 0);
    int128 seconds = read_part(reader, 'H') * 3600;
    seconds += read_part(reader, 'M') * 60;
    if (!reader->rest.size)
        return seconds * NANOSECONDS;
    seconds += read_count(reader, 1, SIZE_MAX);
    int128 length = seconds * NANOSECONDS + read_nanoseconds(reader);
    require(reader, take(reader, 'S'));
    return length;
}

static enum status parse_duration(struct dialect dialect, struct reader *reader,
                                  enum atomic_type type, struct item *out)
{
    bool has_seconds = span_ends_with(reader->rest, SPAN("S"));
    int sign = take(reader, '-') ? -1 : 1;
    int128 months = 0, length = 0;
    require(reader, take(reader, 'P') && reader->rest.size);
    if (type != XS_DAY_TIME_DURATION) {
        months = read_part(reader, 'Y') * 12;
        months += read_part(reader, 'M');
    }
    if (type != XS_YEAR_MONTH_DURATION) {
        length = read_part(reader, 'D') * DAY_SECONDS * NANOSECONDS;
        length += take(reader, 'T') ? read_clock_parts(reader) : 0;
    }
    if (reader->invalid && has_seconds && dialect.basex)
        return fail(ERR_UNSURE, "the store may accept seconds without digits");
    TRY(finish(reader, type));
    return duration_make(type, sign * months, sign * length, out);
}

enum status temporal_parse(struct dialect dialect, struct span text, enum atomic_type type,
                           struct item *out)
{
    struct reader reader = {.rest = text};
    return atomic_type_item(type) == ITEM_DURATION ? parse_duration(dialect, &reader, type, out)
                                                   : parse_moment(dialect, &reader, type, out);
}

/* Writes the character unless it is 0, and then the number with at least `width` digits. */
static char *write_field(char *at, char before, int64_t value, int width)
{
    if (before)
        *at++ = before;
    int count = scaled_digit_count((struct scaled){value, 0});
    count = count < width ? width : count;
    memset(at, '0', (size_t)count);
    digits_write(value, at + count);
    return at + count;
}

static char *write_fraction(char *at, int32_t nanoseconds)
{
    struct scaled fraction = scaled_trim((struct scaled){nanoseconds, NANOSECOND_PLACES});
    return nanoseconds ? write_field(at, '.', (int64_t)fraction.digits, fraction.scale) : at;
}

static char *write_moment(char *at, enum item_type type, struct moment moment)
{
    struct calendar_fields fields = fields_of(moment.seconds);
    if (type != ITEM_TIME) {
        at = write_field(at, fields.year < 0 ? '-' : 0, llabs(fields.year), 4);
        at = write_field(at, '-', fields.month, 2);
        at = write_field(at, '-', fields.day, 2);
    }
    if (type != ITEM_DATE) {
        at = write_field(at, type == ITEM_TIME ? 0 : 'T', fields.hour, 2);
        at = write_field(at, ':', fields.minute, 2);
        at = write_field(at, ':', fields.second, 2);
        at = write_fraction(at, moment.nanoseconds);
    }
    if (moment.zone) {
        at = write_field(at, moment.zone < 0 ? '-' : '+', abs(moment.zone) / 60, 2);
        at = write_field(at, ':', abs(moment.zone) % 60, 2);
    } else if (moment.has_zone) {
        *at++ = 'Z';
    }
    return at;
}

static char *write_part(char *at, int64_t value, int32_t nanoseconds, char letter)
{
    if (!value && !nanoseconds)
        return at;
    at = write_fraction(write_field(at, 0, value, 1), nanoseconds);
    *at++ = letter;
    return at;
}

static char *write_duration(char *at, enum atomic_type type, struct duration duration)
{
    int64_t months = abs(duration.months), seconds = llabs(duration.seconds);
    if (!months && !duration_length(duration))
        return stpcpy(at, type == XS_YEAR_MONTH_DURATION ? "P0M" : "PT0S");
    at = stpcpy(at, duration.months < 0 || duration_length(duration) < 0 ? "-P" : "P");
    at = write_part(at, months / 12, 0, 'Y');
    at = write_part(at, months % 12, 0, 'M');
    at = write_part(at, seconds / DAY_SECONDS, 0, 'D');
    if (seconds % DAY_SECONDS || duration.nanoseconds)
        *at++ = 'T';
    at = write_part(at, seconds / 3600 % 24, 0, 'H');
    at = write_part(at, seconds / 60 % 60, 0, 'M');
    return write_part(at, seconds % 60, abs(duration.nanoseconds), 'S');
}

struct span temporal_print(const struct item *item, char room[static TEMPORAL_ROOM])
{
    char *end = item->type == ITEM_DURATION ? write_duration(room, item->subtype, item->duration)
                                            : write_moment(room, item->type, item->moment);
    return (struct span){room, (size_t)(end - room)};
}
