/* Arithmetic on numbers. Integers and decimals are computed exactly, in 128 bits, and a result
 * whose digits do not fit in 64 is ERR_LIMIT. No number is INT64_MIN, so any can be negated. */
#include <math.h>

#include "planner/xdm/atomic.h"

typedef __int128 wide;

static wide power_of_ten(int exponent)
{
    wide power = 1;
    while (exponent-- > 0)
        power *= 10;
    return power;
}

static wide magnitude(wide value)
{
    return value < 0 ? -value : value;
}

/* Brings two integers or decimals to one scale, and returns it. */
static int align(const struct item *a, const struct item *b, wide *x, wide *y)
{
    struct decimal left = number_as_decimal(a), right = number_as_decimal(b);
    int scale = left.scale > right.scale ? left.scale : right.scale;
    *x = left.digits * power_of_ten(scale - left.scale);
    *y = right.digits * power_of_ten(scale - right.scale);
    return scale;
}

static enum status narrow(enum item_type type, wide digits, int scale, struct item *out)
{
    for (; scale && digits % 10 == 0; scale--)
        digits /= 10;
    if (scale > DECIMAL_MAX_SCALE || magnitude(digits) > INT64_MAX)
        return fail(ERR_LIMIT, "the result has too many digits for an %s", type_name(type));
    *out = exact_number(type, (int64_t)digits, scale);
    return OK;
}

/* Long division, to as many places as fit. */
static enum status divide_exactly(struct dialect dialect, wide x, wide y, struct item *out)
{
    wide divisor = magnitude(y), digits = magnitude(x) / divisor, rest = magnitude(x) % divisor;
    int scale = 0;
    for (; rest && scale < DECIMAL_MAX_SCALE && digits < INT64_MAX / 10; scale++) {
        digits = digits * 10 + rest * 10 / divisor;
        rest = rest * 10 % divisor;
    }
    if (rest && dialect.basex)
        return fail(ERR_UNSURE, "the store may round a quotient of decimals at another place");
    digits += rest * 2 > divisor || (rest * 2 == divisor && digits % 2);
    return narrow(ITEM_DECIMAL, (x < 0) == (y < 0) ? digits : -digits, scale, out);
}

static enum status apply_exactly(struct dialect dialect, enum arithmetic arithmetic,
                                 struct item *left, const struct item *right)
{
    enum item_type type = left->type == ITEM_INTEGER ? right->type : ITEM_DECIMAL;
    if (arithmetic == MULTIPLY) {
        struct decimal a = number_as_decimal(left), b = number_as_decimal(right);
        return narrow(type, (wide)a.digits * b.digits, a.scale + b.scale, left);
    }
    wide x, y;
    int scale = align(left, right, &x, &y);
    if (arithmetic == ADD || arithmetic == SUBTRACT)
        return narrow(type, arithmetic == ADD ? x + y : x - y, scale, left);
    if (!y)
        return fail_query("FOAR0001", "division by zero");
    if (arithmetic == DIVIDE)
        return divide_exactly(dialect, x, y, left);
    return arithmetic == MODULO ? narrow(type, x % y, scale, left)
                                : narrow(ITEM_INTEGER, x / y, 0, left);
}

static enum status divide_to_integer(struct dialect dialect, double x, double y, struct item *out)
{
    if (y == 0)
        return fail_query("FOAR0001", "division by zero");
    /* BaseX divides the doubles' exact values, where the quotient here is rounded first. */
    if (dialect.basex && !(x == trunc(x) && y == trunc(y) && fabs(x) < 1e15 && fabs(y) < 1e15))
        return fail(ERR_UNSURE, "the store may round idiv of fractional doubles another way");
    *out = DOUBLE(x / y);
    return atomic_cast(dialect, out, ITEM_INTEGER);
}

enum status number_apply(struct dialect dialect, enum arithmetic arithmetic, struct item *left,
                         const struct item *right)
{
    if (left->type != ITEM_DOUBLE && right->type != ITEM_DOUBLE)
        return apply_exactly(dialect, arithmetic, left, right);
    double x = number_as_double(left), y = number_as_double(right);
    if (arithmetic == DIVIDE_INTEGERS)
        return divide_to_integer(dialect, x, y, left);
    *left = DOUBLE(arithmetic == ADD        ? x + y
                   : arithmetic == SUBTRACT ? x - y
                   : arithmetic == MULTIPLY ? x * y
                   : arithmetic == DIVIDE   ? x / y
                                            : fmod(x, y));
    return OK;
}

void number_negate(struct item *number)
{
    if (number->type == ITEM_DOUBLE)
        number->real = -number->real;
    else if (number->type == ITEM_INTEGER)
        number->integer = -number->integer;
    else
        number->decimal.digits = -number->decimal.digits;
}

double number_round_double(double value)
{
    double below = floor(value);
    return copysign(value - below >= 0.5 ? below + 1 : below, value);
}

void number_round(struct item *number, enum rounding rounding)
{
    if (number->type == ITEM_DOUBLE) {
        double value = number->real;
        number->real = rounding == ROUND_DOWN ? floor(value)
                       : rounding == ROUND_UP ? ceil(value)
                                              : number_round_double(value);
        return;
    }
    struct decimal decimal = number_as_decimal(number);
    wide unit = power_of_ten(decimal.scale), digits = decimal.digits;
    digits += rounding == ROUND_DOWN ? 0 : rounding == ROUND_UP ? unit - 1 : unit / 2;
    *number = exact_number(number->type, (int64_t)(digits / unit - (digits % unit < 0)), 0);
}

enum order number_order(const struct item *a, const struct item *b)
{
    if (a->type == ITEM_DOUBLE || b->type == ITEM_DOUBLE) {
        double x = number_as_double(a), y = number_as_double(b);
        return x < y ? BEFORE : x > y ? AFTER : x == y ? SAME : UNORDERED;
    }
    wide x, y;
    align(a, b, &x, &y);
    return x < y ? BEFORE : x > y ? AFTER : SAME;
}
