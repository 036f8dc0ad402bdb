#include "cache/engine/build/shared_build.h"

static enum status list_views(struct build_params *params)
{
    return view_txn_choose(&CONTAINER_OF(params, struct shared_build, params)->build.txn, params);
}

void shared_build_open(struct shared_build *build, struct source_entry *source)
{
    *build = (struct shared_build){
        .params.resolve_views = list_views, .source = source, .check.time = clock_now()};
    build->params.base = build->seen = source_begin_check(source, &build->check);
}

void shared_build_close(struct shared_build *build)
{
    free((void *)build->params.views);
    view_set_release(build->seen);
}

static void let_go(struct shared_build *build)
{
    auto_view_build_close(&build->build);
    source_unlock_build(build->source);
    build->under_way = false;
}

static bool is_backing_off(struct source_entry *source)
{
    pthread_mutex_lock(&source->engine->state);
    uint64_t retry_at = source->backoff.retry_at;
    pthread_mutex_unlock(&source->engine->state);
    return clock_now() < retry_at;
}

bool shared_build_start(struct shared_build *build, bool refreshes, bool learns)
{
    struct source_entry *source = build->source;
    struct view_txn *txn = &build->build.txn;
    if ((!refreshes && !learns) || is_backing_off(source) || !source_try_lock_build(source))
        return false;
    enum status status = auto_view_build_open(source, &build->build);
    if (status == OK && learns)
        status = auto_view_build_plan(&build->build);
    build->learns = txn->add_late_views;
    build->under_way = status == OK && txn->generation == build->check.generation &&
                       (build->learns || (refreshes && txn->count > 0));
    if (!build->under_way) {
        let_go(build);
        return false;
    }
    if (build->learns)
        build->params.base = NULL;
    txn->incremental = build->params.base;
    view_txn_forget_view_set(txn);
    view_txn_begin_pull(txn);
    return true;
}

static void conclude(struct shared_build *build, enum status status)
{
    struct source_entry *source = build->source;
    if (build->learns)
        status = auto_view_build_end(&build->build, status);
    source_set_error(source, status);
    /* What is wrong with the source may be mended at any moment, and costs a miss little. */
    if (status == ERR_LIMIT || status == ERR_MEMORY || status == ERR_IO) {
        uint64_t now = clock_now();
        pthread_mutex_lock(&source->engine->state);
        refresh_backoff_failed(&source->backoff, now - build->check.time, now);
        pthread_mutex_unlock(&source->engine->state);
    }
    let_go(build);
}

struct view_set *shared_build_finish(struct shared_build *build, struct view_set *view_set)
{
    struct view_txn *txn = &build->build.txn;
    view_txn_end_pull(txn, build->check.time, view_set);
    build->source->engine->counters.pulls++;
    enum status status =
        build->learns ? auto_view_build_commit(&build->build) : commit_rebuild(txn);

    /* The pull is as good as a check. */
    struct token_check now;
    struct view_set *published = source_begin_check(build->source, &now);
    if (status == OK && published && published == txn->view_set) {
        build->check.generation = now.generation;
        source_end_check(build->source, build->check, true);
    } else {
        view_set_release(published);
        published = NULL;
    }
    conclude(build, status);
    return published;
}

void shared_build_abandon(struct shared_build *build, enum status why)
{
    view_txn_end_pull(&build->build.txn, build->check.time, NULL);
    build->source->engine->counters.failed_pulls += why != ERR_CANCELLED;
    conclude(build, why);
}
