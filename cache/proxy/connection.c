#include "cache/proxy/connection.h"

#include <unistd.h>

#include "base/clock.h"
#include "base/memory.h"

static void leave_counts(struct io_thread *thread)
{
    thread->connection_count--;
    thread->listener->connection_count--;
}

static void finish(struct task *task)
{
    struct connection *connection = CONTAINER_OF(task, struct connection, task);
    struct io_thread *thread = connection->thread;
    *(connection->previous ? &connection->previous->next : &thread->connections) = connection->next;
    if (connection->next)
        connection->next->previous = connection->previous;
    thread->listener->protocol->release(connection);
    channel_free(&connection->client);
    free(connection);
    leave_counts(thread);
}

void connection_wake(struct connection *connection)
{
    if (!connection->closed && !uv_is_active((uv_handle_t *)&connection->resume))
        connection->thread->listener->protocol->advance(connection);
}

static void wake(struct task *task)
{
    connection_wake(CONTAINER_OF(task, struct connection, task));
}

void connection_open(struct io_thread *thread, int socket)
{
    struct connection *connection = memory_zeroed(1, thread->listener->protocol->size);
    if (!connection) {
        close(socket);
        leave_counts(thread);
        return;
    }
    connection->task = (struct task){.loop = &thread->loop, .wake = wake, .finish = finish};
    connection->thread = thread;
    connection->next = thread->connections;
    if (connection->next)
        connection->next->previous = connection;
    thread->connections = connection;

    uv_timer_init(&thread->loop, &connection->deadline);
    task_retain(&connection->task);
    uv_idle_init(&thread->loop, &connection->resume);
    task_retain(&connection->task);
    connection->deadline.data = connection->resume.data = connection;
    channel_adopt(&connection->client, &connection->task, socket);
    thread->listener->protocol->open(connection);
    connection_wake(connection);
}

static void on_resume(uv_idle_t *idle)
{
    uv_idle_stop(idle);
    connection_wake(idle->data);
}

void connection_yield(struct connection *connection)
{
    if (!connection->closed)
        uv_idle_start(&connection->resume, on_resume);
}

static void on_deadline(uv_timer_t *timer)
{
    struct connection *connection = timer->data;
    const struct protocol *protocol = connection->thread->listener->protocol;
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
    task_release(&connection->task);
}

void connection_close(struct connection *connection)
{
    if (connection->closed)
        return;
    connection->closed = true;
    connection->thread->listener->protocol->close(connection);
    write_barrier_forget(connection);
    channel_close(&connection->client);
    uv_close((uv_handle_t *)&connection->deadline, on_closed);
    uv_close((uv_handle_t *)&connection->resume, on_closed);
}
