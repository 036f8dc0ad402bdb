/* Decides whether BaseX puts nodes of different trees in the order that we do.
 *
 * Both order constructed trees by age, but BaseX moves and delays the expressions that make them.
 * Two trees keep their order if they have the same *origin*: they are made by constructors whose
 * results go straight into one sequence, as in `for ... return (<a/>, <b/>)`. */
#include "planner/eval/tree.h"

/* Any other origin is the id of the expression that yields the sequence, plus one. */
enum { UNKNOWN_ORIGIN = 0 };

static bool passes_on(const struct expr *expr, size_t operand)
{
    switch (expr->kind) {
    case EXPR_SEQUENCE:
    case EXPR_IF:
        return true;
    case EXPR_FLWOR:
    case EXPR_PATH:
    case EXPR_SIMPLE_MAP:
        return operand + 1 == expr->count;
    default:
        return false;
    }
}

/* It leaves out functions, whose calls may come from anywhere. */
static void find_origins(const struct expr *expr, uint32_t origin, uint32_t *origins)
{
    origins[expr->id] = origin;
    for (size_t i = 0; i < expr->count && expr->kind != EXPR_FUNCTION; i++)
        find_origins(expr->operands[i], passes_on(expr, i) ? origin : expr->operands[i]->id + 1,
                     origins);
}

static enum status prepare_origins(struct evaluation *evaluation)
{
    const struct xpath *xpath = evaluation->xpath;
    if (evaluation->trees->origins)
        return OK;
    uint32_t *origins = ARENA_ARRAY(evaluation->arena, uint32_t, xpath->expr_count);
    if (!origins)
        return arena_failure(evaluation->arena);
    find_origins(xpath->body, xpath->body->id + 1, origins);
    for (uint32_t slot = 0; slot < xpath->variable_count; slot++) {
        const struct variable *variable = &xpath->variables[slot];
        if (variable->kind != VARIABLE_LOCAL && variable->value)
            find_origins(variable->value, variable->value->id + 1, origins);
    }
    evaluation->trees->origins = origins;
    eval_pin(evaluation);
    return spend(evaluation, xpath->expr_count);
}

/* A copy of a stored node is ordered against other copies by age, but not against other nodes. */
static bool keeps_order(const uint32_t *origins, struct node a, struct node b)
{
    if (!is_constructed(a) || !is_constructed(b))
        return false;
    uint32_t origin = origins[a.constructed->constructor];
    return a.segment <= b.segment && origin != UNKNOWN_ORIGIN &&
           origin == origins[b.constructed->constructor] &&
           a.constructed->subtree->copied == b.constructed->subtree->copied;
}

enum status tree_check_order(struct evaluation *evaluation, const struct item *nodes, size_t count)
{
    if (!evaluation->trees || !evaluation->dialect.basex)
        return OK;
    bool constructed = false, several = false, attributes = false, copies = false;
    for (size_t i = 0; i < count; i++) {
        several |= nodes[i].node.segment != nodes->node.segment;
        if (!is_constructed(nodes[i].node))
            continue;
        const struct subtree *subtree = nodes[i].node.constructed->subtree;
        constructed = true;
        attributes |= subtree->kind == NODE_ATTRIBUTE && !subtree->copied;
        copies |= subtree->copied;
    }
    if (attributes && copies)
        return fail(ERR_UNSURE, "BaseX may put a constructed attribute after a copied node");
    if (!constructed || !several)
        return OK;
    TRY(prepare_origins(evaluation));
    for (size_t i = 1; i < count; i++)
        if (!keeps_order(evaluation->trees->origins, nodes[i - 1].node, nodes[i].node))
            return fail(ERR_UNSURE, "the store chooses the order of nodes from different trees");
    return OK;
}
