#include "cache/engine/query/query_cache.h"

#include <xxhash.h>

#include "base/memory.h"
#include "cache/backend/basex/read_only.h"

enum { LONGEST_KEPT = 2048 };

static struct known_query *study(struct span text)
{
    struct known_query *query = memory_allocate(1, sizeof *query + text.size);
    if (!query)
        return NULL;
    *query = (struct known_query){.references = 1, .size = text.size};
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

struct known_query *queries_get(struct queries *queries, struct span text)
{
    if (text.size > LONGEST_KEPT)
        return study(text);
    struct known_query **slot = &queries->slots[XXH3_64bits(text.data, text.size) % QUERY_SLOTS];
    if (!*slot || !span_equal((struct span){(*slot)->text, (*slot)->size}, text)) {
        known_query_release(*slot);
        *slot = study(text);
    }
    return *slot ? known_query_retain(*slot) : NULL;
}

void queries_free(struct queries *queries)
{
    for (size_t i = 0; i < QUERY_SLOTS; i++)
        known_query_release(queries->slots[i]);
}

void known_query_release(struct known_query *query)
{
    if (query && --query->references == 0) {
        query_free(query->compiled);
        free(query);
    }
}
