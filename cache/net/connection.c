#include "cache/net/connection.h"

#include <unistd.h>

#include "base/clock.h"
#include "base/memory.h"

enum { STEPS_PER_WAKE = 64 };

static void finish(struct task *task)
{
    struct connection *connection = CONTAINER_OF(task, struct connection, task);
    struct io_thread *thread = connection->thread;
    LIST_REMOVE(connection, link);
    thread->listener->protocol->release(connection);
    channel_free(&connection->client);
    free(connection);
    thread->listener->connection_count--;
    if (thread->draining && LIST_EMPTY(&thread->connections))
        uv_unref((uv_handle_t *)&thread->wakeup);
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
    struct connection *connection = memory_zeroed(1, thread->listener->protocol->connection_size);
    if (!connection) {
        close(socket);
        thread->open_count--;
        thread->listener->connection_count--;
        return;
    }
    connection->task = (struct task){.loop = &thread->loop, .wake = wake, .finish = finish};
    connection->thread = thread;
    LIST_INSERT_HEAD(&thread->connections, connection, link);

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

void connection_notify(struct connection *connection)
{
    struct io_thread *thread = connection->thread;
    pthread_mutex_lock(&thread->mutex);
    if (!connection->notified)
        TAILQ_INSERT_TAIL(&thread->notified, connection, notified_link);
    connection->notified = true;
    pthread_mutex_unlock(&thread->mutex);
    uv_async_send(&thread->wakeup);
}

/* Takes it off its thread's list, or with NULL, takes the first. */
static struct connection *take_notified(struct io_thread *thread, struct connection *connection)
{
    pthread_mutex_lock(&thread->mutex);
    if (!connection)
        connection = TAILQ_FIRST(&thread->notified);
    if (connection && connection->notified) {
        TAILQ_REMOVE(&thread->notified, connection, notified_link);
        connection->notified = false;
    }
    pthread_mutex_unlock(&thread->mutex);
    return connection;
}

void connections_wake_notified(struct io_thread *thread)
{
    for (struct connection *connection; (connection = take_notified(thread, NULL));)
        connection_yield(connection);
}

bool connection_run(struct connection *connection, bool (*step)(struct connection *connection))
{
    bool moved = true;
    for (unsigned steps = 0; moved && steps < STEPS_PER_WAKE && !connection->closed; steps++)
        moved = step(connection);
    channel_flush(&connection->client);
    if (moved)
        connection_yield(connection);
    return !moved && !connection->closed;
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
    connection->thread->open_count--;
    connection->thread->listener->protocol->close(connection);
    take_notified(connection->thread, connection);
    channel_close(&connection->client);
    uv_close((uv_handle_t *)&connection->deadline, on_closed);
    uv_close((uv_handle_t *)&connection->resume, on_closed);
}
