/* The thread that shares view definitions.
 *
 * Each member keeps a version for every definition that it knows of: the time of its last change in
 * milliseconds, doubled, plus one unless that change dropped the view. The higher version wins. The
 * members merge their versions through one hash in Redis. Each writes what the hash lacks, so it
 * fills again after Redis restarts. */
#include <stdlib.h>

#include "cache/fleet/private.h"

#define VERSIONS_KEY "twigcache:views"
#define SYNC_INTERVAL (10 * SECOND)
/* A member that has been away for longer brings a dropped view back. */
#define DROPS_ARE_KEPT (7 * 24 * 3600 * SECOND)
/* For the views that a member starts with, so that a drop in its absence wins. */
#define OLDEST_VERSION 1
#define HIGHEST_VERSION (INT64_MAX / 2)

struct view_sync {
    struct fleet *fleet;
    json_t *versions;
    json_t *local;  /* the engine's views as of the last sync; NULL before the first */
    json_t *warned; /* the sources whose views could not be changed, and that were logged */
};

static json_int_t version_in(const json_t *versions, const char *key)
{
    return json_integer_value(json_object_get(versions, key));
}

static bool is_present(json_int_t version)
{
    return version % 2;
}

static json_int_t version_at(uint64_t time)
{
    return (json_int_t)(time / MILLISECOND) * 2;
}

static bool has_expired(json_int_t version)
{
    return !is_present(version) && version < version_at(clock_calendar() - DROPS_ARE_KEPT);
}

static enum status raise_version(json_t *versions, const char *key, json_int_t version)
{
    if (version > version_in(versions, key) &&
        json_object_set_new(versions, key, json_integer(version)))
        return fail_memory();
    return OK;
}

/* Gives a new version to each of `views` that `others` lacks: as just added if `present`, or else
 * as just dropped. With no `others`, these are the views that we started with. */
static enum status record(json_t *versions, json_t *views, const json_t *others, bool present)
{
    json_int_t now = version_at(clock_calendar());
    const char *key;
    json_t *value;
    json_object_foreach(views, key, value)
    {
        json_int_t last = version_in(versions, key), next = last / 2 * 2 + 2;
        if (!json_object_get(others, key))
            TRY(raise_version(versions, key,
                              others ? (now > next ? now : next) + present : OLDEST_VERSION));
    }
    return OK;
}

static enum status record_local_changes(struct view_sync *sync)
{
    json_t *views;
    const struct fleet_hooks *hooks = &sync->fleet->hooks;
    TRY(hooks->list_views(hooks->engine, &views));
    enum status status = record(sync->versions, views, sync->local, true);
    if (status == OK)
        status = record(sync->versions, sync->local, views, false);
    json_decref(status == OK ? sync->local : views);
    if (status == OK)
        sync->local = views;
    return status;
}

/* Entries that we cannot read are left alone: they may be from a later release. */
static enum status read_hash(const redisReply *hash, json_t *theirs)
{
    for (size_t i = 0; hash->type == REDIS_REPLY_ARRAY && i + 1 < hash->elements; i += 2) {
        struct span key = redis_text(hash->element[i]), text = redis_text(hash->element[i + 1]);
        json_int_t version = text.size ? strtoll(text.data, NULL, 10) : 0;
        if (key.size && strlen(key.data) == key.size && version < HIGHEST_VERSION &&
            json_require_utf8(key.data, "a view") == OK)
            TRY(raise_version(theirs, key.data, version));
    }
    return OK;
}

static enum status merge(struct view_sync *sync, json_t *theirs)
{
    struct fleet *fleet = sync->fleet;
    const char *key;
    json_t *value;
    void *next;
    json_object_foreach(theirs, key, value)
    {
        TRY(raise_version(sync->versions, key, json_integer_value(value)));
    }
    json_object_foreach_safe(sync->versions, next, key, value)
    {
        json_int_t version = json_integer_value(value);
        if (has_expired(version)) {
            TRY(redis_call(fleet->commands, NULL, "HDEL " VERSIONS_KEY " %s", key));
            json_object_del(sync->versions, key);
        } else if (version > version_in(theirs, key)) {
            /* If this overwrites a later version, its owner sees VIEWS and writes it again. */
            TRY(redis_call(fleet->commands, NULL, "HSET " VERSIONS_KEY " %s %lld", key, version));
            fleet->views_changed = true;
        }
    }
    return OK;
}

static enum status merge_with_redis(struct view_sync *sync, json_t *theirs)
{
    redisReply *hash;
    TRY(fleet_acquire_redis(sync->fleet));
    TRY(fleet_release_old_locks(sync->fleet));
    TRY(redis_call(sync->fleet->commands, &hash, "HGETALL " VERSIONS_KEY));
    enum status status = read_hash(hash, theirs);
    freeReplyObject(hash);
    return status == OK ? merge(sync, theirs) : status;
}

static enum status sync_with_redis(struct view_sync *sync)
{
    json_t *theirs;
    TRY(json_made(json_object(), &theirs));
    enum status status = fleet_release_redis(sync->fleet, merge_with_redis(sync, theirs));
    json_decref(theirs);
    bus_wake(sync->fleet);
    return status;
}

/* By database, the views that the engine lacks (true) and those that it should not have (false). */
static enum status list_changes(const struct view_sync *sync, json_t *changes)
{
    const char *key;
    json_t *value;
    json_object_foreach(sync->versions, key, value)
    {
        bool present = is_present(json_integer_value(value));
        if (present == (json_object_get(sync->local, key) != NULL))
            continue;
        size_t size = strcspn(key, "/");
        if (!json_object_getn(changes, key, size))
            json_object_setn_new(changes, key, size, json_object());
        if (json_object_set_new(json_object_getn(changes, key, size), key, json_boolean(present)))
            return fail_memory();
    }
    return OK;
}

/* Updates `local`, so that the next sync does not take these changes for our own. */
static enum status note_applied(struct view_sync *sync, json_t *applied)
{
    const char *key;
    json_t *present;
    json_object_foreach(applied, key, present)
    {
        if (json_is_false(present))
            json_object_del(sync->local, key);
        else if (json_object_set(sync->local, key, present))
            return fail_memory();
    }
    return OK;
}

static enum status apply(struct view_sync *sync, json_t *changes)
{
    const char *database;
    json_t *views;
    json_object_foreach(changes, database, views)
    {
        size_t wanted = json_object_size(views);
        const struct fleet_hooks *hooks = &sync->fleet->hooks;
        enum status status = hooks->change_views(hooks->engine, database, views);
        if (status == OK)
            TRY(note_applied(sync, views));
        if (status == OK && json_object_size(views) == wanted) {
            json_object_del(sync->warned, database);
        } else if (status != ERR_CANCELLED && !json_object_get(sync->warned, database)) {
            log_line(LOG_WARNING, "%s lacks changes to the fleet's views: %s", database,
                     status == OK ? "a name is taken here, or a view is invalid"
                                  : failure_message());
            json_object_set_new(sync->warned, database, json_true());
        }
    }
    return OK;
}

static enum status sync_once(struct view_sync *sync)
{
    if ((!sync->versions && !(sync->versions = json_object())) ||
        (!sync->warned && !(sync->warned = json_object())))
        return fail_memory();
    TRY(record_local_changes(sync));
    TRY(sync_with_redis(sync));
    json_t *changes;
    TRY(json_made(json_object(), &changes));
    enum status status = list_changes(sync, changes);
    if (status == OK)
        status = apply(sync, changes);
    json_decref(changes);
    return status;
}

static void await_sync(struct fleet *fleet)
{
    uint64_t due = clock_now() + SYNC_INTERVAL;
    pthread_mutex_lock(&fleet->lock);
    while (!fleet->sync_due && !fleet->stopping && clock_now() < due)
        thread_wait_until(&fleet->changed, &fleet->lock, due);
    fleet->sync_due = false;
    pthread_mutex_unlock(&fleet->lock);
}

void *view_sync_run(void *argument)
{
    struct view_sync sync = {.fleet = argument};
    for (enum status last = OK; !sync.fleet->stopping; await_sync(sync.fleet)) {
        enum status status = sync_once(&sync);
        if (status != OK && status != ERR_BUSY && status != last)
            log_line(LOG_WARNING, "cannot share views through Redis: %s", failure_message());
        last = status;
    }
    json_decref(sync.versions);
    json_decref(sync.local);
    json_decref(sync.warned);
    return NULL;
}
