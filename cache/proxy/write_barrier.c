#include "cache/proxy/write_barrier.h"

#include "base/fault.h"
#include "cache/engine/registry/writes.h"

static void on_timer(uv_timer_t *timer);

/* Whether the oldest entry may go. If it has to wait, this sets the timer. */
static bool may_release(struct write_barrier *barrier)
{
    const struct barrier_entry *first = TAILQ_FIRST(&barrier->waiting);
    uint64_t delay = first ? fleet_delay(barrier->fleet, first->write_seq) : 0;
    if (delay)
        uv_timer_start(&barrier->timer, on_timer, delay / MILLISECOND + 1, 0);
    else
        uv_timer_stop(&barrier->timer);
    return first && !delay;
}

static void release_ready(struct write_barrier *barrier)
{
    while (may_release(barrier)) {
        struct barrier_entry *entry = TAILQ_FIRST(&barrier->waiting);
        write_barrier_remove(entry);
        entry->connection->client.corked = false;
        channel_flush(&entry->connection->client);
        connection_yield(entry->connection);
    }
}

static void on_timer(uv_timer_t *timer)
{
    release_ready(timer->data);
}

static void on_wakeup(uv_async_t *wakeup)
{
    release_ready(wakeup->data);
}

static void notify(struct fleet_watcher *watcher)
{
    uv_async_send(&CONTAINER_OF(watcher, struct write_barrier, watcher)->wakeup);
}

void write_barrier_open(struct write_barrier *barrier, uv_loop_t *loop, struct engine *engine)
{
    *barrier =
        (struct write_barrier){.engine = engine, .fleet = engine->fleet, .watcher.notify = notify};
    if (!barrier->fleet)
        return;
    TAILQ_INIT(&barrier->waiting);
    uv_async_init(loop, &barrier->wakeup, on_wakeup);
    uv_unref((uv_handle_t *)&barrier->wakeup);
    uv_timer_init(loop, &barrier->timer);
    barrier->wakeup.data = barrier->timer.data = barrier;
    fleet_watch(barrier->fleet, &barrier->watcher);
}

void write_barrier_close(struct write_barrier *barrier)
{
    if (!barrier->fleet)
        return;
    fleet_unwatch(barrier->fleet, &barrier->watcher);
    uv_close((uv_handle_t *)&barrier->wakeup, NULL);
    uv_close((uv_handle_t *)&barrier->timer, NULL);
}

void write_barrier_after_write(struct barrier_entry *entry, struct span database)
{
    /* Lets a test show that it would notice a lease that survives a write. */
    if (fault_is_set("TWIGCACHE_FAULT_KEEP_LEASES"))
        return;
    struct write_barrier *barrier = entry->barrier;
    uint64_t write_seq = engine_saw_write(barrier->engine, database);
    if (!write_seq || entry->connection->closed)
        return;
    write_barrier_remove(entry);
    entry->write_seq = write_seq;
    entry->connection->client.corked = true;
    TAILQ_INSERT_TAIL(&barrier->waiting, entry, link);
    if (!uv_is_active((uv_handle_t *)&barrier->timer))
        uv_timer_start(&barrier->timer, on_timer, 0, 0);
}

void write_barrier_remove(struct barrier_entry *entry)
{
    if (entry->write_seq)
        TAILQ_REMOVE(&entry->barrier->waiting, entry, link);
    entry->write_seq = 0;
}
