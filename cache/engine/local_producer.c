/* Output that is evaluated and rendered here. A search has one answer for each group, and anything
 * else has one in all. Only one answer is open at a time, and one batch of its tuples. */
#include "cache/engine/producer.h"
#include "planner/search/search.h"
#include "planner/serialize/render.h"

enum { PART_SIZE = 64 * 1024 };

struct local_producer {
    struct producer base;
    const struct inquiry *inquiry;
    struct exec_params
        params; /* of the open answer; its limit is what the earlier ones have left */
    struct rendering rendering;

    struct arena arena;
    struct search_groups groups;
    size_t answers_opened;
    struct query *group_query;
    uint64_t tuples; /* that the open answer has given */

    struct execution *execution;
    struct renderer *renderer; /* of its batch; NULL once that is written */
};

static void introduce(void *producer, const struct item_facts *item, struct buffer *out)
{
    producer_mark_item(producer, item->type, item->kind, out);
}

static bool has_next_answer(const struct local_producer *local)
{
    const struct limit_clause *limit_clause = &local->params.limit_clause;
    if (!local->inquiry->needs)
        return local->answers_opened == 0;
    return local->answers_opened < local->groups.count &&
           (!limit_clause->limited || local->tuples < limit_clause->limit);
}

static enum status open_next_answer(struct local_producer *local)
{
    execution_close(local->execution);
    query_free(local->group_query);
    local->execution = NULL;
    local->group_query = NULL;
    if (local->params.limit_clause.limited)
        local->params.limit_clause.limit -= local->tuples;
    local->tuples = 0;
    if (local->inquiry->needs) {
        size_t offset;
        TRY(query_compile_pattern(local->groups.at[local->answers_opened].pattern,
                                  &local->group_query, &offset));
        local->params.query = local->group_query;
    }
    local->answers_opened++;
    return execution_open(&local->params, &local->execution);
}

static enum status write_count(struct local_producer *local)
{
    int64_t count = 0;
    while (has_next_answer(local)) {
        TRY(open_next_answer(local));
        local->tuples = (uint64_t)execution_items(local->execution)->at[0].integer;
        if (__builtin_add_overflow(count, local->tuples, &count))
            return fail(ERR_LIMIT, "there are too many tuples to count");
    }
    struct producer *base = &local->base;
    producer_write_count(base, (uint64_t)count);
    base->last = true;
    return buffer_status(&base->bytes);
}

static bool has_batch(const struct local_producer *local)
{
    return local->execution && execution_items(local->execution)->count > 0;
}

static enum status open_batch(struct local_producer *local)
{
    local->tuples += execution_items(local->execution)->count / local->inquiry->layout.width;
    return renderer_open(local->execution, &local->rendering, &local->renderer);
}

/* A group's XPath is a part of its own, since a renderer marks its items from the part's start. */
static enum status write_heading(struct local_producer *local)
{
    struct producer *base = &local->base;
    producer_mark_group(base, &base->bytes);
    buffer_append(&base->bytes, span_of(local->groups.at[local->answers_opened - 1].xpath));
    return buffer_status(&base->bytes);
}

static enum status write_items(struct local_producer *local)
{
    bool done;
    if (!local->renderer)
        TRY(open_batch(local));
    TRY(renderer_write(local->renderer, &local->base.bytes, PART_SIZE, &done));
    if (done) {
        renderer_close(local->renderer);
        local->renderer = NULL;
    }
    return buffer_status(&local->base.bytes);
}

static enum status produce(struct producer *base)
{
    struct local_producer *local = CONTAINER_OF(base, struct local_producer, base);
    if (!local->renderer && local->tuples > 0)
        TRY(execution_continue(local->execution));
    if (has_batch(local))
        return write_items(local);
    base->last = !has_next_answer(local);
    if (base->last)
        return OK;
    TRY(open_next_answer(local));
    if (!has_batch(local))
        return OK;
    return local->inquiry->layout.grouped ? write_heading(local) : write_items(local);
}

static void close_local_producer(struct producer *base)
{
    struct local_producer *local = CONTAINER_OF(base, struct local_producer, base);
    renderer_close(local->renderer);
    execution_close(local->execution);
    query_free(local->group_query);
    arena_free(&local->arena);
    free(local);
}

static enum status start(struct local_producer *local, struct outcome *hit)
{
    if (local->inquiry->needs)
        TRY(search_groups(&local->params, &local->arena, &local->groups));
    TRY(local->inquiry->layout.counted ? write_count(local) : produce(&local->base));
    hit->execution = local->inquiry->needs ? NULL : local->execution;
    hit->views = local->groups.views;
    hit->view_count = local->groups.view_count;
    return OK;
}

enum status local_producer_open(const struct inquiry *inquiry, const struct view_set *view_set,
                                struct outcome *hit, struct producer **out)
{
    struct local_producer *local = NEW(struct local_producer);
    if (!local)
        return ERR_MEMORY;
    *local = (struct local_producer){
        .base = {.produce = produce, .close = close_local_producer},
        .inquiry = inquiry,
        .params = inquiry_params(inquiry, view_set),
        .rendering = {.indent = inquiry_indents(inquiry, view_set->snapshot->dialect),
                      .match_store = inquiry->request.language == LANGUAGE_XPATH,
                      .introduce = introduce,
                      .context = &local->base},
        .arena = ARENA(SIZE_MAX)};
    enum status status = start(local, hit);
    if (status == OK)
        *out = &local->base;
    else
        producer_close(&local->base);
    return status;
}
