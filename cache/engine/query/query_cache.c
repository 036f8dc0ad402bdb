#include "cache/engine/query/query_cache.h"

#include <xxhash.h>

#include "base/memory.h"
#include "cache/backend/basex/read_only.h"

enum { LONGEST_KEPT = 2048 };

static struct cached_query *study(struct span text)
{
    struct cached_query *query = memory_allocate(1, sizeof *query + text.size);
    if (!query)
        return NULL;
    *query = (struct cached_query){.references = 1, .size = text.size};
    if (text.size)
        memcpy(query->text, text.data, text.size);
    size_t offset;
    enum status status = query_compile(text, &query->compiled, &offset);
    if (status != OK) {
        query->compiled = NULL;
        query->reason = reason_for_pass(status);
    }
    query->read_only = status == OK || xquery_is_read_only(text);
    if (status == ERR_MEMORY) {
        free(query);
        return NULL;
    }
    return query;
}

struct cached_query *query_cache_get(struct query_cache *queries, struct span text)
{
    if (text.size > LONGEST_KEPT)
        return study(text);
    struct cached_query **slot = &queries->slots[XXH3_64bits(text.data, text.size) % QUERY_SLOTS];
    if (!*slot || !span_equal((struct span){(*slot)->text, (*slot)->size}, text)) {
        cached_query_release(*slot);
        *slot = study(text);
    }
    return *slot ? cached_query_retain(*slot) : NULL;
}

void query_cache_free(struct query_cache *queries)
{
    for (size_t i = 0; i < QUERY_SLOTS; i++)
        cached_query_release(queries->slots[i]);
}

void cached_query_release(struct cached_query *query)
{
    if (query && --query->references == 0) {
        query_free(query->compiled);
        free(query);
    }
}
