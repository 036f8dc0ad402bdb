/* The functions that convert a value to another type. */
#include "planner/eval/fn/qnames.h"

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
    struct evaluation *evaluation = call->evaluation;
    const struct sequence_type *type = call->expr->type;
    if (!call->operands[0].count)
        return type->may_be_empty ? OK
                                  : fail_query("XPTY0004", "the empty sequence cannot be cast");
    struct item item = *call->operands[0].at;
    if (type->atomic == XS_QNAME && (item.type == ITEM_STRING || item.type == ITEM_UNTYPED))
        TRY(cast_to_qname(evaluation, call->expr->namespaces, &item));
    else
        TRY(atomic_cast_as(evaluation->dialect, evaluation->arena, &item, type->atomic));
    return yield(evaluation, out, item);
}

enum status fn_castable(struct builtin_call *call, struct items *out)
{
    LOCAL_ITEMS(cast);
    enum status status = call->operands[0].count > 1 ? ERR_QUERY : fn_cast(call, &cast);
    return status == OK || status == ERR_QUERY ? yield(call->evaluation, out, BOOLEAN(status == OK))
                                               : status;
}

enum status fn_number(struct builtin_call *call, struct items *out)
{
    struct item item = call->operands[0].count ? *call->operands[0].at : DOUBLE(NAN);
    /* This spares the commonest failures their message. */
    struct span text = has_text(&item) ? span_trim(item.text) : SPAN("0");
    enum status status = text.size && strchr("0123456789+-.I", *text.data)
                             ? atomic_cast(call->evaluation->dialect, &item, ITEM_DOUBLE)
                             : ERR_QUERY;
    if (status != OK && status != ERR_QUERY)
        return status;
    return yield(call->evaluation, out, status == OK ? item : DOUBLE(NAN));
}
