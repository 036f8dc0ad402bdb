#include "cache/proxy/write_barrier.h"

#include "cache/proxy/connection.h"

static void on_timer(uv_timer_t *timer);

/* For the first in line. Returns false, with the timer set, if that has to wait. */
static bool may_pass(struct gate *gate)
{
    const struct connection *first = TAILQ_FIRST(&gate->waiting);
    uint64_t delay = first ? fleet_delay(gate->fleet, first->ticket) : 0;
    if (delay)
        uv_timer_start(&gate->timer, on_timer, delay / MILLISECOND + 1, 0);
    else
        uv_timer_stop(&gate->timer);
    return first && !delay;
}

static void let_pass(struct gate *gate)
{
    while (may_pass(gate)) {
        struct connection *connection = TAILQ_FIRST(&gate->waiting);
        gate_forget(connection);
        connection->client.corked = false;
        channel_flush(&connection->client);
        connection_yield(connection);
    }
}

static void on_timer(uv_timer_t *timer)
{
    let_pass(timer->data);
}

static void on_news(uv_async_t *news)
{
    let_pass(news->data);
}

static void notify(struct fleet_watcher *watcher)
{
    uv_async_send(&CONTAINER_OF(watcher, struct gate, watcher)->news);
}

void gate_open(struct gate *gate, uv_loop_t *loop, struct fleet *fleet)
{
    *gate = (struct gate){.fleet = fleet, .watcher.notify = notify};
    if (!fleet)
        return;
    TAILQ_INIT(&gate->waiting);
    uv_async_init(loop, &gate->news, on_news);
    uv_unref((uv_handle_t *)&gate->news);
    uv_timer_init(loop, &gate->timer);
    gate->news.data = gate->timer.data = gate;
    fleet_watch(fleet, &gate->watcher);
}

void gate_close(struct gate *gate)
{
    if (!gate->fleet)
        return;
    fleet_unwatch(gate->fleet, &gate->watcher);
    uv_close((uv_handle_t *)&gate->news, NULL);
    uv_close((uv_handle_t *)&gate->timer, NULL);
}

void gate_hold(struct connection *connection, uint64_t ticket)
{
    struct gate *gate = &connection->loop->gate;
    gate_forget(connection);
    connection->ticket = ticket;
    connection->client.corked = true;
    TAILQ_INSERT_TAIL(&gate->waiting, connection, in_line);
    if (!uv_is_active((uv_handle_t *)&gate->timer))
        uv_timer_start(&gate->timer, on_timer, 0, 0);
}

void gate_forget(struct connection *connection)
{
    if (connection->ticket)
        TAILQ_REMOVE(&connection->loop->gate.waiting, connection, in_line);
    connection->ticket = 0;
}
