#include "cache/engine/ride.h"

static enum status list_views(struct build_params *params)
{
    return draft_choose(&CONTAINER_OF(params, struct ride, params)->lesson.draft, params);
}

void ride_open(struct ride *ride, struct holding *holding)
{
    *ride = (struct ride){
        .params.resolve_views = list_views, .holding = holding, .check.time = clock_now()};
    ride->params.base = ride->seen = holding_begin_check(holding, &ride->check);
}

void ride_close(struct ride *ride)
{
    free((void *)ride->params.views);
    view_set_release(ride->seen);
}

static void let_go(struct ride *ride)
{
    lesson_close(&ride->lesson);
    holding_unclaim(ride->holding);
    ride->under_way = false;
}

static bool is_backing_off(struct holding *holding)
{
    pthread_mutex_lock(&holding->engine->state);
    uint64_t retry_at = holding->backoff.retry_at;
    pthread_mutex_unlock(&holding->engine->state);
    return clock_now() < retry_at;
}

bool ride_start(struct ride *ride, bool refreshes, bool learns)
{
    struct holding *holding = ride->holding;
    struct draft *draft = &ride->lesson.draft;
    if ((!refreshes && !learns) || is_backing_off(holding) || !holding_try_claim(holding))
        return false;
    enum status status = lesson_open(holding, &ride->lesson);
    if (status == OK && learns)
        status = lesson_plan(&ride->lesson);
    ride->learns = draft->amend;
    ride->under_way = status == OK && draft->generation == ride->check.generation &&
                      (ride->learns || (refreshes && draft->count > 0));
    if (!ride->under_way) {
        let_go(ride);
        return false;
    }
    if (ride->learns)
        ride->params.base = NULL;
    draft->incremental = ride->params.base;
    draft_forget_view_set(draft);
    draft_begin_pull(draft);
    return true;
}

static void conclude(struct ride *ride, enum status status)
{
    struct holding *holding = ride->holding;
    if (ride->learns)
        status = lesson_settle(&ride->lesson, status);
    holding_note(holding, status);
    /* What is wrong with the source may be mended at any moment, and costs a miss little. */
    if (status == ERR_LIMIT || status == ERR_MEMORY || status == ERR_IO) {
        uint64_t now = clock_now();
        pthread_mutex_lock(&holding->engine->state);
        refresh_backoff_failed(&holding->backoff, now - ride->check.time, now);
        pthread_mutex_unlock(&holding->engine->state);
    }
    let_go(ride);
}

struct view_set *ride_finish(struct ride *ride, struct view_set *view_set)
{
    struct draft *draft = &ride->lesson.draft;
    draft_end_pull(draft, ride->check.time, view_set);
    ride->holding->engine->counters.pulls++;
    enum status status = ride->learns ? lesson_commit(&ride->lesson) : draft_commit_refresh(draft);

    /* The pull is as good as a check. */
    struct token_check now;
    struct view_set *published = holding_begin_check(ride->holding, &now);
    if (status == OK && published && published == draft->view_set) {
        ride->check.generation = now.generation;
        holding_end_check(ride->holding, ride->check, true);
    } else {
        view_set_release(published);
        published = NULL;
    }
    conclude(ride, status);
    return published;
}

void ride_abandon(struct ride *ride, enum status why)
{
    draft_end_pull(&ride->lesson.draft, ride->check.time, NULL);
    ride->holding->engine->counters.failed_pulls += why != ERR_CANCELLED;
    conclude(ride, why);
}
