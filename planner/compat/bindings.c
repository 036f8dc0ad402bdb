/* Finds what each variable is bound to, and which expressions are constant. */
#include "planner/compat/checks.h"

struct binding_walk {
    struct quirk_search *search;
    struct expr **ordered; /* the roots that are done */
    size_t done;
    unsigned level; /* of the recursion */
};

static unsigned bind_expr(struct binding_walk *walk, struct expr *expr);

static bool may_be_constant(const struct expr *expr)
{
    switch (expr->kind) {
    case EXPR_CALL:
        return expr->function != FN_POSITION && expr->function != FN_LAST &&
               expr->function != FN_ERROR && (unsigned)call_yield(expr) != TYPE(ITEM_NODE);
    case EXPR_LITERAL:
    case EXPR_SEQUENCE:
        return true;
    default:
        return expr->kind >= EXPR_OR && expr->kind <= EXPR_IF;
    }
}

/* A declared variable may be read before its declaration, so it is bound on first use. */
static void bind_declared(struct binding_walk *walk, struct expr *clause)
{
    struct binder *binder = &walk->search->binders[clause->variable];
    if (binder->depth || walk->level > XPATH_MAX_DEPTH)
        return;
    binder->depth = MOST_DEPTH;
    bind_expr(walk, clause);
    walk->ordered[walk->done++] = clause;
}

static unsigned bind_variable(struct binding_walk *walk, struct expr *variable)
{
    struct quirk_search *search = walk->search;
    struct binder *binder = &search->binders[variable->variable];
    if (is_variable_of(search, variable, VARIABLE_DECLARED) && binder->clause)
        bind_declared(walk, binder->clause);
    if (!binder->clause) {
        variable->constant = !is_bound_variable(search, variable);
        if (!binder->origin && !variable->constant)
            binder->origin = variable;
        return 1;
    }
    variable->constant = binder->clause->operands[0]->constant;
    return binder->depth ? binder->depth : MOST_DEPTH;
}

/* Returns the depth, as in struct binder. */
static unsigned bind_expr(struct binding_walk *walk, struct expr *expr)
{
    struct quirk_search *search = walk->search;
    if (expr->kind == EXPR_VARIABLE)
        return bind_variable(walk, expr);
    search->expandable |= expr->kind == EXPR_SIMPLE_MAP;
    unsigned depth = 0;
    expr->constant = may_be_constant(expr);
    walk->level++;
    for (size_t i = 0; i < expr->count; i++) {
        unsigned below = bind_expr(walk, expr->operands[i]);
        depth = below > depth ? below : depth;
        expr->constant &= expr->operands[i]->constant;
    }
    walk->level--;
    if (expr->kind == EXPR_FOR || expr->kind == EXPR_LET) {
        if (depth >= MOST_DEPTH)
            quirks_forward(search, ANY_BASEX, "so long a chain of variables");
        search->binders[expr->variable] =
            (struct binder){depth < MOST_DEPTH ? expr : NULL, .depth = depth};
    }
    if (expr->kind == EXPR_COUNT || (expr->kind == EXPR_FOR && expr->position != NO_VARIABLE))
        search->binders[expr->kind == EXPR_FOR ? expr->position : expr->variable].counts = true;
    return depth + 1;
}

static void mark_parameters(struct quirk_search *search)
{
    for (uint32_t i = 0; i < search->xpath->function_count; i++) {
        const struct user_function *function = search->xpath->functions[i];
        for (uint32_t k = 0; k < function->arity; k++) {
            const struct sequence_type *type = function->parameter_types[k];
            search->binders[function->first_slot + k] = (struct binder){
                .is_parameter = true, .takes_nodes = type && type->types == TYPE(ITEM_NODE)};
        }
    }
}

enum status quirks_bind(struct quirk_search *search)
{
    struct binding_walk walk = {
        search, .ordered = ARENA_ARRAY(search->arena, struct expr *, search->root_count)};
    if (!walk.ordered)
        return arena_failure(search->arena);
    for (size_t slot = 0; slot < search->binder_count; slot++)
        search->binders[slot] = (struct binder){0};
    mark_parameters(search);
    for (size_t i = 0; i < search->root_count && search->roots[i]->kind == EXPR_LET; i++)
        search->binders[search->roots[i]->variable].clause = search->roots[i];
    for (size_t i = 0; i < search->root_count; i++) {
        struct expr *root = search->roots[i];
        if (root->kind == EXPR_LET) {
            bind_declared(&walk, root);
        } else {
            bind_expr(&walk, root);
            walk.ordered[walk.done++] = root;
        }
    }
    search->roots = walk.ordered;
    return OK;
}

enum status quirks_find_roots(struct quirk_search *search)
{
    const struct xpath *xpath = search->xpath;
    search->expandable = xpath->function_count > 0;
    search->binder_count = xpath->variable_count;
    TRY(ARENA_RESERVE(search->arena, search->binders, search->binder_capacity,
                      search->binder_count));
    if (!(search->roots = ARENA_ARRAY(search->arena, struct expr *,
                                      (size_t)xpath->variable_count + xpath->function_count + 1)))
        return arena_failure(search->arena);
    for (uint32_t slot = 0; slot < xpath->variable_count; slot++) {
        struct variable *variable = &xpath->variables[slot];
        if (variable->kind != VARIABLE_DECLARED)
            continue;
        struct expr *clause = ARENA_NEW(search->arena, struct expr);
        if (!clause)
            return arena_failure(search->arena);
        *clause = (struct expr){EXPR_LET, variable->value->id, .operands = &variable->value,
                                .count = 1, .variable = slot};
        search->roots[search->root_count++] = clause;
    }
    for (uint32_t slot = 0; slot < xpath->variable_count; slot++)
        if (xpath->variables[slot].kind == VARIABLE_EXTERNAL && xpath->variables[slot].value)
            search->roots[search->root_count++] = xpath->variables[slot].value;
    for (uint32_t i = 0; i < xpath->function_count; i++)
        if (xpath->functions[i]->name.local.size)
            search->roots[search->root_count++] = xpath->functions[i]->body;
    search->roots[search->root_count++] = xpath->body;
    return OK;
}
