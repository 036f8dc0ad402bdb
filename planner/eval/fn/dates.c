/* The functions that take dates, times and durations apart, and that change a timezone. */
#include "planner/eval/fn/builtin.h"
#include "planner/xdm/calendar.h"
#include "planner/xdm/digits.h"

enum part { YEAR, MONTH, DAY, HOURS, MINUTES, SECONDS };

static int64_t part_of(const struct item *item, enum part part)
{
    if (item->type == ITEM_DURATION) {
        int64_t months = item->duration.months, seconds = item->duration.seconds;
        return (int64_t[]){months / 12,         months % 12,       seconds / DAY_SECONDS,
                           seconds / 3600 % 24, seconds / 60 % 60, seconds % 60}[part];
    }
    struct calendar_fields fields = fields_of(item->moment.seconds);
    return (int64_t[]){fields.year, fields.month,  fields.day,
                       fields.hour, fields.minute, fields.second}[part];
}

static enum status yield_part(struct builtin_call *call, enum part part, struct items *out)
{
    return call->operands[0].count
               ? yield(call->evaluation, out, INTEGER(part_of(call->operands[0].at, part)))
               : OK;
}

enum status fn_year(struct builtin_call *call, struct items *out)
{
    return yield_part(call, YEAR, out);
}

enum status fn_month(struct builtin_call *call, struct items *out)
{
    return yield_part(call, MONTH, out);
}

enum status fn_day(struct builtin_call *call, struct items *out)
{
    return yield_part(call, DAY, out);
}

enum status fn_hours(struct builtin_call *call, struct items *out)
{
    return yield_part(call, HOURS, out);
}

enum status fn_minutes(struct builtin_call *call, struct items *out)
{
    return yield_part(call, MINUTES, out);
}

enum status fn_seconds(struct builtin_call *call, struct items *out)
{
    if (!call->operands[0].count)
        return OK;
    struct item item = *call->operands[0].at;
    int64_t nanoseconds =
        part_of(&item, SECONDS) * NANOSECONDS +
        (item.type == ITEM_DURATION ? item.duration.nanoseconds : item.moment.nanoseconds);
    TRY(scaled_to_item((struct scaled){nanoseconds, NANOSECOND_PLACES}, ITEM_DECIMAL, &item));
    decimal_pad(&item, MOST_PLACES);
    return yield(call->evaluation, out, item);
}

enum status fn_timezone(struct builtin_call *call, struct items *out)
{
    if (!call->operands[0].count || !call->operands[0].at->moment.has_zone)
        return OK;
    struct duration zone = {.seconds = call->operands[0].at->moment.zone * 60};
    return yield(call->evaluation, out,
                 (struct item){ITEM_DURATION, XS_DAY_TIME_DURATION, .duration = zone});
}

static enum status read_zone(const struct item *duration, int16_t *out)
{
    int64_t seconds = duration->duration.seconds;
    if (duration->subtype != XS_DAY_TIME_DURATION)
        return fail_query("XPTY0004", "a timezone is an xs:dayTimeDuration");
    if (duration->duration.nanoseconds || seconds % 60 || magnitude(seconds) > FARTHEST_ZONE * 60)
        return fail_query("FODT0003", "a timezone is whole minutes, and at most 14 hours");
    *out = (int16_t)(seconds / 60);
    return OK;
}

enum status fn_adjust_timezone(struct builtin_call *call, struct items *out)
{
    struct dialect dialect = call->evaluation->dialect;
    bool implicit = call->expr->count == 1;
    if (!call->operands[0].count)
        return OK;
    if (implicit && dialect.basex)
        return fail_implicit_zone();
    struct item item = *call->operands[0].at;
    struct moment moment = item.moment;
    moment.has_zone = implicit || call->operands[1].count;
    moment.zone = 0;
    if (!implicit && moment.has_zone)
        TRY(read_zone(call->operands[1].at, &moment.zone));
    if (moment.has_zone && item.moment.has_zone)
        moment.seconds += (moment.zone - item.moment.zone) * 60;
    TRY(moment_make(dialect, item.type, moment, &item));
    return yield(call->evaluation, out, item);
}

enum status fn_date_time(struct builtin_call *call, struct items *out)
{
    if (!call->operands[0].count || !call->operands[1].count)
        return OK;
    struct moment date = call->operands[0].at->moment, time = call->operands[1].at->moment;
    if (date.has_zone && time.has_zone && date.zone != time.zone)
        return fail_query("FORG0008", "the date and the time have different timezones");
    struct moment both = time.has_zone ? time : date;
    both.seconds = date.seconds + time.seconds;
    both.nanoseconds = time.nanoseconds;
    return yield(call->evaluation, out, (struct item){ITEM_DATE_TIME, .moment = both});
}
