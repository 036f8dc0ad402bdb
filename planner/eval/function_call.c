/* Calls declared and inline functions. A call saves the slots of the function's frame and restores
 * them when it returns, so a variable is always read from one place, and recursion is safe. */
#include "base/thread.h"
#include "planner/eval/evaluator.h"

/* A body of the greatest height needs less stack than the first. The second bounds recursion where
 * the stack has no limit of its own. */
enum { STACK_FOR_BODY = 768 << 10, DEEPEST_CALL = 100000 };

struct closure {
    const struct user_function *function;
    struct items captured[]; /* as in function->captured */
};

struct saved_slot {
    uint32_t slot;
    uint64_t version;
    struct items value;
};

struct frame {
    struct saved_slot *saved;
    size_t count;
};

enum status eval_nested(struct evaluation *evaluation, const struct expr *expr, struct items *out)
{
    if (evaluation->depth == DEEPEST_CALL || thread_stack_left() < STACK_FOR_BODY)
        return fail(ERR_LIMIT, "the query's functions call each other too deeply");
    evaluation->depth++;
    enum status status = eval_expr(evaluation, expr, NULL, out);
    evaluation->depth--;
    return status;
}

static void save_slot(const struct evaluation *evaluation, struct frame *frame, uint32_t slot)
{
    if (evaluation->xpath->variables[slot].kind == VARIABLE_LOCAL)
        frame->saved[frame->count++] =
            (struct saved_slot){slot, evaluation->versions[slot], evaluation->variables[slot]};
}

static enum status save_frame(struct evaluation *evaluation, const struct user_function *function,
                              struct frame *frame)
{
    size_t size = function->end_slot - function->first_slot + function->captured_count;
    TRY(spend(evaluation, 1 + size / 4));
    *frame = (struct frame){arena_allocate(evaluation->arena, size, sizeof *frame->saved), 0};
    if (!frame->saved)
        return arena_failure(evaluation->arena);
    for (uint32_t slot = function->first_slot; slot < function->end_slot; slot++)
        save_slot(evaluation, frame, slot);
    for (size_t i = 0; i < function->captured_count; i++)
        save_slot(evaluation, frame, function->captured[i]);
    return OK;
}

static void restore_frame(struct evaluation *evaluation, const struct frame *frame)
{
    for (const struct saved_slot *saved = frame->saved; saved < frame->saved + frame->count;
         saved++) {
        evaluation->variables[saved->slot] = saved->value;
        evaluation->versions[saved->slot] = saved->version;
    }
}

static enum status run_body(struct evaluation *evaluation, const struct user_function *function,
                            const struct items *captured, const struct items *arguments,
                            struct items *out)
{
    for (size_t i = 0; i < function->captured_count; i++)
        eval_assign(evaluation, function->captured[i], captured[i]);
    for (uint32_t i = 0; i < function->arity; i++) {
        struct items value = items_borrow(arguments[i].at, arguments[i].count);
        if (function->parameter_types[i])
            TRY(eval_coerce(evaluation, function->parameter_types[i], &value));
        eval_assign(evaluation, function->first_slot + i, value);
    }
    struct items room = *out;
    TRY(eval_nested(evaluation, function->body, out));
    /* The result may be borrowed from an argument, which is on the caller's stack. */
    if (!out->capacity && out->count <= INLINE_ITEMS) {
        TRY(items_append(evaluation, &room, out->at, out->count));
        *out = room;
    }
    return function->result_type ? eval_coerce(evaluation, function->result_type, out) : OK;
}

static enum status invoke(struct evaluation *evaluation, const struct user_function *function,
                          const struct items *captured, const struct items *arguments,
                          struct items *out)
{
    struct frame frame;
    TRY(save_frame(evaluation, function, &frame));
    enum status status = run_body(evaluation, function, captured, arguments, out);
    restore_frame(evaluation, &frame);
    return status;
}

enum status eval_arguments(struct evaluation *evaluation, struct expr *const *operands,
                           size_t count, const struct focus *focus, struct items **out)
{
    if (!(*out = ARENA_ARRAY(evaluation->arena, struct items, count)))
        return arena_failure(evaluation->arena);
    for (size_t i = 0; i < count; i++)
        TRY(eval_expr(evaluation, operands[i], focus, &(*out)[i]));
    return OK;
}

enum status eval_user_call(struct evaluation *evaluation, const struct expr *call,
                           const struct focus *focus, struct items *out)
{
    static const struct items nothing_captured;
    struct items *arguments;
    TRY(eval_arguments(evaluation, call->operands, call->count, focus, &arguments));
    return invoke(evaluation, call->callee, &nothing_captured, arguments, out);
}

enum status eval_inline_function(struct evaluation *evaluation, const struct expr *expr,
                                 struct items *out)
{
    const struct user_function *function = expr->callee;
    struct closure *closure = arena_allocate(
        evaluation->arena, 1, sizeof *closure + function->captured_count * sizeof(struct items));
    if (!closure)
        return arena_failure(evaluation->arena);
    closure->function = function;
    for (size_t i = 0; i < function->captured_count; i++) {
        closure->captured[i] = evaluation->variables[function->captured[i]];
        TRY(items_keep(evaluation, &closure->captured[i]));
    }
    return yield(evaluation, out, (struct item){ITEM_FUNCTION, .closure = closure});
}

size_t function_item_arity(const struct item *function)
{
    return function->type == ITEM_FUNCTION ? function->closure->function->arity : 1;
}

enum status eval_apply(struct evaluation *evaluation, const struct item *function,
                       const struct items *arguments, size_t count, struct items *out)
{
    if (function_item_arity(function) != count)
        return fail_query("XPTY0004", "a function of %zu arguments is called with %zu",
                          function_item_arity(function), count);
    if (function->type == ITEM_FUNCTION)
        return invoke(evaluation, function->closure->function, function->closure->captured,
                      arguments, out);
    struct items key = items_borrow(arguments->at, arguments->count);
    TRY(eval_atomize(evaluation, &key));
    if (key.count != 1)
        return fail_query("XPTY0004", "%s takes one key, not %zu", type_name(function->type),
                          key.count);
    return eval_lookup(evaluation, function, key.at, out);
}
