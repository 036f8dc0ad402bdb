#include "cache/engine/ride.h"

static enum status list_views(struct view_choice *choice)
{
    return draft_choose(&CONTAINER_OF(choice, struct ride, choice)->lesson.draft, choice);
}

void ride_open(struct ride *ride, struct holding *holding)
{
    *ride =
        (struct ride){.choice.settle = list_views, .holding = holding, .check.time = clock_now()};
    ride->choice.earlier = ride->seen = holding_begin_check(holding, &ride->check);
}

void ride_close(struct ride *ride)
{
    free((void *)ride->choice.views);
    edition_release(ride->seen);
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
    uint64_t retry_at = holding->pacing.retry_at;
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
        ride->choice.earlier = NULL;
    draft->incremental = ride->choice.earlier;
    draft_forget_edition(draft);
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
        pacing_failed(&holding->pacing, now - ride->check.time, now);
        pthread_mutex_unlock(&holding->engine->state);
    }
    let_go(ride);
}

struct edition *ride_finish(struct ride *ride, struct edition *edition)
{
    struct draft *draft = &ride->lesson.draft;
    draft_end_pull(draft, ride->check.time, edition);
    ride->holding->engine->counters.pulls++;
    enum status status = ride->learns ? lesson_commit(&ride->lesson) : draft_commit_refresh(draft);

    /* The pull is as good as a check. */
    struct token_check now;
    struct edition *published = holding_begin_check(ride->holding, &now);
    if (status == OK && published && published == draft->edition) {
        ride->check.generation = now.generation;
        holding_end_check(ride->holding, ride->check, true);
    } else {
        edition_release(published);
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
