/* Follows nodes into functions and declared variables. A body is translated at each call, as if it
 * stood there. That of a recursive or an inline function is translated once, for untracked nodes.
 */
#include "planner/pattern/builder.h"

/* Past these, calls are not followed, so that the walk stays quick and its stack small. */
enum { MOST_INLINED = 1000, DEEPEST_INLINING = 2 * XPATH_MAX_DEPTH };

struct function_origin {
    size_t calls; /* the places that call it */
    bool recursive, surveying, surveyed, translated;
    node_set result;
};

static enum status enter(struct pattern_builder *b, const struct expr *body)
{
    b->depth += body->height;
    return b->depth <= DEEPEST_INLINING
               ? OK
               : fail(ERR_LIMIT, "the query's functions and variables are nested too deeply");
}

/* Counts the calls, and marks one function of each cycle as recursive. */
static enum status survey(struct pattern_builder *b, const struct expr *expr)
{
    for (size_t i = 0; i < expr->count; i++)
        TRY(survey(b, expr->operands[i]));
    b->has_try |= expr->kind == EXPR_TRY;
    if (expr->kind != EXPR_USER_CALL)
        return OK;
    struct function_origin *function = &b->functions[expr->callee->index];
    function->calls++;
    function->recursive |= function->surveying;
    if (function->surveyed)
        return OK;
    function->surveying = function->surveyed = true;
    TRY(enter(b, expr->callee->body));
    TRY(survey(b, expr->callee->body));
    b->depth -= expr->callee->body->height;
    function->surveying = false;
    return OK;
}

/* Whatever its operands are. A comparison that cannot convert a value is a miss in any case. */
static bool never_fails(const struct expr *expr)
{
    switch (expr->kind) {
    case EXPR_CALL:
        return function_need(expr->function, 0) == NEED_EXISTENCE || expr->function == FN_COUNT;
    case EXPR_LITERAL:
    case EXPR_VARIABLE:
    case EXPR_CONTEXT:
    case EXPR_DOCUMENTS:
    case EXPR_SEQUENCE:
    case EXPR_PATH:
    case EXPR_STEP:
    case EXPR_GENERAL_COMPARISON:
    case EXPR_AND:
    case EXPR_OR:
    case EXPR_FOR:
    case EXPR_LET:
    case EXPR_WHERE:
        return true;
    default:
        return false;
    }
}

bool pattern_may_raise(const struct pattern_builder *b, const struct expr *expr)
{
    bool calls = expr->kind == EXPR_USER_CALL || is_call(expr, FN_DYNAMIC_CALL);
    if (is_call(expr, FN_ERROR) || (calls && b->functions_raise) ||
        (b->tries && !never_fails(expr)))
        return true;
    for (size_t i = 0; i < expr->count; i++)
        if (pattern_may_raise(b, expr->operands[i]))
            return true;
    return false;
}

static bool is_inlined(const struct pattern_builder *b, const struct function_origin *function)
{
    return !function->recursive && b->compression < COMPRESS_NAMES;
}

static enum status translate_elsewhere(struct pattern_builder *b, const struct expr *expr,
                                       bool repeated, node_set *out)
{
    bool outer = b->repeated;
    struct origin origin;
    b->repeated = repeated;
    TRY(enter(b, expr));
    TRY(pattern_translate(b, expr, 0, 0, &origin));
    b->depth -= expr->height;
    b->repeated = outer;
    *out = origin.nodes;
    return OK;
}

enum status pattern_declared_variable(struct pattern_builder *b, uint32_t slot)
{
    struct variable_origin *variable = &b->variables[slot];
    const struct expr *value = b->xpath->variables[slot].value;
    if (variable->translated || !value)
        return OK;
    variable->translated = true;
    TRY(translate_elsewhere(b, value, false, &variable->origin.nodes));
    variable->is_root = value->kind == EXPR_DOCUMENTS && !(variable->origin.nodes & UNJOINED);
    return OK;
}

/* What is left of some nodes once they are converted to a declared type. */
static node_set convert(struct pattern_builder *b, const struct sequence_type *type, node_set nodes)
{
    if (!type || !is_atomic_type(type))
        return nodes;
    b->pattern->atomized |= nodes;
    b->pattern->compared |= nodes;
    return 0;
}

static enum status translate_body(struct pattern_builder *b, const struct user_function *function,
                                  bool repeated, node_set *out)
{
    /* One translation may serve calls inside a `try` and outside it. */
    b->tries += b->has_try;
    TRY(translate_elsewhere(b, function->body, repeated, out));
    b->tries -= b->has_try;
    *out = convert(b, function->result_type, *out);
    return OK;
}

static enum status translate_untracked(struct pattern_builder *b,
                                       const struct user_function *function, bool repeated)
{
    for (uint32_t i = 0; i < function->arity; i++)
        b->variables[function->first_slot + i] = (struct variable_origin){
            .origin.nodes = convert(b, function->parameter_types[i], UNTRACKED)};
    node_set result;
    TRY(translate_body(b, function, repeated, &result));
    b->escaped |= result;
    return OK;
}

enum status pattern_translate_prolog(struct pattern_builder *b)
{
    const struct xpath *xpath = b->xpath;
    if (!(b->functions = ARENA_ARRAY(b->arena, struct function_origin, xpath->function_count)))
        return arena_failure(b->arena);
    for (uint32_t i = 0; i < xpath->function_count; i++)
        b->functions_raise |= pattern_may_raise(b, xpath->functions[i]->body);
    for (uint32_t slot = 0; slot < xpath->variable_count; slot++) {
        const struct variable *variable = &xpath->variables[slot];
        if (variable->kind == VARIABLE_DECLARED) {
            b->variables[slot].constant = pattern_constant(b, variable->value);
            TRY(survey(b, variable->value));
        }
    }
    if (xpath->function_count)
        TRY(survey(b, xpath->body));
    /* These come first, so that no body is entered while it is being translated. */
    for (uint32_t i = 0; i < xpath->function_count; i++)
        if (b->functions[i].calls && !is_inlined(b, &b->functions[i]))
            TRY(translate_untracked(b, xpath->functions[i], false));
    return OK;
}

enum status pattern_function_item(struct pattern_builder *b, const struct expr *expr)
{
    return translate_untracked(b, expr->callee, b->repeated);
}

/* The argument's constant, unless the conversion to the parameter's type may change how it
 * compares. */
static const struct expr *constant_argument(const struct pattern_builder *b,
                                            const struct expr *argument,
                                            const struct sequence_type *type)
{
    const struct expr *constant = pattern_constant(b, argument);
    bool is_kept = !type || !is_atomic_type(type) || type->atomic == XS_STRING ||
                   (constant && constant->kind == EXPR_LITERAL && type->atomic == XS_INTEGER);
    return is_kept ? constant : NULL;
}

/* What the join does for a body must hold at each of its calls. So if there are several, it does
 * nothing that depends on the arguments. */
static enum status inline_call(struct pattern_builder *b, const struct expr *call,
                               const node_set *arguments, node_set *out)
{
    const struct user_function *callee = call->callee;
    struct function_origin *function = &b->functions[callee->index];
    bool repeated = b->repeated || function->calls > 1, is_known = function->translated;
    for (uint32_t i = 0; i < callee->arity; i++) {
        struct variable_origin *parameter = &b->variables[callee->first_slot + i];
        const struct sequence_type *type = callee->parameter_types[i];
        node_set nodes = convert(b, type, arguments[i] | (repeated ? UNJOINED : 0));
        is_known &= parameter->origin.nodes == nodes;
        *parameter = (struct variable_origin){
            .origin.nodes = nodes,
            .constant = repeated ? NULL : constant_argument(b, call->operands[i], type)};
    }
    if (!is_known && (b->full = ++b->inlined > MOST_INLINED))
        return fail(ERR_LIMIT, "the query has too many calls");
    if (!is_known)
        TRY(translate_body(b, callee, repeated, &function->result));
    function->translated = true;
    *out = function->result;
    return OK;
}

enum status pattern_user_call(struct pattern_builder *b, const struct expr *call, node_set focus,
                              struct origin *out)
{
    const struct user_function *callee = call->callee;
    struct function_origin *function = &b->functions[callee->index];
    node_set *arguments = ARENA_ARRAY(b->arena, node_set, call->count);
    if (!arguments)
        return arena_failure(b->arena);
    for (size_t i = 0; i < call->count; i++) {
        TRY(pattern_translate(b, call->operands[i], focus, 0, out));
        arguments[i] = out->nodes;
    }
    *out = (struct origin){0};
    if (is_inlined(b, function))
        return inline_call(b, call, arguments, &out->nodes);

    for (size_t i = 0; i < call->count; i++)
        b->escaped |= convert(b, callee->parameter_types[i], arguments[i]);
    out->nodes = convert(b, callee->result_type, UNTRACKED);
    return OK;
}

bool applies_inline_function(const struct expr *call)
{
    const struct expr *last = call->count ? call->operands[call->count - 1] : call;
    return call->count > 1 && last->kind == EXPR_FUNCTION && last->callee->arity == 1 &&
           (is_call(call, FN_FOR_EACH) || is_call(call, FN_FILTER) || is_call(call, FN_SORT));
}

enum status pattern_application(struct pattern_builder *b, const struct expr *call, node_set focus,
                                struct origin *out)
{
    const struct user_function *function = call->operands[call->count - 1]->callee;
    struct origin items, collation = {0};
    node_set result;
    TRY(pattern_translate(b, call->operands[0], focus, 0, &items));
    if (call->count == 3)
        TRY(pattern_translate(b, call->operands[1], focus, 0, &collation));
    b->pattern->filtered |= items.nodes;
    b->variables[function->first_slot] = (struct variable_origin){
        .origin.nodes = convert(b, function->parameter_types[0], items.nodes)};
    TRY(translate_body(b, function, b->repeated, &result));
    b->pattern->atomized |= collation.nodes | (is_call(call, FN_FOR_EACH) ? 0 : result);
    *out = (struct origin){.nodes = is_call(call, FN_FOR_EACH) ? result : items.nodes};
    return OK;
}
