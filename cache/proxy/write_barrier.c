#include "cache/proxy/write_barrier.h"

#include "cache/engine/registry/writes.h"
#include "cache/proxy/connection.h"

static void on_timer(uv_timer_t *timer);

/* For the first in line. Returns false, with the timer set, if that has to wait. */
static bool may_pass(struct write_barrier *write_barrier)
{
    const struct connection *first = TAILQ_FIRST(&write_barrier->waiting);
    uint64_t delay = first ? fleet_delay(write_barrier->fleet, first->write_seq) : 0;
    if (delay)
        uv_timer_start(&write_barrier->timer, on_timer, delay / MILLISECOND + 1, 0);
    else
        uv_timer_stop(&write_barrier->timer);
    return first && !delay;
}

static void let_pass(struct write_barrier *write_barrier)
{
    while (may_pass(write_barrier)) {
        struct connection *connection = TAILQ_FIRST(&write_barrier->waiting);
        write_barrier_forget(connection);
        connection->client.corked = false;
        channel_flush(&connection->client);
        connection_yield(connection);
    }
}

static void on_timer(uv_timer_t *timer)
{
    let_pass(timer->data);
}

static void on_wakeup(uv_async_t *wakeup)
{
    let_pass(wakeup->data);
}

static void notify(struct fleet_watcher *watcher)
{
    uv_async_send(&CONTAINER_OF(watcher, struct write_barrier, watcher)->wakeup);
}

void write_barrier_open(struct write_barrier *write_barrier, uv_loop_t *loop, struct fleet *fleet)
{
    *write_barrier = (struct write_barrier){.fleet = fleet, .watcher.notify = notify};
    if (!fleet)
        return;
    TAILQ_INIT(&write_barrier->waiting);
    uv_async_init(loop, &write_barrier->wakeup, on_wakeup);
    uv_unref((uv_handle_t *)&write_barrier->wakeup);
    uv_timer_init(loop, &write_barrier->timer);
    write_barrier->wakeup.data = write_barrier->timer.data = write_barrier;
    fleet_watch(fleet, &write_barrier->watcher);
}

void write_barrier_close(struct write_barrier *write_barrier)
{
    if (!write_barrier->fleet)
        return;
    fleet_unwatch(write_barrier->fleet, &write_barrier->watcher);
    uv_close((uv_handle_t *)&write_barrier->wakeup, NULL);
    uv_close((uv_handle_t *)&write_barrier->timer, NULL);
}

void write_barrier_after_write(struct connection *connection)
{
#ifdef TWIGCACHE_FAULTS
    /* Lets a test show that it would notice. */
    if (getenv("TWIGCACHE_FAULT_KEEP_LEASES"))
        return;
#endif
    uint64_t write_seq = engine_saw_write(connection->thread->listener->engine);
    if (!write_seq || connection->closed)
        return;
    struct write_barrier *write_barrier = &connection->thread->write_barrier;
    write_barrier_forget(connection);
    connection->write_seq = write_seq;
    connection->client.corked = true;
    TAILQ_INSERT_TAIL(&write_barrier->waiting, connection, barrier_link);
    if (!uv_is_active((uv_handle_t *)&write_barrier->timer))
        uv_timer_start(&write_barrier->timer, on_timer, 0, 0);
}

void write_barrier_forget(struct connection *connection)
{
    if (connection->write_seq)
        TAILQ_REMOVE(&connection->thread->write_barrier.waiting, connection, barrier_link);
    connection->write_seq = 0;
}
