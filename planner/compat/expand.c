/* Copies a query into the form that BaseX's optimizer gives it, so that the checks need know only
 * one way to write each thing:
 *
 *     f(a)            let $p := a return BODY
 *     for-each(a, f)  for $p in a return BODY
 *     filter(a, f)    for $p in a where BODY return $p
 *     a ! b/c         a/b/c
 *
 * The optimizer also works on each function by itself, so those stay too. A copy has the id of the
 * expression that it stands for, and each `for` and `let` has a new slot. */
#include "planner/compat/checks.h"

enum { MOST_INLINED = 50000, DEEPEST_INLINING = 2 * XPATH_MAX_DEPTH };

struct expansion {
    struct quirk_search *search;
    struct slot {
        uint32_t copied_as;
        const struct expr *function; /* the inline function that it is bound to, or NULL */
    } * slots;
    size_t slot_capacity;
    struct function_state {
        bool being_copied, recursive;
    } * functions;  /* by index */
    unsigned level; /* of the recursion */
};

static enum status copy(struct expansion *expansion, const struct expr *expr, struct expr **out);

/* A copy of `model`, with room for `count` operands, which the caller sets. */
static enum status add_copy(struct expansion *expansion, const struct expr *model, size_t count,
                            struct expr **out)
{
    struct quirk_search *search = expansion->search;
    TRY(ARENA_RESERVE(search->arena, search->copies, search->copy_capacity,
                      search->copy_count + 1));
    struct expr *added = ARENA_NEW(search->arena, struct expr);
    struct expr **operands = ARENA_ARRAY(search->arena, struct expr *, count);
    if (!added || !operands)
        return arena_failure(search->arena);
    *added = *model;
    added->operands = operands;
    added->count = count;
    *out = search->copies[search->copy_count++] = added;
    return OK;
}

/* The inline function that an expression is known to yield, or NULL. */
static const struct expr *function_of(const struct expansion *expansion, const struct expr *expr)
{
    while (is_call(expr, FN_TYPED))
        expr = expr->operands[0];
    return expr->kind == EXPR_FUNCTION   ? expr
           : expr->kind == EXPR_VARIABLE ? expansion->slots[expr->variable].function
                                         : NULL;
}

/* Gives a copied `for` or `let` a slot of its own. A declared variable keeps the one it has. */
static enum status rebind(struct expansion *expansion, struct expr *clause)
{
    struct quirk_search *search = expansion->search;
    uint32_t old = clause->variable, slot = old;
    if (old >= search->xpath->variable_count ||
        search->xpath->variables[old].kind == VARIABLE_LOCAL) {
        slot = (uint32_t)search->binder_count++;
        TRY(ARENA_RESERVE(search->arena, expansion->slots, expansion->slot_capacity,
                          search->binder_count));
    }
    expansion->slots[slot] = (struct slot){slot, function_of(expansion, clause->operands[0])};
    expansion->slots[old].copied_as = clause->variable = slot;
    return OK;
}

static enum status copy_body(struct expansion *expansion, const struct user_function *function,
                             const struct expr *body, struct expr **out)
{
    struct function_state *state = &expansion->functions[function->index];
    bool was_being_copied = state->being_copied;
    state->being_copied = true;
    TRY(copy(expansion, body, out));
    state->being_copied = was_being_copied;
    for (uint32_t slot = function->first_slot; slot < function->first_slot + function->arity;
         slot++)
        expansion->slots[slot].copied_as = slot;
    return OK;
}

static bool may_inline(struct expansion *expansion, const struct user_function *function,
                       size_t argument_count)
{
    struct quirk_search *search = expansion->search;
    struct function_state *state = &expansion->functions[function->index];
    state->recursive |= state->being_copied;
    if (state->recursive || function->arity != argument_count)
        return false;
    if (expansion->level < DEEPEST_INLINING &&
        search->copy_count < search->xpath->expr_count + MOST_INLINED)
        return true;
    quirks_forward(search, ANY_BASEX, "so many calls within calls");
    return false;
}

/* Turns a copied call into a FLWOR with a clause of this kind for each argument. */
static enum status inline_call(struct expansion *expansion, struct expr *call,
                               const struct user_function *function, const struct expr *body,
                               enum expr_kind kind, struct expr *const *arguments)
{
    struct expr **operands =
        ARENA_ARRAY(expansion->search->arena, struct expr *, function->arity + 2);
    if (!operands)
        return arena_failure(expansion->search->arena);
    for (uint32_t i = 0; i < function->arity; i++) {
        struct expr clause = {kind, call->id, .variable = function->first_slot + i,
                              .position = NO_VARIABLE};
        TRY(add_copy(expansion, &clause, 1, &operands[i]));
        operands[i]->operands[0] = arguments[i];
        TRY(rebind(expansion, operands[i]));
    }
    TRY(copy_body(expansion, function, body, &operands[function->arity]));
    call->kind = EXPR_FLWOR;
    call->operands = operands;
    call->count = function->arity + 1;
    return OK;
}

/* Turns `for $p in a return BODY` into `for $p in a where BODY return $p`. */
static enum status make_filter(struct expansion *expansion, struct expr *flwor)
{
    struct expr **operands = flwor->operands, *condition = operands[1];
    struct expr variable = {EXPR_VARIABLE, flwor->id, .variable = operands[0]->variable};
    TRY(add_copy(expansion, &(struct expr){EXPR_WHERE, .id = flwor->id}, 1, &operands[1]));
    operands[1]->operands[0] = condition;
    return add_copy(expansion, &variable, 0, &operands[flwor->count++]);
}

/* For a copied call, which may be of a function item, or apply one to each item. */
static enum status inline_function_item(struct expansion *expansion, struct expr *call)
{
    bool filters = call->function == FN_FILTER, loops = filters || call->function == FN_FOR_EACH;
    if (!loops && call->function != FN_DYNAMIC_CALL)
        return OK;
    const struct expr *item = function_of(expansion, call->operands[loops]);
    if (!item || !may_inline(expansion, item->callee, call->count - 1))
        return OK;
    TRY(inline_call(expansion, call, item->callee, item->operands[0], loops ? EXPR_FOR : EXPR_LET,
                    call->operands + !loops));
    return filters ? make_filter(expansion, call) : OK;
}

/* Turns a copied `!` into a path. */
static enum status join_paths(struct expansion *expansion, struct expr *map)
{
    struct quirk_search *search = expansion->search;
    TRY(ARENA_RESERVE(search->arena, search->mapped, search->mapped_capacity,
                      search->mapped_count + 1));
    search->mapped[search->mapped_count++] = map->operands[1];
    struct expr **operands = NULL;
    size_t count = 0, capacity = 0;
    for (int side = 0; side < 2; side++) {
        struct expr *operand = map->operands[side];
        bool is_path =
            operand->kind == EXPR_PATH && (!side || operand->operands[0]->kind == EXPR_STEP);
        size_t more = is_path ? operand->count : 1;
        TRY(ARENA_RESERVE(search->arena, operands, capacity, count + more));
        memcpy(operands + count, is_path ? operand->operands : &operand, more * sizeof *operands);
        count += more;
    }
    map->kind = EXPR_PATH;
    map->operands = operands;
    map->count = count;
    return OK;
}

static enum status copy(struct expansion *expansion, const struct expr *expr, struct expr **out)
{
    TRY(add_copy(expansion, expr, expr->count, out));
    struct expr *copied = *out;
    expansion->level++;
    for (size_t i = 0; i < expr->count; i++)
        TRY(expr->kind == EXPR_FUNCTION
                ? copy_body(expansion, expr->callee, expr->operands[i], &copied->operands[i])
                : copy(expansion, expr->operands[i], &copied->operands[i]));
    if (expr->kind == EXPR_VARIABLE)
        copied->variable = expansion->slots[expr->variable].copied_as;
    else if (expr->kind == EXPR_FOR || expr->kind == EXPR_LET)
        TRY(rebind(expansion, copied));
    else if (expr->kind == EXPR_USER_CALL && may_inline(expansion, expr->callee, expr->count))
        TRY(inline_call(expansion, copied, expr->callee, expr->callee->body, EXPR_LET,
                        copied->operands));
    else if (expr->kind == EXPR_CALL)
        TRY(inline_function_item(expansion, copied));
    else if (expr->kind == EXPR_SIMPLE_MAP)
        TRY(join_paths(expansion, copied));
    expansion->level--;
    return OK;
}

static void list_originals(struct expr **originals, struct expr *expr)
{
    originals[expr->id] = expr;
    for (size_t i = 0; i < expr->count; i++)
        list_originals(originals, expr->operands[i]);
}

/* The declared function of which this is the body, or NULL. */
static const struct user_function *owner_of(const struct xpath *xpath, const struct expr *root)
{
    for (uint32_t i = 0; i < xpath->function_count; i++)
        if (xpath->functions[i]->body == root)
            return xpath->functions[i];
    return NULL;
}

enum status quirks_expand(struct quirk_search *search)
{
    const struct xpath *xpath = search->xpath;
    struct expansion expansion = {.search = search};
    expansion.functions = ARENA_ARRAY(search->arena, struct function_state, xpath->function_count);
    search->originals = ARENA_ARRAY(search->arena, struct expr *, xpath->expr_count);
    if (!expansion.functions || !search->originals)
        return arena_failure(search->arena);
    TRY(ARENA_RESERVE(search->arena, expansion.slots, expansion.slot_capacity,
                      search->binder_count));
    for (uint32_t slot = 0; slot < xpath->variable_count; slot++)
        expansion.slots[slot] = (struct slot){slot, NULL};
    for (size_t i = 0; i < search->root_count; i++) {
        struct expr **root = &search->roots[i];
        const struct user_function *function = owner_of(xpath, *root);
        list_originals(search->originals, *root);
        TRY(function ? copy_body(&expansion, function, *root, root)
                     : copy(&expansion, *root, root));
    }
    return ARENA_RESERVE(search->arena, search->binders, search->binder_capacity,
                         search->binder_count);
}
