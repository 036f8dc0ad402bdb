#include "cache/proxy/basex_tcp/statements.h"

#include "base/memory.h"
#include "cache/backend/basex/binds.h"

static size_t weight_of(const struct cached_query *query)
{
    return query ? sizeof *query + query->size + (query->compiled ? query->compiled->arena.size : 0)
                 : 0;
}

/* The store resets the options of a prolog or a pragma, but a pool must not rest on that. */
unsigned query_effects(const struct cached_query *query)
{
    if (query && query->read_only)
        return 0;
    struct span text = query ? (struct span){query->text, query->size} : SPAN("");
    bool sets_options =
        !query || span_contains(text, SPAN("option")) || span_contains(text, SPAN("(#"));
    return EFFECT_WRITE | EFFECT_CLOSE | (sets_options ? EFFECT_OPTION : 0);
}

enum status statements_add(struct statements *statements, struct cached_query *query,
                           struct statement **out)
{
    if (statements->count - statements->closed_count == MOST_STATEMENTS ||
        statements->next_id == INT32_MAX)
        return fail(ERR_LIMIT, "it has too many query objects");
    TRY(RESERVE(statements->at, statements->capacity, statements->count + 1));
    *out = &statements->at[statements->count++];
    **out = (struct statement){.id = statements->next_id++,
                               .effects = query_effects(query),
                               .query = query ? cached_query_retain(query) : NULL};
    statements->weight += weight_of(query);
    return OK;
}

static int compare_id(const void *id, const void *statement)
{
    uint32_t a = *(const uint32_t *)id, b = ((const struct statement *)statement)->id;
    return (a > b) - (a < b);
}

struct statement *statements_find(struct statements *statements, uint32_t id)
{
    struct statement *statement =
        statements->count
            ? bsearch(&id, statements->at, statements->count, sizeof *statement, compare_id)
            : NULL;
    return statement && !statement->closed ? statement : NULL;
}

static void compact(struct statements *statements)
{
    size_t kept = 0;
    for (size_t i = 0; i < statements->count; i++)
        if (!statements->at[i].closed)
            statements->at[kept++] = statements->at[i];
    statements->count = kept;
    statements->closed_count = statements->oldest_kept = 0;
}

void statements_remove(struct statements *statements, struct statement *statement)
{
    statements_unbind(statements, statement, statement->binds.size);
    statements_forget_text(statements, statement);
    statement->closed = true;
    statements->prepared_count -= statement->prepared_upstream;
    if (++statements->closed_count > statements->count / 2)
        compact(statements);
}

void statements_free(struct statements *statements)
{
    for (size_t i = 0; i < statements->count; i++) {
        cached_query_release(statements->at[i].query);
        buffer_free(&statements->at[i].binds);
    }
    free(statements->at);
}

bool statements_bind(struct statements *statements, struct statement *statement, struct span bind)
{
    if (!binds_add(&statement->binds, bind))
        return false;
    statements->bound_count += statement->binds.size == bind.size;
    statements->weight += bind.size;
    return true;
}

void statements_unbind(struct statements *statements, struct statement *statement, size_t size)
{
    statements->weight -= size;
    if (size < statement->binds.size) {
        buffer_consume(&statement->binds, size);
    } else {
        statements->bound_count -= size > 0;
        buffer_free(&statement->binds);
    }
}

void statements_forget_text(struct statements *statements, struct statement *statement)
{
    statements->weight -= weight_of(statement->query);
    cached_query_release(statement->query);
    statement->query = NULL;
}

struct statement *statements_surplus(struct statements *statements)
{
    if (statements->weight <= STATEMENTS_BUDGET)
        return NULL;
    while (!statements->at[statements->oldest_kept].query)
        statements->oldest_kept++;
    return &statements->at[statements->oldest_kept];
}

struct statement *statements_bound(struct statements *statements)
{
    for (size_t i = statements->count; statements->bound_count && i-- > 0;)
        if (statements->at[i].binds.size)
            return &statements->at[i];
    return NULL;
}

struct statement *statements_prepared(struct statements *statements)
{
    for (size_t i = statements->count; statements->prepared_count && i-- > 0;)
        if (statements->at[i].prepared_upstream && !statements->at[i].closed)
            return &statements->at[i];
    return NULL;
}
