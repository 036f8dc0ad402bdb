#include "planner/query.h"

#include "base/memory.h"
#include "planner/pattern/pattern.h"

enum { QUERY_MEMORY = 64 << 20 };

enum status query_compile(struct span text, struct query **out, size_t *error_offset)
{
    struct query *query = NEW(struct query);
    if (!query)
        return ERR_MEMORY;
    query->arena = ARENA(QUERY_MEMORY);
    struct xpath *xpath;
    *error_offset = 0;
    enum status status = xpath_parse(&query->arena, text, &xpath, error_offset);
    if (status == OK) {
        query->xpath = xpath;
        *error_offset = 0;
        status = pattern_build(&query->arena, xpath, TEST_HOPEFULLY, &query->pattern);
    }
    if (status == OK)
        *out = query;
    else
        query_free(query);
    return status;
}

void query_free(struct query *query)
{
    if (query)
        arena_free(&query->arena);
    free(query);
}
