/* Atomic values: their casts, their order and their arithmetic. Where a BaseX dialect might give
 * another result, these fail with ERR_UNSURE. */
#pragma once

#include <math.h>

#include "base/buffer.h"
#include "planner/xdm/item.h"
#include "storage/dialect.h"

/* Errors carry their code from the XQuery specification. */
#define fail_query(code, ...) fail(ERR_QUERY, "[" code "] " __VA_ARGS__)

#define BOOLEAN(value) ((struct item){.type = ITEM_BOOLEAN, .boolean = (value)})
#define INTEGER(value) ((struct item){.type = ITEM_INTEGER, .integer = (int64_t)(value)})
#define DOUBLE(value) ((struct item){.type = ITEM_DOUBLE, .real = (value)})
#define FLOAT(value) ((struct item){.type = ITEM_FLOAT, .real = (float)(value)})
#define STRING(...) ((struct item){.type = ITEM_STRING, .text = (__VA_ARGS__)})

enum order { BEFORE = -1, SAME, AFTER, UNORDERED /* one is NaN */ };

static inline bool is_number(const struct item *item)
{
    return TYPE(item->type) & NUMBER_TYPES;
}

static inline bool is_floating(const struct item *item)
{
    return TYPE(item->type) & FLOATING_TYPES;
}

static inline bool is_nan(const struct item *item)
{
    return is_floating(item) && isnan(item->real);
}

static inline bool has_text(const struct item *item)
{
    return TYPE(item->type) & STRING_TYPES;
}

/* cast.c */
/* Of a boolean, a number or text. */
bool atomic_truth(const struct item *item);
double number_as_double(const struct item *number);
/* Whether an integer or a decimal has at most 15 digits, which a double preserves. */
bool number_is_plain(const struct item *number);
/* The casts that need no memory: none to text unless the item has text, and none to a QName. */
MUST_USE enum status atomic_cast(struct dialect dialect, struct item *item, enum item_type type);
/* Casts an untyped value to the type that it takes in a general comparison with `other`. */
MUST_USE enum status atomic_cast_like(struct dialect dialect, struct item *untyped,
                                      const struct item *other);
/* As `cast as`, to any type. Only fn_cast() makes a QName of text, since that needs prefixes. */
MUST_USE enum status atomic_cast_as(struct dialect dialect, struct arena *arena, struct item *item,
                                    enum atomic_type type);

/* print.c */
MUST_USE enum status atomic_to_string(struct dialect dialect, struct arena *arena,
                                      struct item *item);
/* Appends an atomic item as the dialect's default output method writes it. On BaseX 12 that is not
 * always its string. */
MUST_USE enum status atomic_serialize(struct dialect dialect, const struct item *item,
                                      struct buffer *out);
/* Appends its string, as the other output methods do. */
MUST_USE enum status atomic_append_string(struct dialect dialect, const struct item *item,
                                          struct buffer *out);

/* order.c */
/* The item types that values of this one can be compared with. An untyped value is a string. */
static inline unsigned atomic_family(enum item_type type)
{
    return TYPE(type) & STRING_TYPES   ? STRING_TYPES
           : TYPE(type) & NUMBER_TYPES ? NUMBER_TYPES
                                       : TYPE(type);
}

/* Whether values of all these types can be tested for equality. */
static inline bool types_are_comparable(unsigned types)
{
    return !types || !(types & ~atomic_family((enum item_type)__builtin_ctz(types)));
}

/* What decides whether some values can all be compared with each other. Zeroed, it has none. */
struct comparands {
    unsigned types;
    unsigned durations; /* a bit for each of the three types */
    bool infinite;
    /* Of the dates and times without a timezone, and of those with one. */
    struct instant_range {
        bool any;
        int64_t first, last;
    } instants[2];
};

void comparands_add_temporal(struct comparands *comparands, const struct item *item);

static inline void comparands_add(struct comparands *comparands, const struct item *item)
{
    comparands->types |= TYPE(item->type);
    comparands->infinite |= is_floating(item) && isinf(item->real);
    if (TYPE(item->type) & TEMPORAL_TYPES)
        comparands_add_temporal(comparands, item);
}

void comparands_merge(struct comparands *comparands, const struct comparands *more);
/* Fails unless atomic_order() gives the dialect's verdict on every pair: on their order if
 * `ordered`, and else on their equality. */
MUST_USE enum status comparands_check(struct dialect dialect, const struct comparands *comparands,
                                      bool ordered);
/* As that for atomic_same(), which takes any types. Call it before relying on atomic_hash(). */
MUST_USE enum status comparands_check_same(struct dialect dialect,
                                           const struct comparands *comparands);

enum order number_order(const struct item *a, const struct item *b);
/* Of QNames, dates, times or durations. Those that XQuery does not order get some total order. */
enum order compound_order(const struct item *a, const struct item *b);

/* Equality as distinct-values(), `group by`, `switch` and deep-equal() have it: an untyped value is
 * a string, NaN equals NaN, and values that cannot be compared differ. */
MUST_USE enum status atomic_same(struct dialect dialect, const struct item *a, const struct item *b,
                                 bool *out);
/* Equal for values that are the same, among values of these types. */
uint64_t atomic_hash_among(const struct item *item, unsigned types);

/* As that, where no float meets a decimal or an integer that is rounded to equal it. */
static inline uint64_t atomic_hash(const struct item *item)
{
    return atomic_hash_among(item, 0);
}

/* arithmetic.c. The result replaces the first operand. */
/* The operands are numbers, dates, times or durations. */
MUST_USE enum status atomic_apply(struct dialect dialect, enum arithmetic arithmetic,
                                  struct item *left, const struct item *right);
MUST_USE enum status number_apply(struct dialect dialect, enum arithmetic arithmetic,
                                  struct item *left, const struct item *right);
void number_negate(struct item *number);

/* rounding.c */
enum rounding { ROUND_DOWN, ROUND_UP, ROUND_NEAREST /* or else up */, ROUND_EVEN };

/* To a multiple of 10^-places. Down and up, `places` must be 0. */
MUST_USE enum status number_round(struct dialect dialect, struct item *number,
                                  enum rounding rounding, int64_t places);
double number_round_double(double value);

/* `order` is negative, zero or positive as the left side is less, equal or greater. */
static inline bool comparison_holds(enum comparison comparison, int order)
{
    static const uint8_t verdicts[] = {[LESS] = 1,    [EQUAL] = 2,     [LESS_EQUAL] = 3,
                                       [GREATER] = 4, [NOT_EQUAL] = 5, [GREATER_EQUAL] = 6};
    return verdicts[comparison] >> (1 + (order > 0) - (order < 0)) & 1;
}

/* The two must be comparable. */
static inline enum order atomic_order(const struct item *a, const struct item *b)
{
    if (is_number(a))
        return number_order(a, b);
    if (!has_text(a) && a->type != ITEM_BOOLEAN)
        return compound_order(a, b);
    int order = has_text(a) ? span_compare(a->text, b->text) : a->boolean - b->boolean;
    return order < 0 ? BEFORE : order > 0 ? AFTER : SAME;
}
