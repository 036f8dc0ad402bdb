#include <errno.h>
#include <stdio.h>
#include <sys/eventfd.h>
#include <sys/random.h>
#include <unistd.h>

#include "base/memory.h"
#include "cache/fleet/private.h"

static enum status make_identity(struct fleet *fleet)
{
    uint64_t random[5];
    if (getrandom(random, sizeof random, 0) != sizeof random)
        return fail(ERR_IO, "the system gives no random numbers");
    fleet->id = random[4];
    for (size_t i = 0; i < 4; i++)
        snprintf(fleet->key + 16 * i, 17, "%016" PRIx64, random[i]);
    return OK;
}

static enum status start(struct fleet *fleet, const struct fleet_options *options)
{
    if (fleet->wakeup < 0)
        return fail(ERR_IO, "cannot make an eventfd: %s", strerror(errno));
    TRY(redis_parse(options->url, &fleet->location));
    char *password = fleet->location.password;
    if (options->password && !*password &&
        snprintf(password, REDIS_TEXT_SIZE, "%s", options->password) >= REDIS_TEXT_SIZE)
        return fail(ERR_INVALID, "the Redis password is over %d bytes", REDIS_TEXT_SIZE - 1);
    TRY(make_identity(fleet));
    TRY(json_made(json_object(), &fleet->unreleased_locks));
    TRY(thread_start(&fleet->bus, bus_run, fleet));
    fleet->has_bus = true;
    return OK;
}

enum status fleet_open(const struct fleet_options *options, struct fleet_hooks hooks,
                       struct fleet **out)
{
    struct fleet *fleet = NEW(struct fleet);
    if (!fleet)
        return ERR_MEMORY;
    fleet->hooks = hooks;
    fleet->lock = fleet->commands_lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    fleet->changed = (pthread_cond_t)PTHREAD_COND_INITIALIZER;
    fleet->wakeup = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    enum status status = start(fleet, options);
    if (status != OK)
        fleet_close(fleet);
    else
        *out = fleet;
    return status;
}

enum status fleet_share(struct fleet *fleet, const struct address *admin)
{
    pthread_mutex_lock(&fleet->lock);
    fleet->admin = *admin;
    pthread_mutex_unlock(&fleet->lock);
    TRY(thread_start(&fleet->view_sync, view_sync_run, fleet));
    fleet->has_view_sync = true;
    return OK;
}

void fleet_stop(struct fleet *fleet)
{
    if (!fleet)
        return;
    fleet->stopping = true;
    fleet_sync_views(fleet);
    bus_wake(fleet);
    if (fleet->has_view_sync)
        pthread_join(fleet->view_sync, NULL);
    if (fleet->has_bus)
        pthread_join(fleet->bus, NULL);
}

void fleet_close(struct fleet *fleet)
{
    if (!fleet)
        return;
    redis_close(&fleet->commands);
    json_decref(fleet->unreleased_locks);
    if (fleet->wakeup >= 0)
        close(fleet->wakeup);
    explicit_bzero(fleet, sizeof *fleet);
    free(fleet);
}

const char *fleet_peer_key(const struct fleet *fleet)
{
    return fleet->key;
}

size_t fleet_size(struct fleet *fleet)
{
    pthread_mutex_lock(&fleet->lock);
    size_t size = clock_now() < fleet->in_touch_until ? fleet->membership.count + 1 : 0;
    pthread_mutex_unlock(&fleet->lock);
    return size;
}

/* No lease lasts longer than a term, even while we are in touch: a member that is cut off from
 * Redis cannot announce its write, and relies on waiting one term. */
uint64_t fleet_lease_floor(const struct fleet *fleet, uint64_t now)
{
    return now < fleet->in_touch_until && now > FLEET_TERM ? now - FLEET_TERM : now;
}

uint64_t fleet_announce(struct fleet *fleet)
{
    pthread_mutex_lock(&fleet->lock);
    uint64_t now = clock_now();
    uint64_t write_seq = fleet->last_write_seq =
        now > fleet->last_write_seq ? now : fleet->last_write_seq + 1;
    pthread_mutex_unlock(&fleet->lock);
    bus_wake(fleet);
    return write_seq;
}

uint64_t fleet_delay(const struct fleet *fleet, uint64_t write_seq)
{
    uint64_t now = clock_now(), lapsed = write_seq + FLEET_LAPSE;
    return write_seq <= fleet->acknowledged || now >= lapsed ? 0 : lapsed - now;
}

void fleet_await(struct fleet *fleet, uint64_t write_seq)
{
    pthread_mutex_lock(&fleet->lock);
    while (fleet_delay(fleet, write_seq))
        thread_wait_until(&fleet->changed, &fleet->lock, write_seq + FLEET_LAPSE);
    pthread_mutex_unlock(&fleet->lock);
}

void fleet_watch(struct fleet *fleet, struct fleet_watcher *watcher)
{
    pthread_mutex_lock(&fleet->lock);
    LIST_INSERT_HEAD(&fleet->watchers, watcher, link);
    pthread_mutex_unlock(&fleet->lock);
}

void fleet_unwatch(struct fleet *fleet, struct fleet_watcher *watcher)
{
    pthread_mutex_lock(&fleet->lock);
    LIST_REMOVE(watcher, link);
    pthread_mutex_unlock(&fleet->lock);
}

void fleet_sync_views(struct fleet *fleet)
{
    pthread_mutex_lock(&fleet->lock);
    fleet->sync_due = true;
    pthread_cond_broadcast(&fleet->changed);
    pthread_mutex_unlock(&fleet->lock);
}

enum status fleet_acquire_redis(struct fleet *fleet)
{
    pthread_mutex_lock(&fleet->commands_lock);
    /* Fail at once, rather than time out, if the bus has lost touch with Redis. */
    if (clock_now() >= fleet->in_touch_until)
        return fail(ERR_BUSY, "it is out of reach");
    if (fleet->commands && redis_call(fleet->commands, NULL, "PING") == OK)
        return OK;
    redis_close(&fleet->commands);
    return redis_open(&fleet->location, &fleet->commands);
}

enum status fleet_release_redis(struct fleet *fleet, enum status status)
{
    if (status != OK)
        redis_close(&fleet->commands);
    pthread_mutex_unlock(&fleet->commands_lock);
    return status;
}
