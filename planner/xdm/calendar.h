/* Dates, times and durations. The calendar is the Gregorian one of XML Schema 1.1, which has a year
 * 0. Where a value has no timezone and needs one, it is in UTC; but the store's timezone is not
 * known, so under a BaseX dialect a result that depends on it is ERR_UNSURE. */
#pragma once

#include "planner/xdm/atomic.h"

enum {
    NANOSECONDS = 1000000000, /* in a second */
    NANOSECOND_PLACES = 9,
    DAY_SECONDS = 86400,
    FARTHEST_ZONE = 14 * 60,
    FARTHEST_YEAR = 999999999,
    TEMPORAL_ROOM = 64 /* for the text of any value */
};

#define fail_implicit_zone() fail(ERR_UNSURE, "the result depends on the store's timezone")

struct calendar_fields {
    int64_t year;
    int month, day, hour, minute, second;
};

/* In seconds since 1970 in UTC. */
static inline int64_t moment_instant(struct moment moment)
{
    return moment.seconds - moment.zone * 60;
}

static inline int128 moment_nanoseconds(struct moment moment)
{
    return (int128)moment_instant(moment) * NANOSECONDS + moment.nanoseconds;
}

/* In nanoseconds, without the months. */
static inline int128 duration_length(struct duration duration)
{
    return (int128)duration.seconds * NANOSECONDS + duration.nanoseconds;
}

static inline int64_t floor_modulo(int64_t value, int64_t divisor)
{
    return (value % divisor + divisor) % divisor;
}

/* calendar.c */
int days_in_month(int64_t year, int month);
struct calendar_fields fields_of(int64_t seconds);
int64_t seconds_of(struct calendar_fields fields);
/* Makes a dateTime, a date or a time, of the parts of `moment` that the type has. */
MUST_USE enum status moment_make(struct dialect dialect, enum item_type type, struct moment moment,
                                 struct item *out);
/* Makes one of the three durations, of the parts that the type has. */
MUST_USE enum status duration_make(enum atomic_type type, int128 months, int128 nanoseconds,
                                   struct item *out);
/* As atomic_apply(), where an operand is no number. */
MUST_USE enum status temporal_apply(struct dialect dialect, enum arithmetic arithmetic,
                                    struct item *left, const struct item *right);

/* calendar_text.c */
/* The text has no white space around it. Text of another form is ERR_INVALID, with no message. */
MUST_USE enum status temporal_parse(struct dialect dialect, struct span text, enum atomic_type type,
                                    struct item *out);
struct span temporal_print(const struct item *item, char room[static TEMPORAL_ROOM]);
