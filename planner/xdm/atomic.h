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
#define STRING(...) ((struct item){.type = ITEM_STRING, .text = (__VA_ARGS__)})

enum order { BEFORE = -1, SAME, AFTER, UNORDERED /* one is NaN */ };

static inline bool is_number(const struct item *item)
{
    return TYPE(item->type) & NUMBER_TYPES;
}

static inline bool is_nan(const struct item *item)
{
    return item->type == ITEM_DOUBLE && isnan(item->real);
}

static inline bool has_text(const struct item *item)
{
    return TYPE(item->type) & STRING_TYPES;
}

/* cast.c */
bool atomic_truth(const struct item *item);
double number_as_double(const struct item *number);
/* Of an integer or a decimal. */
struct decimal number_as_decimal(const struct item *number);
/* Whether an integer or a decimal has at most 15 digits, which a double preserves. */
bool number_is_plain(const struct item *number);
/* To any type but xs:string, unless the item has text already. */
MUST_USE enum status atomic_cast(struct dialect dialect, struct item *item, enum item_type type);
/* As `cast as`, to any type. A string becomes a QName only in eval_cast(), which has the prefixes.
 */
MUST_USE enum status atomic_cast_as(struct dialect dialect, struct arena *arena, struct item *item,
                                    enum atomic_type type);
MUST_USE enum status atomic_to_string(struct dialect dialect, struct arena *arena,
                                      struct item *item);
/* Appends an atomic item as the dialect serializes it. */
MUST_USE enum status atomic_serialize(struct dialect dialect, const struct item *item,
                                      struct buffer *out);

/* equality.c. Equality as distinct-values(), `group by`, `switch` and deep-equal() have it: an
 * untyped value is a string, NaN equals NaN, and values that cannot be compared differ. */
MUST_USE enum status atomic_same(struct dialect dialect, const struct item *a, const struct item *b,
                                 bool *out);
/* Equal for values that are the same. */
uint64_t atomic_hash(const struct item *item);

/* arithmetic.c. The operands are numbers, and the result replaces the first. */
enum rounding { ROUND_DOWN, ROUND_UP, ROUND_NEAREST };

MUST_USE enum status number_apply(struct dialect dialect, enum arithmetic arithmetic,
                                  struct item *left, const struct item *right);
void number_negate(struct item *number);
void number_round(struct item *number, enum rounding rounding);
double number_round_double(double value);
enum order number_order(const struct item *a, const struct item *b);

/* Whether values of all these types can be compared. An untyped value counts as a string. */
static inline bool types_are_comparable(unsigned types)
{
    return !(types & ~STRING_TYPES) || !(types & ~NUMBER_TYPES) || types == TYPE(ITEM_BOOLEAN);
}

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
    int order = has_text(a) ? span_compare(a->text, b->text) : a->boolean - b->boolean;
    return order < 0 ? BEFORE : order > 0 ? AFTER : SAME;
}
