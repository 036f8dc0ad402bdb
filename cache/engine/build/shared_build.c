#include "cache/engine/build/shared_build.h"

#include "cache/engine/build/rebuild.h"
#include "cache/engine/registry/writes.h"

static enum status resolve_views(struct build_params *params)
{
    struct shared_build *build = CONTAINER_OF(params, struct shared_build, params);
    return view_txn_resolve_views(&build->learning.txn, params);
}

void shared_build_open(struct shared_build *build, struct source_entry *source)
{
    *build =
        (struct shared_build){.params.resolve_views = resolve_views,
                              .source = source,
                              .began = lease_time_now(source->engine, span_of(source->database))};
    build->params.base = build->seen = source_view_set(source);
}

void shared_build_close(struct shared_build *build)
{
    free((void *)build->params.views);
    view_set_release(build->seen);
}

static void unlock(struct shared_build *build)
{
    auto_view_build_close(&build->learning);
    source_unlock_build(build->source);
    build->under_way = SHARED_NONE;
}

bool shared_build_start(struct shared_build *build, bool refreshes, bool learns)
{
    struct source_entry *source = build->source;
    struct view_txn *txn = &build->learning.txn;
    if ((!refreshes && !learns) || source_is_backing_off(source) || !source_try_lock_build(source))
        return false;
    enum status status = auto_view_build_open(source, &build->learning);
    if (status == OK && learns)
        status = auto_view_build_plan(&build->learning);
    bool has_work = txn->add_late_views || (refreshes && txn->views.count > 0);
    if (status != OK || !has_work || txn->views.view_set != build->seen) {
        unlock(build);
        return false;
    }
    build->under_way = txn->add_late_views ? SHARED_LEARNING : SHARED_REFRESH;
    if (build->under_way == SHARED_LEARNING)
        build->params.base = NULL;
    txn->incremental = build->params.base;
    view_txn_forget_view_set(txn);
    view_txn_begin_pull(txn);
    return true;
}

static void end(struct shared_build *build, enum status status)
{
    if (build->under_way == SHARED_LEARNING)
        status = auto_view_build_end(&build->learning, status);
    source_set_error(build->source, status);
    /* Back off only after a failure of our own. One of the source may be fixed at any moment, and
     * trying again costs a miss little. */
    if (status == ERR_LIMIT || status == ERR_MEMORY || status == ERR_IO)
        schedule_pull_ended(build->source, build->began.time, false);
    unlock(build);
}

struct view_set *shared_build_finish(struct shared_build *build, struct view_set *view_set)
{
    struct view_txn *txn = &build->learning.txn;
    view_txn_end_pull(txn, build->began.time, view_set);
    build->source->engine->counters.pulls++;
    enum status status = build->under_way == SHARED_LEARNING
                             ? auto_view_build_commit(&build->learning)
                             : rebuild_commit(txn);

    struct view_set *published = source_view_set(build->source);
    if (status == OK && published && published == txn->views.view_set) {
        source_record_check(build->source, build->began, published); /* a pull is a check too */
    } else {
        view_set_release(published);
        published = NULL;
    }
    end(build, status);
    return published;
}

void shared_build_abandon(struct shared_build *build, enum status why)
{
    view_txn_end_pull(&build->learning.txn, build->began.time, NULL);
    build->source->engine->counters.failed_pulls += why != ERR_CANCELLED;
    end(build, why);
}
