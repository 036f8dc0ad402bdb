/* Compares atomic values, and tells which can be compared. */
#include <xxhash.h>

#include "planner/xdm/calendar.h"
#include "planner/xdm/digits.h"

#define ORDER_OF(a, b) ((a) < (b) ? BEFORE : (a) > (b) ? AFTER : SAME)
#define DURATION_BIT(type) (1u << ((type)-XS_DURATION))

static void widen(struct instant_range *range, struct instant_range more)
{
    if (!range->any) {
        *range = more;
    } else if (more.any) {
        range->first = more.first < range->first ? more.first : range->first;
        range->last = more.last > range->last ? more.last : range->last;
    }
}

void comparands_add_temporal(struct comparands *comparands, const struct item *item)
{
    if (item->type == ITEM_DURATION) {
        comparands->durations |= DURATION_BIT(atomic_type_of(item));
        return;
    }
    int64_t instant = moment_instant(item->moment);
    widen(&comparands->instants[item->moment.has_zone],
          (struct instant_range){true, instant, instant});
}

void comparands_merge(struct comparands *comparands, const struct comparands *more)
{
    comparands->types |= more->types;
    comparands->durations |= more->durations;
    comparands->infinite |= more->infinite;
    for (size_t i = 0; i < COUNT_OF(more->instants); i++)
        widen(&comparands->instants[i], more->instants[i]);
}

enum status comparands_check_same(struct dialect dialect, const struct comparands *comparands)
{
    unsigned types = comparands->types;
    const struct instant_range *local = &comparands->instants[0], *zoned = &comparands->instants[1];
    int64_t reach = FARTHEST_ZONE * 60 + 1;
    if (!dialect.basex)
        return OK;
    if (types & TYPE(ITEM_FLOAT) && types & (TYPE(ITEM_INTEGER) | TYPE(ITEM_DECIMAL)))
        return fail(ERR_UNSURE, "the store may compare a float with another number as doubles");
    if (local->any && zoned->any && local->first - reach <= zoned->last &&
        zoned->first <= local->last + reach)
        return fail_implicit_zone();
    return OK;
}

enum status comparands_check(struct dialect dialect, const struct comparands *comparands,
                             bool ordered)
{
    unsigned types = comparands->types, durations = comparands->durations;
    if (!types_are_comparable(types)) {
        enum item_type first = (enum item_type)__builtin_ctz(types);
        return fail_query("XPTY0004", "%s cannot be compared with %s", type_name(first),
                          type_name((enum item_type)__builtin_ctz(types & ~atomic_family(first))));
    }
    if (dialect.basex == 9 && ordered && comparands->infinite && types & TYPE(ITEM_DECIMAL))
        return fail(ERR_UNSURE, "the store may put a decimal on the wrong side of an infinity");
    if (!(types & (TYPE(ITEM_FLOAT) | TYPE(ITEM_QNAME) | TEMPORAL_TYPES)))
        return OK;
    if (ordered && (types == TYPE(ITEM_QNAME) || durations & DURATION_BIT(XS_DURATION) ||
                    durations & (durations - 1)))
        return fail_query("XPTY0004", "these values of %s have no order",
                          type_name((enum item_type)__builtin_ctz(types)));
    return comparands_check_same(dialect, comparands);
}

/* The whole parts come first, since scaling one number to the other's places may overflow. */
static enum order exact_order(struct scaled a, struct scaled b)
{
    if (a.scale == b.scale)
        return ORDER_OF(a.digits, b.digits);
    if (a.scale > b.scale)
        return -exact_order(b, a);
    int128 unit = power_of_ten(b.scale - a.scale), coarse = b.digits / unit;
    return a.digits != coarse ? ORDER_OF(a.digits, coarse) : ORDER_OF(0, b.digits % unit);
}

/* As it is promoted to be compared with `other`. */
static double promoted(const struct item *number, const struct item *other)
{
    return other->type == ITEM_FLOAT && !is_floating(number)
               ? scaled_to_binary(scaled_of(number), true)
               : number_as_double(number);
}

enum order number_order(const struct item *a, const struct item *b)
{
    if (!is_floating(a) && !is_floating(b))
        return exact_order(scaled_of(a), scaled_of(b));
    double x = promoted(a, b), y = promoted(b, a);
    return x < y ? BEFORE : x > y ? AFTER : x == y ? SAME : UNORDERED;
}

/* A date, a time or a duration, as two numbers that are compared in turn. */
struct temporal_key {
    int128 months, nanoseconds;
};

static struct temporal_key key_of(const struct item *item)
{
    return item->type == ITEM_DURATION
               ? (struct temporal_key){item->duration.months, duration_length(item->duration)}
               : (struct temporal_key){0, moment_nanoseconds(item->moment)};
}

enum order compound_order(const struct item *a, const struct item *b)
{
    if (a->type == ITEM_QNAME) {
        int order = span_compare(a->name->local, b->name->local);
        order = order ? order : span_compare(a->name->uri, b->name->uri);
        return ORDER_OF(order, 0);
    }
    struct temporal_key x = key_of(a), y = key_of(b);
    return x.months != y.months ? ORDER_OF(x.months, y.months)
                                : ORDER_OF(x.nanoseconds, y.nanoseconds);
}

/* BaseX may compare a decimal with a double exactly, and so tell apart what rounds alike. */
static bool is_rounded_to_equal(const struct item *exact, const struct item *floating)
{
    if (is_floating(exact) || !is_floating(floating))
        return false;
    struct scaled value = scaled_of(exact);
    for (; value.scale && value.digits % 5 == 0; value.scale--)
        value.digits /= 5;
    return value.scale || !number_is_plain(exact);
}

enum status atomic_same(struct dialect dialect, const struct item *a, const struct item *b,
                        bool *out)
{
    if (has_text(a) || has_text(b)) {
        *out = has_text(a) && has_text(b) && span_equal(a->text, b->text);
        return OK;
    }
    *out = atomic_family(a->type) & TYPE(b->type);
    if (!*out)
        return OK;
    *out = atomic_order(a, b) == SAME || (is_nan(a) && is_nan(b));
    if (!dialect.basex)
        return OK;
    if (*out && is_number(a) && (is_rounded_to_equal(a, b) || is_rounded_to_equal(b, a)))
        return fail(ERR_UNSURE, "the store may compare a double with a decimal exactly");
    struct comparands both = {0};
    comparands_add(&both, a);
    comparands_add(&both, b);
    return comparands_check_same(dialect, &both);
}

uint64_t atomic_hash_among(const struct item *item, unsigned types)
{
    if (has_text(item) || item->type == ITEM_QNAME) {
        struct span text = has_text(item) ? item->text : item->name->local;
        return XXH3_64bits(text.data, text.size);
    }
    if (TYPE(item->type) & TEMPORAL_TYPES) {
        struct temporal_key key = key_of(item);
        return XXH3_64bits(&key, sizeof key);
    }
    if (!is_number(item) || is_nan(item))
        return item->type == ITEM_BOOLEAN && item->boolean;
    double value = number_as_double(item) + 0.0; /* adding 0 turns -0 into 0 */
    if (types & TYPE(ITEM_FLOAT))
        value = (float)value;
    return XXH3_64bits(&value, sizeof value);
}
