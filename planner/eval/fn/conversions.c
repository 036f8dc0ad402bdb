/* The functions that convert a value to a boolean, a string or a number. */
#include "planner/eval/fn/builtin.h"

enum status fn_truth(struct builtin_call *call, struct items *out)
{
    enum function function = call->expr->function;
    bool truth = call->expr->count ? call->operands[0].at->boolean : function == FN_TRUE;
    return yield(call->evaluation, out, BOOLEAN(truth != (function == FN_NOT)));
}

enum status fn_string(struct builtin_call *call, struct items *out)
{
    struct item item = call->operands[0].count ? *call->operands[0].at : STRING(SPAN(""));
    TRY(atomic_to_string(call->evaluation->dialect, call->evaluation->arena, &item));
    return yield(call->evaluation, out, item);
}

enum status fn_cast(struct builtin_call *call, struct items *out)
{
    if (!call->operands[0].count)
        return call->expr->type->may_be_empty
                   ? OK
                   : fail_query("XPTY0004", "the empty sequence cannot be cast");
    struct item item = *call->operands[0].at;
    TRY(atomic_cast_as(call->evaluation->dialect, call->evaluation->arena, &item,
                       call->expr->type->atomic));
    return yield(call->evaluation, out, item);
}

enum status fn_castable(struct builtin_call *call, struct items *out)
{
    LOCAL_ITEMS(cast);
    enum status status = call->operands[0].count > 1 ? ERR_QUERY : fn_cast(call, &cast);
    return status == OK || status == ERR_QUERY ? yield(call->evaluation, out, BOOLEAN(status == OK))
                                               : status;
}

/* BaseX reads numbers as Java does, which also accepts "1d" and "Infinity". Any number still starts
 * with one of these characters. */
static bool is_surely_no_number(struct span text)
{
    text = span_trim(text);
    return !text.size || (!(*text.data & 0x80) && !strchr("0123456789+-.Ii", *text.data));
}

enum status fn_number(struct builtin_call *call, struct items *out)
{
    struct dialect dialect = call->evaluation->dialect;
    struct item item = call->operands[0].count ? *call->operands[0].at : DOUBLE(NAN);
    if (has_text(&item) && is_surely_no_number(item.text))
        item = DOUBLE(NAN);
    enum status status = atomic_cast(dialect, &item, ITEM_DOUBLE);
    if (status == ERR_QUERY && dialect.basex)
        return fail(ERR_UNSURE, "the store may see a number where %s", failure_message());
    if (status != OK && status != ERR_QUERY)
        return status;
    return yield(call->evaluation, out, status == OK ? item : DOUBLE(NAN));
}
