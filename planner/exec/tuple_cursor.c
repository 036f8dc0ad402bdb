#include "planner/exec/tuple_cursor.h"

enum { BATCH_ITEMS = 4096 };

static const struct partial *partial_of(const struct harvest *harvest)
{
    return harvest->plan->matcher.pattern->partial;
}

enum status harvest_start(struct harvest *harvest, struct plan *plan)
{
    const struct pattern *pattern = plan->matcher.pattern;
    struct limit_clause limit_clause = plan->params->limit_clause;
    *harvest =
        (struct harvest){plan, .left = limit_clause.limited ? limit_clause.limit : UINT64_MAX};
    for (size_t i = 0; i < plan->params->snapshot->segment_count; i++) {
        struct match *match = &plan->matches[i];
        TRY(match_join(match, pattern->partial->width == 1 ? pattern->results : match_core(match)));
    }
    return OK;
}

static enum status count_tuples(const struct harvest *harvest, uint64_t *out)
{
    const struct partial *partial = partial_of(harvest);
    *out = 0;
    for (size_t i = 0; i < harvest->plan->params->snapshot->segment_count; i++) {
        const struct match *match = &harvest->plan->matches[i];
        uint64_t count = match->matches[partial->returned[0]].count;
        TRY(cancel_check_run(harvest->plan->params->cancel));
        if (count && partial->width > 1)
            TRY(tuples_count(partial, match_core(match), match->matches, harvest->left - *out,
                             &count));
        if (__builtin_add_overflow(*out, count, out) || *out >= harvest->left) {
            *out = harvest->left;
            break;
        }
    }
    return *out <= INT64_MAX ? OK : fail(ERR_LIMIT, "there are 2^63 tuples or more");
}

static struct item item_at(const struct harvest *harvest, int node, const struct selection *matches,
                           uint32_t index)
{
    uint32_t position = selected(matches, index);
    return (struct item){ITEM_NODE,
                         .node = {(uint32_t)harvest->segment, matches->list->begin[position],
                                  (uint32_t)node, position}};
}

/* These two add at most `*count` tuples of the current segment, and set that. */
static void take_nodes(struct harvest *harvest, const struct match *match, size_t *count,
                       struct item *out)
{
    int node = partial_of(harvest)->returned[0];
    struct selection matches = match->matches[node];
    uint32_t first = harvest->next;
    size_t taken = *count = *count < matches.count - first ? *count : matches.count - first;
    for (uint32_t i = 0; i < taken; i++)
        out[i] = item_at(harvest, node, &matches, first + i);
    harvest->next += (uint32_t)taken;
}

static enum status take_tuples(struct harvest *harvest, const struct match *match, size_t *count,
                               struct item *out)
{
    const struct partial *partial = partial_of(harvest);
    if (!harvest->tuples)
        TRY(tuples_open(partial, match_core(match), match->matches, &harvest->tuples));
    size_t most = *count;
    for (*count = 0; *count < most; ++*count) {
        const uint32_t *tuple;
        TRY(tuples_next(harvest->tuples, &tuple));
        if (!tuple)
            break;
        for (int column = 0; column < partial->width; column++) {
            int node = partial->returned[column];
            *out++ = item_at(harvest, node, &match->matches[node], tuple[column]);
        }
    }
    return OK;
}

enum status harvest_batch(struct harvest *harvest, struct arena *arena, struct items *out)
{
    const struct exec_params *params = harvest->plan->params;
    out->count = 0;
    if (params->limit_clause.counted && !harvest->counted) {
        uint64_t count;
        TRY(count_tuples(harvest, &count));
        harvest->counted = true;
        harvest->left = 0;
        return items_add(arena, out, (struct item){ITEM_INTEGER, .integer = (int64_t)count});
    }
    size_t width = (size_t)partial_of(harvest)->width;
    TRY(ARENA_RESERVE(arena, out->at, out->capacity, BATCH_ITEMS));
    while (harvest->left && harvest->segment < params->snapshot->segment_count && !out->count) {
        const struct match *match = &harvest->plan->matches[harvest->segment];
        size_t count = BATCH_ITEMS / width < harvest->left ? BATCH_ITEMS / width : harvest->left;
        if (width > 1 && match->matches[partial_of(harvest)->returned[0]].count)
            TRY(take_tuples(harvest, match, &count, out->at));
        else
            take_nodes(harvest, match, &count, out->at);
        out->count = count * width;
        harvest->left -= count;
        if (count == 0) {
            harvest_free(harvest);
            harvest->next = 0;
            harvest->segment++;
        }
    }
    return OK;
}

void harvest_free(struct harvest *harvest)
{
    tuples_close(harvest->tuples);
    harvest->tuples = NULL;
}
