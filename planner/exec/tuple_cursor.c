#include "planner/exec/tuple_cursor.h"

enum { BATCH_ITEMS = 4096 };

void tuple_cursor_open(struct tuple_cursor *cursor, const struct exec_state *state)
{
    struct limit_clause clause = state->params->limit_clause;
    *cursor = (struct tuple_cursor){state, state->matcher.pattern->partial,
                                    .left = clause.limited ? clause.limit : UINT64_MAX};
}

static enum status count_tuples(const struct tuple_cursor *cursor, uint64_t *out)
{
    const struct partial *partial = cursor->partial;
    *out = 0;
    for (size_t i = 0; i < cursor->state->params->snapshot->segment_count; i++) {
        const struct segment_match *match = &cursor->state->segments[i];
        uint64_t count = match->matches[partial->returned[0]].count;
        TRY(cancel_check_run(cursor->state->params->cancel));
        if (count && partial->width > 1)
            TRY(tuples_count(partial, match_core(match), match->matches, cursor->left - *out,
                             &count));
        if (__builtin_add_overflow(*out, count, out) || *out >= cursor->left) {
            *out = cursor->left;
            break;
        }
    }
    return *out <= INT64_MAX ? OK : fail(ERR_LIMIT, "there are 2^63 tuples or more");
}

static struct item item_at(const struct tuple_cursor *cursor, int node,
                           const struct selection *matches, uint32_t index)
{
    uint32_t position = selected(matches, index);
    return (struct item){ITEM_NODE,
                         .node = {(uint32_t)cursor->segment, matches->list->begin[position],
                                  .label = (uint32_t)node, .position = position}};
}

/* These two write at most `*count` tuples of the current segment, and set it to their number. */
static void take_nodes(struct tuple_cursor *cursor, const struct segment_match *match,
                       size_t *count, struct item *out)
{
    int node = cursor->partial->returned[0];
    struct selection matches = match->matches[node];
    uint32_t first = cursor->next;
    size_t taken = *count = *count < matches.count - first ? *count : matches.count - first;
    for (uint32_t i = 0; i < taken; i++)
        out[i] = item_at(cursor, node, &matches, first + i);
    cursor->next += (uint32_t)taken;
}

static enum status take_tuples(struct tuple_cursor *cursor, const struct segment_match *match,
                               size_t *count, struct item *out)
{
    const struct partial *partial = cursor->partial;
    if (!cursor->tuples)
        TRY(tuples_open(partial, match_core(match), match->matches, &cursor->tuples));
    size_t most = *count;
    for (*count = 0; *count < most; ++*count) {
        const uint32_t *tuple;
        TRY(tuples_next(cursor->tuples, &tuple));
        if (!tuple)
            break;
        for (int column = 0; column < partial->width; column++) {
            int node = partial->returned[column];
            *out++ = item_at(cursor, node, &match->matches[node], tuple[column]);
        }
    }
    return OK;
}

enum status tuple_cursor_next(struct tuple_cursor *cursor, struct arena *arena, struct items *out)
{
    const struct exec_params *params = cursor->state->params;
    out->count = 0;
    if (params->limit_clause.counted && !cursor->counted) {
        uint64_t count;
        TRY(count_tuples(cursor, &count));
        cursor->counted = true;
        cursor->left = 0;
        return items_add(arena, out, (struct item){ITEM_INTEGER, .integer = (int64_t)count});
    }
    size_t width = (size_t)cursor->partial->width;
    TRY(ARENA_RESERVE(arena, out->at, out->capacity, BATCH_ITEMS));
    while (cursor->left && cursor->segment < params->snapshot->segment_count && !out->count) {
        const struct segment_match *match = &cursor->state->segments[cursor->segment];
        size_t count = BATCH_ITEMS / width < cursor->left ? BATCH_ITEMS / width : cursor->left;
        if (width > 1 && match->matches[cursor->partial->returned[0]].count)
            TRY(take_tuples(cursor, match, &count, out->at));
        else
            take_nodes(cursor, match, &count, out->at);
        out->count = count * width;
        cursor->left -= count;
        if (count == 0) {
            tuple_cursor_close(cursor);
            cursor->next = 0;
            cursor->segment++;
        }
    }
    return OK;
}

void tuple_cursor_close(struct tuple_cursor *cursor)
{
    tuples_close(cursor->tuples);
    cursor->tuples = NULL;
}
