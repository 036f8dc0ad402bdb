/* The report on the views that would have saved the most. */
#include "cache/engine/build/miss_log.h"
#include "cache/engine/build/trial.h"
#include "cache/engine/manage/manage.h"

enum { MOST_SUGGESTIONS = 20 };

struct suggestion {
    const char *source;
    struct proposal proposal;
};

static int by_falling_benefit(const void *left, const void *right)
{
    double a = ((const struct suggestion *)left)->proposal.benefit;
    double b = ((const struct suggestion *)right)->proposal.benefit;
    return (a < b) - (a > b);
}

static json_t *describe_suggestion(const struct suggestion *suggestion)
{
    const struct proposal *proposal = &suggestion->proposal;
    return json_pack("{so ss sb sI sf}", "source", json_from_text(suggestion->source), "xpath",
                     proposal->xpath, "structure_only", proposal->structure_only, "misses",
                     (json_int_t)proposal->misses, "cost_seconds",
                     (double)proposal->cost / (double)SECOND);
}

static enum status suggest_among(struct source_list sources, struct arena *arena, json_t **report)
{
    struct suggestion *all = NULL;
    size_t total = 0, capacity = 0;
    for (size_t s = 0; s < sources.count; s++) {
        struct proposal *proposals;
        size_t count;
        TRY(trial_forget_futile_misses(sources.at[s]));
        TRY(miss_log_propose(sources.at[s], false, arena, &proposals, &count));
        for (size_t i = 0; i < count && i < MOST_SUGGESTIONS; i++) {
            TRY(ARENA_RESERVE(arena, all, capacity, total + 1));
            all[total++] = (struct suggestion){sources.at[s]->name, proposals[i]};
        }
    }
    if (all)
        qsort(all, total, sizeof *all, by_falling_benefit);
    json_t *list = json_array();
    for (size_t i = 0; i < total && i < MOST_SUGGESTIONS; i++)
        json_push(&list, describe_suggestion(&all[i]));
    return json_made(json_pack("{so}", "suggestions", list), report);
}

enum status engine_suggest(struct engine *engine, json_t **report)
{
    struct source_list sources;
    TRY(registry_list(engine, &sources));
    struct arena arena = ARENA(SIZE_MAX);
    enum status status = suggest_among(sources, &arena, report);
    arena_free(&arena);
    source_list_free(&sources);
    return status;
}
