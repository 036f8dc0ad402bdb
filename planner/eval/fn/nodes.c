/* The functions on the focus and on nodes. */
#include "planner/eval/fn/builtin.h"

enum status fn_focus(struct builtin_call *call, struct items *out)
{
    const struct focus *focus = call->focus;
    size_t value = !focus ? 1 : call->expr->function == FN_LAST ? focus->size : focus->position;
    return yield(call->evaluation, out, INTEGER(value));
}

enum status fn_name(struct builtin_call *call, struct items *out)
{
    struct evaluation *evaluation = call->evaluation;
    struct xml_name name = {0};
    if (call->operands[0].count)
        name = describe_node(evaluation, call->operands[0].at).name;
    if (call->expr->function == FN_NAMESPACE_URI)
        return yield(evaluation, out, (struct item){.type = ITEM_URI, .text = name.uri});
    if (call->expr->function == FN_LOCAL_NAME || !name.prefix.size)
        return yield(evaluation, out, STRING(name.local));
    size_t size = name.prefix.size + 1 + name.local.size;
    char *text = arena_allocate(evaluation->arena, size, 1);
    if (!text)
        return arena_failure(evaluation->arena);
    char *colon = mempcpy(text, name.prefix.data, name.prefix.size);
    *colon = ':';
    memcpy(colon + 1, name.local.data, name.local.size);
    return yield(evaluation, out, STRING((struct span){text, size}));
}
