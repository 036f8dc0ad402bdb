#include "planner/syntax/effects.h"

#include "planner/syntax/namespaces.h"

enum { TREE_MEMORY = 64 << 20 };

/* `words` has a space after each. */
static bool is_among(struct span word, struct span words)
{
    while (words.size)
        if (span_equal(span_take_until(&words, ' '), word))
            return true;
    return false;
}

/* A function that is passed to another is named somewhere in the tree, and is judged there. */
static bool function_only_reads(const struct xml_name *name)
{
    struct span prefix = namespace_usual_prefix(name->uri);
    if (span_equal(prefix, SPAN("fn")))
        return !is_among(name->local,
                         SPAN("eval function-lookup load-xquery-module put transform "));
    if (span_equal(prefix, SPAN("db")))
        return is_among(
            name->local,
            SPAN("attribute attribute-range content-type dir exists get get-binary "
                 "get-id get-pre info is-raw is-xml list list-details name node-id "
                 "node-pre open open-id open-pre path property retrieve text text-range "
                 "token type "));
    return is_among(prefix, SPAN("array convert csv ft hof index json local map math xs "));
}

static bool construct_may_write(const struct unevaluated *unevaluated, bool on_copies)
{
    const struct xml_name *name = &unevaluated->name;
    switch (unevaluated->construct) {
    case CONSTRUCT_CALL:
        return !function_only_reads(name);
    case CONSTRUCT_INSERT:
    case CONSTRUCT_DELETE:
    case CONSTRUCT_REPLACE:
    case CONSTRUCT_REPLACE_VALUE:
    case CONSTRUCT_RENAME:
        return !on_copies;
    case CONSTRUCT_OPTION:
        return !span_equal(name->uri, SPAN(OUTPUT_NAMESPACE));
    case CONSTRUCT_ANNOTATION:
        return span_equal(name->local, SPAN("updating"));
    case CONSTRUCT_UPDATING_CALL:
    case CONSTRUCT_PRAGMA:
    case CONSTRUCT_MODULE:
    case CONSTRUCT_MODULE_IMPORT:
    case CONSTRUCT_SCHEMA_IMPORT:
        return true;
    case CONSTRUCT_VARIABLE:
    case CONSTRUCT_NUMBER:
    case CONSTRUCT_FOCUS:
    case CONSTRUCT_STEP:
    case CONSTRUCT_COLLATION:
    case CONSTRUCT_NAMESPACE:
    case CONSTRUCT_VALIDATE:
    case CONSTRUCT_OTHERWISE:
    case CONSTRUCT_TERNARY:
    case CONSTRUCT_WINDOW:
    case CONSTRUCT_WINDOW_EDGE:
    case CONSTRUCT_BINDING:
    case CONSTRUCT_COPY:
    case CONSTRUCT_TRANSFORM:
    case CONSTRUCT_CONTAINS_TEXT:
    case CONSTRUCT_FT_WORDS:
    case CONSTRUCT_FT_OPERATOR:
    case CONSTRUCT_FT_MODIFIER:
    case CONSTRUCT_SETTING:
    case CONSTRUCT_CONTEXT_ITEM:
        return false;
    }
    return true;
}

/* Whether the operand has the updates of copies. Updating any other node there is an error. */
static bool updates_copies(const struct expr *expr, size_t index)
{
    if (expr->kind != EXPR_UNEVALUATED)
        return false;
    return expr->unevaluated->construct == CONSTRUCT_COPY
               ? index + 2 == expr->count
               : expr->unevaluated->construct == CONSTRUCT_TRANSFORM && index == 1;
}

static bool may_write(const struct expr *expr, bool on_copies)
{
    if (expr->kind == EXPR_UNEVALUATED && construct_may_write(expr->unevaluated, on_copies))
        return true;
    for (size_t i = 0; i < expr->count; i++)
        if (may_write(expr->operands[i], on_copies || updates_copies(expr, i)))
            return true;
    return false;
}

bool xpath_may_write(const struct xpath *xpath)
{
    /* Only what is not evaluated can write. */
    if (xpath->refusal.status == OK)
        return false;
    /* A function without a body is one of a module, or of Java. */
    for (uint32_t i = 0; i < xpath->function_count; i++)
        if (!xpath->functions[i]->body || may_write(xpath->functions[i]->body, false))
            return true;
    for (uint32_t slot = 0; slot < xpath->variable_count; slot++)
        if (xpath->variables[slot].value && may_write(xpath->variables[slot].value, false))
            return true;
    return (xpath->declarations && may_write(xpath->declarations, false)) ||
           may_write(xpath->body, false);
}

bool xquery_may_write(struct span text)
{
    struct arena arena = ARENA(TREE_MEMORY);
    struct xpath *xpath;
    size_t offset;
    bool writes = xpath_parse_any(&arena, text, &xpath, &offset) != OK || xpath_may_write(xpath);
    arena_free(&arena);
    return writes;
}
