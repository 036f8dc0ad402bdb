#include "planner/compile.h"

#include <xxhash.h>

#include "base/memory.h"
#include "planner/compat/quirks.h"
#include "planner/pattern/partial_ast.h"
#include "planner/plan/plan.h"

enum { QUERY_MEMORY = 64 << 20 };

static uint64_t hash_span(uint64_t hash, struct span bytes)
{
    return XXH3_64bits_withSeed(bytes.data, bytes.size, hash);
}

/* What tells two expressions of one kind apart, constants aside. */
static uint32_t variety_of(const struct expr *expr)
{
    switch (expr->kind) {
    case EXPR_STEP:
        return expr->step.test.kinds * AXIS_COUNT + expr->step.axis;
    case EXPR_VARIABLE:
        return expr->variable;
    case EXPR_GENERAL_COMPARISON:
    case EXPR_VALUE_COMPARISON:
    case EXPR_NODE_COMPARISON:
        return expr->comparison;
    case EXPR_CALL:
        return expr->function;
    default:
        return 0;
    }
}

static bool is_literals(const struct expr *expr)
{
    bool all = expr->kind == EXPR_LITERAL || expr->kind == EXPR_SEQUENCE;
    for (size_t i = 0; all && i < expr->count; i++)
        all = is_literals(expr->operands[i]);
    return all;
}

static uint64_t hash_template(const struct expr *expr, uint64_t hash)
{
    if (is_literals(expr))
        return hash + 1;
    const uint32_t facts[] = {expr->kind, variety_of(expr), (uint32_t)expr->count};
    hash = hash_span(hash, (struct span){(const char *)facts, sizeof facts});
    if (expr->kind == EXPR_STEP)
        hash = hash_span(hash_span(hash, expr->step.test.uri), expr->step.test.local);
    for (size_t i = 0; i < expr->count; i++)
        hash = hash_template(expr->operands[i], hash);
    return hash;
}

static enum status read_xpath(struct query *query, struct span text, size_t *error_offset)
{
    struct xpath *xpath;
    TRY(quirks_parse_xpath(&query->arena, text, &xpath, error_offset));
    query->xpath = xpath;
    query->template_hash = hash_template(xpath->body, 0);
    *error_offset = 0;
    TRY(plan_build(&query->arena, xpath));
    return pattern_build(&query->arena, xpath, PUSHDOWN_SPECULATIVE, &query->pattern);
}

static enum status read_partial(struct query *query, struct span text, size_t *error_offset)
{
    struct xpath *xpath;
    struct partial_ast ast;
    TRY(partial_parse(&query->arena, text, &xpath, &ast, error_offset));
    TRY(quirks_find(&query->arena, xpath));
    query->xpath = xpath;
    *error_offset = 0;
    return partial_to_pattern(&query->arena, xpath, &ast, &query->pattern);
}

static enum status compile(enum status (*read)(struct query *, struct span, size_t *),
                           struct span text, struct query **out, size_t *error_offset)
{
    *error_offset = 0;
    struct query *query = NEW(struct query);
    if (!query)
        return ERR_MEMORY;
    query->arena = ARENA(QUERY_MEMORY);
    enum status status = read(query, text, error_offset);
    if (status == OK)
        *out = query;
    else
        query_free(query);
    return status;
}

enum status query_compile(struct span text, struct query **out, size_t *error_offset)
{
    return compile(read_xpath, text, out, error_offset);
}

enum status query_compile_pattern(struct span text, struct query **out, size_t *error_offset)
{
    return compile(read_partial, text, out, error_offset);
}

size_t query_width(const struct query *query)
{
    return query->pattern->partial ? (size_t)query->pattern->partial->width : 1;
}

void query_free(struct query *query)
{
    if (query)
        arena_free(&query->arena);
    free(query);
}
