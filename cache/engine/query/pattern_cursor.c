/* The result of a partial pattern or a search, from a view set. A search has one execution for each
 * group. Only one execution is open at a time, and one batch of its tuples. */
#include "base/memory.h"
#include "cache/engine/query/cursor.h"
#include "planner/search/search.h"
#include "planner/serialize/render.h"

enum { BATCH_SIZE = 64 * 1024 };

struct pattern_cursor {
    struct result_cursor base;
    const struct prepared_request *prepared;
    /* Of the open execution. Its limit is what the earlier ones have left. */
    struct exec_params params;
    struct rendering rendering;

    struct arena arena;
    struct search_groups groups;
    size_t executions_opened;
    struct query *group_query;
    uint64_t tuples; /* that the open execution has given */

    struct execution *execution;
    struct renderer *renderer; /* of its batch; NULL once that is written */
};

static enum status introduce(void *cursor, const struct item_facts *item, struct buffer *out)
{
    cursor_mark_item(cursor, type_code_of(item), out);
    return OK;
}

static bool has_next_execution(const struct pattern_cursor *cursor)
{
    const struct limit_clause *limit_clause = &cursor->params.limit_clause;
    if (!cursor->prepared->needs)
        return cursor->executions_opened == 0;
    return cursor->executions_opened < cursor->groups.count &&
           (!limit_clause->limited || cursor->tuples < limit_clause->limit);
}

static enum status open_next_execution(struct pattern_cursor *cursor)
{
    execution_close(cursor->execution);
    query_free(cursor->group_query);
    cursor->execution = NULL;
    cursor->group_query = NULL;
    if (cursor->params.limit_clause.limited)
        cursor->params.limit_clause.limit -= cursor->tuples;
    cursor->tuples = 0;
    if (cursor->prepared->needs) {
        size_t offset;
        TRY(query_compile_pattern(cursor->groups.at[cursor->executions_opened].pattern,
                                  &cursor->group_query, &offset));
        cursor->params.query = cursor->group_query;
    }
    cursor->executions_opened++;
    return execution_open(&cursor->params, &cursor->execution);
}

static enum status write_count(struct pattern_cursor *cursor)
{
    int64_t count = 0;
    while (has_next_execution(cursor)) {
        TRY(open_next_execution(cursor));
        cursor->tuples = (uint64_t)execution_items(cursor->execution)->at[0].integer;
        if (__builtin_add_overflow(count, cursor->tuples, &count))
            return fail(ERR_LIMIT, "there are too many tuples to count");
    }
    struct result_cursor *base = &cursor->base;
    cursor_write_count(base, (uint64_t)count);
    base->last = true;
    return buffer_status(&base->bytes);
}

static bool has_batch(const struct pattern_cursor *cursor)
{
    return cursor->execution && execution_items(cursor->execution)->count > 0;
}

static enum status open_batch(struct pattern_cursor *cursor)
{
    cursor->tuples += execution_items(cursor->execution)->count / cursor->prepared->layout.width;
    return renderer_open(cursor->execution, &cursor->rendering, &cursor->renderer);
}

/* A group's XPath gets its own batch: a renderer marks its items from the start of a batch. */
static enum status write_heading(struct pattern_cursor *cursor)
{
    struct result_cursor *base = &cursor->base;
    cursor_mark(base, PIECE_GROUP);
    buffer_append(&base->bytes, span_of(cursor->groups.at[cursor->executions_opened - 1].xpath));
    return buffer_status(&base->bytes);
}

static enum status write_items(struct pattern_cursor *cursor)
{
    bool done;
    if (!cursor->renderer)
        TRY(open_batch(cursor));
    TRY(renderer_write(cursor->renderer, &cursor->base.bytes, BATCH_SIZE, &done));
    if (done) {
        renderer_close(cursor->renderer);
        cursor->renderer = NULL;
    }
    return buffer_status(&cursor->base.bytes);
}

static enum status fill(struct result_cursor *base)
{
    struct pattern_cursor *cursor = CONTAINER_OF(base, struct pattern_cursor, base);
    if (!cursor->renderer && cursor->tuples > 0)
        TRY(execution_continue(cursor->execution));
    if (has_batch(cursor))
        return write_items(cursor);
    base->last = !has_next_execution(cursor);
    if (base->last)
        return OK;
    TRY(open_next_execution(cursor));
    if (!has_batch(cursor))
        return OK;
    return cursor->prepared->layout.grouped ? write_heading(cursor) : write_items(cursor);
}

static void release(struct result_cursor *base)
{
    struct pattern_cursor *cursor = CONTAINER_OF(base, struct pattern_cursor, base);
    renderer_close(cursor->renderer);
    execution_close(cursor->execution);
    query_free(cursor->group_query);
    arena_free(&cursor->arena);
}

static enum status start(struct pattern_cursor *cursor, struct outcome *outcome)
{
    if (cursor->prepared->needs)
        TRY(search_groups(&cursor->params, &cursor->arena, &cursor->groups));
    TRY(cursor->prepared->layout.counted ? write_count(cursor) : fill(&cursor->base));
    outcome->views = cursor->groups.views;
    outcome->view_count = cursor->groups.view_count;
    if (!cursor->prepared->needs)
        outcome->views = execution_views(cursor->execution, &outcome->view_count);
    return OK;
}

enum status pattern_cursor_open(const struct prepared_request *prepared,
                                const struct view_set *view_set, struct outcome *outcome,
                                struct result_cursor **out)
{
    struct pattern_cursor *cursor = NEW(struct pattern_cursor);
    if (!cursor)
        return ERR_MEMORY;
    *cursor =
        (struct pattern_cursor){.base = {.fill = fill, .release = release},
                                .prepared = prepared,
                                .params = prepared_request_params(prepared, view_set),
                                .rendering = {prepared_request_output(prepared),
                                              .introduce = introduce, .context = &cursor->base},
                                .arena = ARENA(SIZE_MAX)};
    enum status status = start(cursor, outcome);
    if (status == OK)
        *out = &cursor->base;
    else
        cursor_close(&cursor->base);
    return status;
}
