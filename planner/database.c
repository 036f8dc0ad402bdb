#include "planner/database.h"

#include "planner/pattern/pattern.h"
#include "planner/syntax/location.h"

static const struct pattern_node *first_computed(const struct pattern *pattern)
{
    FOR_EACH_BIT(root, pattern->partial ? 0 : pattern->roots) {
        const struct expr *expr = pattern->nodes[root].expr;
        if (expr->count && !expr->documents.database.size)
            return &pattern->nodes[root];
    }
    return NULL;
}

bool query_computes_database(const struct query *query)
{
    return first_computed(query->pattern);
}

static struct span start_of(const struct exec_params *params, const struct expr *expr)
{
    while (is_call(expr, FN_CONCAT) || is_call(expr, FN_STRING) || is_call(expr, FN_CAST) ||
           is_call(expr, FN_TYPED)) {
        bool after_slash = expr->count > 1 && is_literal(expr->operands[0], ITEM_STRING) &&
                           span_equal(expr->operands[0]->literal.text, SPAN("/"));
        expr = expr->operands[after_slash];
    }
    if (!is_external(params->query->xpath, expr))
        return is_literal(expr, ITEM_STRING) ? expr->literal.text : SPAN("");
    const struct variable *external = &params->query->xpath->variables[expr->variable];
    for (size_t i = 0; i < params->binding_count; i++)
        if (span_equal(binding_name(&params->bindings[i]), external->name))
            return params->bindings[i].value;
    return external->value ? start_of(params, external->value) : SPAN("");
}

struct span query_guess_database(const struct exec_params *params)
{
    const struct pattern_node *root = first_computed(params->query->pattern);
    if (!root)
        return SPAN("");
    const struct expr *name =
        root->location ? root->location->constants[0] : root->expr->operands[0];
    return documents_database(&root->expr->documents, start_of(params, name), true);
}
