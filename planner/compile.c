#include "planner/compile.h"

#include "base/memory.h"
#include "planner/compat/quirks.h"
#include "planner/pattern/partial_ast.h"
#include "planner/plan/plan.h"
#include "planner/syntax/effects.h"
#include "planner/syntax/template.h"

enum { QUERY_MEMORY = 64 << 20 };

static enum status read_xpath(struct query *query, struct span text, size_t *error_offset)
{
    struct xpath *xpath;
    TRY(xpath_parse_any(&query->arena, text, &xpath, error_offset));
    query->xpath = xpath;
    TRY(xpath_check_evaluable(xpath, error_offset));
    TRY(quirks_find(&query->arena, xpath));
    query->template_hash = xpath_template_hash(xpath);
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
                           struct span text, struct query **out, size_t *error_offset,
                           bool *may_write)
{
    *error_offset = 0;
    *may_write = true;
    struct query *query = NEW(struct query);
    if (!query)
        return ERR_MEMORY;
    query->arena = ARENA(QUERY_MEMORY);
    enum status status = read(query, text, error_offset);
    *may_write = !query->xpath || xpath_may_write(query->xpath);
    if (status == OK)
        *out = query;
    else
        query_free(query);
    return status;
}

enum status query_compile(struct span text, struct query **out, size_t *error_offset)
{
    return compile(read_xpath, text, out, error_offset, &(bool){0});
}

enum status query_compile_with_effects(struct span text, struct query **out, size_t *error_offset,
                                       bool *may_write)
{
    return compile(read_xpath, text, out, error_offset, may_write);
}

enum status query_compile_pattern(struct span text, struct query **out, size_t *error_offset)
{
    return compile(read_partial, text, out, error_offset, &(bool){0});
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
