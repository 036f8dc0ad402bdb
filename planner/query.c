#include "planner/query.h"

#include "base/memory.h"
#include "planner/partial/sketch.h"

enum { QUERY_MEMORY = 64 << 20 };

static enum status read_xpath(struct query *query, struct span text, size_t *error_offset)
{
    struct xpath *xpath;
    TRY(xpath_parse(&query->arena, text, &xpath, error_offset));
    query->xpath = xpath;
    *error_offset = 0;
    return pattern_build(&query->arena, xpath, TEST_HOPEFULLY, &query->pattern);
}

static enum status read_partial(struct query *query, struct span text, size_t *error_offset)
{
    struct xpath *xpath;
    struct sketch sketch;
    TRY(sketch_parse(&query->arena, text, &xpath, &sketch, error_offset));
    query->xpath = xpath;
    *error_offset = 0;
    return sketch_to_pattern(&query->arena, xpath, &sketch, &query->pattern);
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
