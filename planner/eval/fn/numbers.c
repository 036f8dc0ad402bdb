/* The functions on one or two numbers. */
#include "planner/eval/fn/builtin.h"

enum { LARGEST_EXACT_EXPONENT = 64 };

enum status fn_abs(struct builtin_call *call, struct items *out)
{
    if (!call->operands[0].count)
        return OK;
    struct item number = *call->operands[0].at;
    if (number.subtype && call->evaluation->dialect.basex)
        return fail(ERR_UNSURE, "the store may keep the type of an integer in abs()");
    if (signbit(number_as_double(&number)))
        number_negate(&number);
    return yield(call->evaluation, out, number);
}

enum status fn_round(struct builtin_call *call, struct items *out)
{
    enum function function = call->expr->function;
    if (!call->operands[0].count)
        return OK;
    struct item number = *call->operands[0].at;
    if (number.subtype && call->evaluation->dialect.basex)
        return fail(ERR_UNSURE, "the store may keep the type of an integer that it rounds");
    enum rounding rounding = function == FN_FLOOR     ? ROUND_DOWN
                             : function == FN_CEILING ? ROUND_UP
                             : function == FN_ROUND   ? ROUND_NEAREST
                                                      : ROUND_EVEN;
    int64_t places = call->expr->count > 1 ? call->operands[1].at->integer : 0;
    if (number.type != ITEM_INTEGER || places < 0)
        TRY(number_round(call->evaluation->dialect, &number, rounding, places));
    return yield(call->evaluation, out, number);
}

static bool is_exact_power(double base, double exponent)
{
    if (!(exponent >= 0 && exponent <= LARGEST_EXACT_EXPONENT) || exponent != trunc(exponent))
        return false;
    double power = 1;
    for (int i = 0; i < exponent; i++) {
        double product = power * base;
        if (!isnormal(product) || fma(power, base, -product) != 0)
            return false;
        power = product;
    }
    return true;
}

/* Unlike exp10(), this is exact where it can be. */
static double ten_to(double exponent)
{
    return pow(10, exponent);
}

static double compute(enum function function, double x, double y)
{
    static double (*const unary[])(double) = {acos, asin,  atan, cos,  exp, ten_to,
                                              log,  log10, sin,  sqrt, tan};
    _Static_assert(COUNT_OF(unary) == FN_MATH_TAN - FN_MATH_ACOS + 1, "as in the table");
    return function == FN_MATH_PI      ? M_PI
           : function == FN_MATH_ATAN2 ? atan2(x, y)
           : function == FN_MATH_POW   ? y == 2 ? x * x : pow(x, y)
                                       : unary[function - FN_MATH_ACOS](x);
}

/* Java's library and the C library may differ in the last digit, unless IEEE 754 fixes it. */
static bool store_computes_alike(enum function function, double x, double y)
{
    return function == FN_MATH_PI || function == FN_MATH_SQRT ||
           (function == FN_MATH_POW && (y == 2 || is_exact_power(x, y))) ||
           (function == FN_MATH_EXP10 && is_exact_power(10, x));
}

enum status fn_math(struct builtin_call *call, struct items *out)
{
    enum function function = call->expr->function;
    double operands[2] = {0};
    for (size_t i = 0; i < call->expr->count; i++) {
        if (!call->operands[i].count)
            return OK;
        operands[i] = number_as_double(call->operands[i].at);
    }
    if (call->evaluation->dialect.basex &&
        !store_computes_alike(function, operands[0], operands[1]))
        return fail(ERR_UNSURE, "the last digit of the store's %s() may differ",
                    function_table[function].name);
    return yield(call->evaluation, out, DOUBLE(compute(function, operands[0], operands[1])));
}
