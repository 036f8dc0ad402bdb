#include "planner/plan/harvest.h"

enum { BATCH_ITEMS = 16384 };

static const struct partial *partial_of(const struct harvest *harvest)
{
    return harvest->plan->matcher.pattern->partial;
}

enum status harvest_start(struct harvest *harvest, struct plan *plan)
{
    const struct pattern *pattern = plan->matcher.pattern;
    struct portion portion = plan->question->portion;
    *harvest = (struct harvest){plan, .left = portion.limited ? portion.limit : UINT64_MAX};
    return plan_join(plan, pattern->partial->width == 1 ? pattern->results : partial_core(pattern));
}

static bool has_tuples(const struct harvest *harvest, const struct match *match)
{
    return match->matches[partial_of(harvest)->returned[0]].count > 0;
}

static enum status count_tuples(const struct harvest *harvest, uint64_t *out)
{
    const struct partial *partial = partial_of(harvest);
    *out = 0;
    for (size_t i = 0; i < harvest->plan->question->snapshot->segment_count; i++) {
        const struct match *match = &harvest->plan->matches[i];
        uint64_t count = match->matches[partial->returned[0]].count;
        if (count && partial->width > 1)
            TRY(tuples_count(partial, match_core(match), match->matches, &count));
        if (__builtin_add_overflow(*out, count, out) || *out >= harvest->left) {
            *out = harvest->left;
            break;
        }
    }
    return *out <= INT64_MAX ? OK : fail(ERR_LIMIT, "there are 2^63 tuples or more");
}

/* The next tuple of the current segment, as tuples_next() gives it. */
static enum status next_tuple(struct harvest *harvest, const struct match *match, uint32_t *lone,
                              const uint32_t **out)
{
    const struct partial *partial = partial_of(harvest);
    if (partial->width == 1 || !has_tuples(harvest, match)) {
        *lone = harvest->next++;
        *out = *lone < match->matches[partial->returned[0]].count ? lone : NULL;
        return OK;
    }
    if (!harvest->tuples)
        TRY(tuples_open(partial, match_core(match), match->matches, &harvest->tuples));
    return tuples_next(harvest->tuples, out);
}

static enum status add_tuple(struct harvest *harvest, const struct match *match,
                             const uint32_t *tuple, struct arena *arena, struct items *out)
{
    const struct partial *partial = partial_of(harvest);
    for (int column = 0; column < partial->width; column++) {
        const struct selection *matches = &match->matches[partial->returned[column]];
        uint32_t position = selected(matches, tuple[column]);
        struct node node = {(uint32_t)harvest->segment, matches->list->begin[position],
                            partial->returned[column], position};
        TRY(items_add(arena, out, (struct item){ITEM_NODE, .node = node}));
    }
    harvest->left--;
    return OK;
}

enum status harvest_batch(struct harvest *harvest, struct arena *arena, struct items *out)
{
    const struct question *question = harvest->plan->question;
    out->count = 0;
    if (question->portion.counted && !harvest->counted) {
        uint64_t count;
        TRY(count_tuples(harvest, &count));
        harvest->counted = true;
        harvest->left = 0;
        return items_add(arena, out, (struct item){ITEM_INTEGER, .integer = (int64_t)count});
    }
    while (harvest->left && harvest->segment < question->snapshot->segment_count &&
           out->count < BATCH_ITEMS) {
        const struct match *match = &harvest->plan->matches[harvest->segment];
        const uint32_t *tuple;
        uint32_t lone;
        TRY(next_tuple(harvest, match, &lone, &tuple));
        if (tuple) {
            TRY(add_tuple(harvest, match, tuple, arena, out));
        } else {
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
