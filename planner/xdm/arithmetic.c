/* Arithmetic on numbers. Integers and decimals are computed exactly, but for quotients, and a
 * result with too many digits is ERR_LIMIT. */
#include "planner/xdm/calendar.h"
#include "planner/xdm/digits.h"

enum { QUOTIENT_PLACES = 18 };

static enum status fail_digits(void)
{
    return fail(ERR_LIMIT, "the result has too many digits for an xs:decimal");
}

/* Leaves room to add two products, or to multiply one by 10. */
static bool multiply(int128 a, int128 b, int128 *out)
{
    unsigned __int128 size;
    if (__builtin_mul_overflow((unsigned __int128)magnitude(a), (unsigned __int128)magnitude(b),
                               &size) ||
        size >= (unsigned __int128)power_of_ten(WIDE_DIGITS - 1))
        return false;
    *out = (a < 0) == (b < 0) ? (int128)size : -(int128)size;
    return true;
}

/* Brings the one with the smaller scale to that of the other. */
static bool align(struct scaled *a, struct scaled *b)
{
    struct scaled *coarse = a->scale < b->scale ? a : b;
    int missing = a->scale < b->scale ? b->scale - a->scale : a->scale - b->scale;
    coarse->scale += missing;
    return !missing || multiply(coarse->digits, power_of_ten(missing), &coarse->digits);
}

/* Long division, rounded half to even at QUOTIENT_PLACES, or sooner if no more digits fit. BaseX
 * rounds there too, unless an operand has more places. */
static enum status divide(struct dialect dialect, int128 x, int128 y, int places, struct item *out)
{
    int128 divisor = magnitude(y), digits = magnitude(x) / divisor, rest = magnitude(x) % divisor;
    int scale = 0;
    for (; rest && scale < QUOTIENT_PLACES && digits < power_of_ten(DECIMAL_DIGITS - 1); scale++) {
        digits = digits * 10 + rest * 10 / divisor;
        rest = rest * 10 % divisor;
    }
    if (rest && dialect.basex && (scale < QUOTIENT_PLACES || places > QUOTIENT_PLACES))
        return fail(ERR_UNSURE, "the store may round a quotient of decimals at another place");
    digits += rest * 2 > divisor || (rest * 2 == divisor && digits % 2);
    TRY(scaled_to_item((struct scaled){(x < 0) == (y < 0) ? digits : -digits, scale}, ITEM_DECIMAL,
                       out));
    decimal_pad(out, (size_t)(places > QUOTIENT_PLACES ? places : QUOTIENT_PLACES));
    return OK;
}

static enum status apply_exactly(struct dialect dialect, enum arithmetic arithmetic,
                                 struct item *left, const struct item *right)
{
    enum item_type type = left->type == ITEM_INTEGER ? right->type : ITEM_DECIMAL;
    struct scaled x = scaled_of(left), y = scaled_of(right), result;
    int a = decimal_places(left), b = decimal_places(right), places = a > b ? a : b;
    if (arithmetic == MULTIPLY) {
        result.scale = x.scale + y.scale;
        places = a + b;
        if (!multiply(x.digits, y.digits, &result.digits))
            return fail_digits();
    } else if (!align(&x, &y)) {
        return fail_digits();
    } else if (arithmetic == ADD || arithmetic == SUBTRACT) {
        result = (struct scaled){x.digits + (arithmetic == ADD ? y.digits : -y.digits), x.scale};
    } else if (!y.digits) {
        return fail_query("FOAR0001", "division by zero");
    } else if (arithmetic == DIVIDE) {
        return divide(dialect, x.digits, y.digits, places, left);
    } else if (arithmetic == MODULO) {
        result = (struct scaled){x.digits % y.digits, x.scale};
    } else {
        result = (struct scaled){x.digits / y.digits, 0};
        type = ITEM_INTEGER;
    }
    TRY(scaled_to_item(result, type, left));
    decimal_pad(left, (size_t)places);
    return OK;
}

/* BaseX divides the exact values, where the quotient here is rounded first. That matters only if it
 * was rounded to a whole number. */
static enum status divide_to_integer(struct dialect dialect, double x, double y, bool single,
                                     struct item *out)
{
    if (y == 0)
        return fail_query("FOAR0001", "division by zero");
    double quotient = single ? (float)(x / y) : x / y;
    if (!isfinite(quotient))
        return fail_query("FOAR0002", "the quotient is no integer");
    bool whole = x == trunc(x) && y == trunc(y) && fabs(x) < 1e15 && fabs(y) < 1e15;
    if (dialect.basex && (single || (!whole && quotient == trunc(quotient))))
        return fail(ERR_UNSURE, "the store may round idiv of fractional doubles another way");
    *out = DOUBLE(quotient);
    return atomic_cast(dialect, out, ITEM_INTEGER);
}

static double as_operand(const struct item *number, bool single)
{
    return single && !is_floating(number) ? scaled_to_binary(scaled_of(number), true)
                                          : number_as_double(number);
}

enum status number_apply(struct dialect dialect, enum arithmetic arithmetic, struct item *left,
                         const struct item *right)
{
    unsigned types = TYPE(left->type) | TYPE(right->type);
    if (!(types & FLOATING_TYPES))
        return apply_exactly(dialect, arithmetic, left, right);
    /* A double has so many more digits that rounding it to a float gives the float's result. */
    bool single = !(types & TYPE(ITEM_DOUBLE));
    double x = as_operand(left, single), y = as_operand(right, single);
    if (arithmetic == DIVIDE_INTEGERS)
        return divide_to_integer(dialect, x, y, single, left);
    double result = arithmetic == ADD        ? x + y
                    : arithmetic == SUBTRACT ? x - y
                    : arithmetic == MULTIPLY ? x * y
                    : arithmetic == DIVIDE   ? x / y
                                             : fmod(x, y);
    *left = single ? FLOAT(result) : DOUBLE(result);
    return OK;
}

enum status atomic_apply(struct dialect dialect, enum arithmetic arithmetic, struct item *left,
                         const struct item *right)
{
    return is_number(left) && is_number(right) ? number_apply(dialect, arithmetic, left, right)
                                               : temporal_apply(dialect, arithmetic, left, right);
}

void number_negate(struct item *number)
{
    if (is_floating(number))
        number->real = -number->real;
    else if (number->type == ITEM_INTEGER)
        *number = INTEGER(-number->integer);
    else
        number->decimal.digits = -number->decimal.digits;
}
