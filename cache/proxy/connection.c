#include "cache/proxy/connection.h"

#include <unistd.h>

#include "base/clock.h"
#include "base/memory.h"

static void leave_counts(struct io_thread *loop)
{
    loop->connection_count--;
    loop->listener->connection_count--;
}

static void finish(struct task *task)
{
    struct connection *connection = CONTAINER_OF(task, struct connection, task);
    struct io_thread *loop = connection->loop;
    *(connection->previous ? &connection->previous->next : &loop->connections) = connection->next;
    if (connection->next)
        connection->next->previous = connection->previous;
    loop->listener->protocol->release(connection);
    channel_free(&connection->client);
    free(connection);
    leave_counts(loop);
}

void connection_wake(struct connection *connection)
{
    if (!connection->closed && !uv_is_active((uv_handle_t *)&connection->next_turn))
        connection->loop->listener->protocol->advance(connection);
}

static void wake(struct task *task)
{
    connection_wake(CONTAINER_OF(task, struct connection, task));
}

void connection_open(struct io_thread *loop, int socket)
{
    struct connection *connection = memory_zeroed(1, loop->listener->protocol->size);
    if (!connection) {
        close(socket);
        leave_counts(loop);
        return;
    }
    connection->task = (struct task){.loop = &loop->uv, .wake = wake, .finish = finish};
    connection->loop = loop;
    connection->next = loop->connections;
    if (connection->next)
        connection->next->previous = connection;
    loop->connections = connection;

    uv_timer_init(&loop->uv, &connection->deadline);
    task_hold(&connection->task);
    uv_idle_init(&loop->uv, &connection->next_turn);
    task_hold(&connection->task);
    connection->deadline.data = connection->next_turn.data = connection;
    channel_adopt(&connection->client, &connection->task, socket);
    loop->listener->protocol->open(connection);
    connection_wake(connection);
}

static void on_turn(uv_idle_t *idle)
{
    uv_idle_stop(idle);
    connection_wake(idle->data);
}

void connection_yield(struct connection *connection)
{
    if (!connection->closed)
        uv_idle_start(&connection->next_turn, on_turn);
}

static void on_deadline(uv_timer_t *timer)
{
    struct connection *connection = timer->data;
    const struct protocol *protocol = connection->loop->listener->protocol;
    (protocol->expire ? protocol->expire : connection_close)(connection);
}

void connection_set_deadline(struct connection *connection, uint64_t duration)
{
    if (duration && !connection->closed)
        uv_timer_start(&connection->deadline, on_deadline, duration / MILLISECOND, 0);
    else
        uv_timer_stop(&connection->deadline);
}

static void on_closed(uv_handle_t *handle)
{
    struct connection *connection = handle->data;
    task_drop(&connection->task);
}

void connection_close(struct connection *connection)
{
    if (connection->closed)
        return;
    connection->closed = true;
    connection->loop->listener->protocol->close(connection);
    write_barrier_forget(connection);
    channel_close(&connection->client);
    uv_close((uv_handle_t *)&connection->deadline, on_closed);
    uv_close((uv_handle_t *)&connection->next_turn, on_closed);
}
