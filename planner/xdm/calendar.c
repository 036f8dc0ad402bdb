/* Counts days, and does arithmetic on dates, times and durations. */
#include "planner/xdm/calendar.h"

#include "planner/xdm/digits.h"

enum { CYCLE_YEARS = 400, CYCLE_DAYS = 146097, LAST_COMMON_YEAR = 9999 };

static int64_t floor_divide(int64_t value, int64_t divisor)
{
    return (value - floor_modulo(value, divisor)) / divisor;
}

int days_in_month(int64_t year, int month)
{
    static const uint8_t days[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    return days[month - 1] + (month == 2 && year % 4 == 0 && (year % 100 || year % 400 == 0));
}

static int64_t leap_years_before(int64_t year)
{
    return floor_divide(year - 1, 4) - floor_divide(year - 1, 100) + floor_divide(year - 1, 400);
}

/* In days since 1970. */
static int64_t start_of_year(int64_t year)
{
    return (year - 1970) * 365 + leap_years_before(year) - leap_years_before(1970);
}

int64_t seconds_of(struct calendar_fields fields)
{
    int64_t days = start_of_year(fields.year) + fields.day - 1;
    for (int month = 1; month < fields.month; month++)
        days += days_in_month(fields.year, month);
    return ((days * 24 + fields.hour) * 60 + fields.minute) * 60 + fields.second;
}

struct calendar_fields fields_of(int64_t seconds)
{
    int64_t days = floor_divide(seconds, DAY_SECONDS);
    int time = (int)floor_modulo(seconds, DAY_SECONDS);
    /* An estimate by the mean length of a year is off by at most one. */
    int64_t year = 1970 + floor_divide(days * CYCLE_YEARS, CYCLE_DAYS) + 1;
    while (start_of_year(year) > days)
        year--;
    int month = 1, day = (int)(days - start_of_year(year)) + 1;
    while (day > days_in_month(year, month))
        day -= days_in_month(year, month++);
    return (struct calendar_fields){year, month, day, time / 3600, time / 60 % 60, time % 60};
}

static bool is_within_years(int128 seconds, int64_t first, int64_t last)
{
    return seconds >= (int128)start_of_year(first) * DAY_SECONDS &&
           seconds < (int128)start_of_year(last + 1) * DAY_SECONDS;
}

static enum status fail_year(void)
{
    return fail(ERR_LIMIT, "a year has more than nine digits");
}

enum status moment_make(struct dialect dialect, enum item_type type, struct moment moment,
                        struct item *out)
{
    int64_t time = floor_modulo(moment.seconds, DAY_SECONDS);
    if (type == ITEM_TIME) {
        moment.seconds = time;
    } else if (type == ITEM_DATE) {
        moment.seconds -= time;
        moment.nanoseconds = 0;
    }
    if (!is_within_years(moment.seconds, 1, LAST_COMMON_YEAR)) {
        if (dialect.basex)
            return fail(ERR_UNSURE, "the store may count years before 1 or after 9999 another way");
        if (!is_within_years(moment.seconds, -FARTHEST_YEAR, FARTHEST_YEAR))
            return fail_year();
    }
    *out = (struct item){type, .moment = moment};
    return OK;
}

enum status duration_make(enum atomic_type type, int128 months, int128 nanoseconds,
                          struct item *out)
{
    months = type == XS_DAY_TIME_DURATION ? 0 : months;
    nanoseconds = type == XS_YEAR_MONTH_DURATION ? 0 : nanoseconds;
    if (magnitude(months) > INT32_MAX || magnitude(nanoseconds) / NANOSECONDS > INT64_MAX / 2)
        return fail(ERR_LIMIT, "the duration is too long");
    *out = (struct item){ITEM_DURATION, type == XS_DURATION ? 0 : type,
                         .duration = {(int64_t)(nanoseconds / NANOSECONDS),
                                      (int32_t)(nanoseconds % NANOSECONDS), (int32_t)months}};
    return OK;
}

/* `sign` is 1 or -1. A day that the new month lacks becomes its last. */
static enum status shift_moment(struct dialect dialect, struct item *item, struct duration by,
                                int sign)
{
    struct moment moment = item->moment;
    if (by.months) {
        struct calendar_fields fields = fields_of(moment.seconds);
        int64_t months = fields.year * 12 + fields.month - 1 + sign * (int64_t)by.months;
        fields.year = floor_divide(months, 12);
        fields.month = (int)floor_modulo(months, 12) + 1;
        int last = days_in_month(fields.year, fields.month);
        fields.day = fields.day < last ? fields.day : last;
        moment.seconds = seconds_of(fields);
    }
    int64_t nanoseconds = moment.nanoseconds + sign * (int64_t)by.nanoseconds;
    moment.seconds += sign * by.seconds + floor_divide(nanoseconds, NANOSECONDS);
    moment.nanoseconds = (int32_t)floor_modulo(nanoseconds, NANOSECONDS);
    return moment_make(dialect, item->type, moment, item);
}

static enum status subtract_moments(struct dialect dialect, struct item *left,
                                    const struct item *right)
{
    if (dialect.basex && left->moment.has_zone != right->moment.has_zone)
        return fail_implicit_zone();
    return duration_make(XS_DAY_TIME_DURATION, 0,
                         moment_nanoseconds(left->moment) - moment_nanoseconds(right->moment),
                         left);
}

/* The months or the seconds of one of the two ordered durations, as a decimal. */
static enum status amount_of(const struct item *duration, struct item *out)
{
    struct scaled amount =
        duration->subtype == XS_YEAR_MONTH_DURATION
            ? (struct scaled){duration->duration.months, 0}
            : (struct scaled){duration_length(duration->duration), NANOSECOND_PLACES};
    return scaled_to_item(amount, ITEM_DECIMAL, out);
}

/* BaseX rounds a quotient of durations to 16 digits, and has no limit on the places of seconds. */
static enum status check_unrounded(struct dialect dialect, const struct item *result, int places)
{
    struct scaled value = scaled_of(result);
    if (dialect.basex && (scaled_digit_count(value) > 15 || value.scale > places))
        return fail(ERR_UNSURE, "the store may round a part of a duration at another place");
    return OK;
}

static enum status divide_durations(struct dialect dialect, struct item *left,
                                    const struct item *right)
{
    struct item divisor;
    TRY(amount_of(right, &divisor));
    TRY(amount_of(left, left));
    struct item dividend = *left;
    TRY(number_apply((struct dialect){0}, DIVIDE, left, &divisor));
    decimal_pad(left, MOST_PLACES);
    struct item product = *left;
    bool exact = number_apply((struct dialect){0}, MULTIPLY, &product, &divisor) == OK &&
                 number_order(&product, &dividend) == SAME;
    return check_unrounded(dialect, left, exact ? DECIMAL_DIGITS : -1);
}

static enum status scale_seconds(struct dialect dialect, enum arithmetic arithmetic,
                                 struct item *duration, double number)
{
    struct item seconds, factor = DOUBLE(number);
    struct scaled digits = shortest_digits(&factor);
    TRY(check_shortest_digits(dialect, &factor, digits));
    TRY(scaled_to_item(digits, ITEM_DECIMAL, &factor));
    TRY(amount_of(duration, &seconds));
    TRY(number_apply(dialect, arithmetic, &seconds, &factor));
    TRY(check_unrounded(dialect, &seconds, NANOSECOND_PLACES));
    struct scaled length = scaled_round(scaled_of(&seconds), ROUND_NEAREST, NANOSECOND_PLACES);
    length.scale -= NANOSECOND_PLACES;
    TRY(scaled_to_item(length, ITEM_DECIMAL, &seconds));
    return duration_make(XS_DAY_TIME_DURATION, 0, seconds.decimal.digits, duration);
}

static enum status scale_duration(struct dialect dialect, enum arithmetic arithmetic,
                                  struct item *duration, const struct item *factor)
{
    double number = number_as_double(factor);
    /* A double may have been an untyped value. */
    if (dialect.basex && dialect.basex < 12 && factor->type == ITEM_DOUBLE)
        return fail(ERR_UNSURE, "the store refuses to scale a duration by an untyped value");
    if (isnan(number))
        return fail_query("FOCA0005", "a duration cannot be scaled by NaN");
    if (arithmetic == MULTIPLY ? isinf(number) : number == 0)
        return fail_query("FODT0002", "the duration is infinite");
    if (isinf(number))
        return duration_make(duration->subtype, 0, 0, duration);
    if (duration->subtype == XS_DAY_TIME_DURATION)
        return scale_seconds(dialect, arithmetic, duration, number);
    double months = duration->duration.months;
    months = number_round_double(arithmetic == MULTIPLY ? months * number : months / number);
    return duration_make(XS_YEAR_MONTH_DURATION, (int64_t)fmin(fmax(months, -0x1p62), 0x1p62), 0,
                         duration);
}

static bool is_ordered_duration(const struct item *item)
{
    return item->type == ITEM_DURATION && item->subtype;
}

static bool can_shift(const struct item *moment, const struct item *duration)
{
    return TYPE(moment->type) & MOMENT_TYPES && is_ordered_duration(duration) &&
           (moment->type != ITEM_TIME || duration->subtype == XS_DAY_TIME_DURATION);
}

enum status temporal_apply(struct dialect dialect, enum arithmetic arithmetic, struct item *left,
                           const struct item *right)
{
    struct item a = *left, b = *right;
    if ((arithmetic == ADD && can_shift(&b, &a)) || (arithmetic == MULTIPLY && is_number(&a))) {
        b = a;
        a = *left = *right;
    }
    int sign = arithmetic == ADD ? 1 : arithmetic == SUBTRACT ? -1 : 0;
    bool alike = a.type == b.type && a.subtype == b.subtype;
    if (sign && can_shift(&a, &b))
        return shift_moment(dialect, left, b.duration, sign);
    if (sign < 0 && alike && TYPE(a.type) & MOMENT_TYPES)
        return subtract_moments(dialect, left, &b);
    if (sign && alike && is_ordered_duration(&a))
        return duration_make(a.subtype, a.duration.months + (int128)sign * b.duration.months,
                             duration_length(a.duration) + sign * duration_length(b.duration),
                             left);
    if (arithmetic == DIVIDE && alike && is_ordered_duration(&a))
        return divide_durations(dialect, left, &b);
    if ((arithmetic == MULTIPLY || arithmetic == DIVIDE) && is_ordered_duration(&a) &&
        is_number(&b))
        return scale_duration(dialect, arithmetic, left, &b);
    return fail_query("XPTY0004", "the operator does not take an %s and an %s",
                      atomic_type_name(atomic_type_of(&a)), atomic_type_name(atomic_type_of(&b)));
}
