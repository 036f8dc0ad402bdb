#include "cache/net/listener.h"

#include <errno.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/memory.h"
#include "base/thread.h"
#include "cache/net/connection.h"

enum { ACCEPT_PAUSE_MILLISECONDS = 50 };

static void for_each_connection(struct io_thread *thread, void (*visit)(struct connection *))
{
    for (struct connection *at = LIST_FIRST(&thread->connections); at; at = LIST_NEXT(at, link))
        visit(at);
}

static bool give_to_thread(struct io_thread *thread, int socket)
{
    pthread_mutex_lock(&thread->mutex);
    if (!thread->stopping)
        buffer_append(&thread->accepted, (struct span){(const char *)&socket, sizeof socket});
    bool queued = !thread->stopping && !thread->accepted.failed;
    thread->accepted.failed = false;
    thread->open_count += queued;
    thread->listener->connection_count += queued;
    pthread_mutex_unlock(&thread->mutex);
    uv_async_send(&thread->wakeup);
    return queued;
}

static bool place(struct io_thread *own, int socket)
{
    struct listener *listener = own->listener;
    struct io_thread *thread = own;
    for (unsigned i = 0; listener->threads[i] != own; i++)
        if (listener->threads[i]->open_count < thread->open_count)
            thread = listener->threads[i];
    if (thread != own)
        return give_to_thread(thread, socket);
    own->open_count++;
    listener->connection_count++;
    connection_open(own, socket);
    return true;
}

static void on_acceptable(uv_poll_t *poll, int error, int events);

static void on_pause_over(uv_timer_t *timer)
{
    uv_poll_start(&CONTAINER_OF(timer, struct listener, pause)->poll, UV_READABLE, on_acceptable);
}

/* One at a time, so that the thread's connections have their turns. */
static void on_acceptable(uv_poll_t *poll, int error, int events)
{
    (void)events;
    struct listener *listener = CONTAINER_OF(poll, struct listener, poll);
    const char *busy_reply = listener->protocol->busy_reply;
    int socket = accept4(listener->socket, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (socket >= 0) {
        bool full = listener->connection_count >= listener->max_connections;
        if (!full && place(poll->loop->data, socket))
            return;
        if (busy_reply)
            send(socket, busy_reply, strlen(busy_reply), 0);
        else if (full)
            throttled_log_warn(&listener->refusals, "refusing connections", "the limit is reached");
        close(socket);
    } else if (error || (errno != EAGAIN && errno != ECONNABORTED && errno != EINTR)) {
        if (errno != EINVAL) /* which means that it is stopping */
            throttled_log_warn(&listener->refusals, "refusing connections", strerror(errno));
        uv_poll_stop(poll);
        uv_timer_start(&listener->pause, on_pause_over, ACCEPT_PAUSE_MILLISECONDS, 0);
    }
}

static enum status start_accepting(struct io_thread *thread)
{
    struct listener *listener = thread->listener;
    int error = uv_poll_init(&thread->loop, &listener->poll, listener->socket);
    if (error)
        return fail(ERR_IO, "cannot watch the listening socket: %s", uv_strerror(error));
    uv_timer_init(&thread->loop, &listener->pause);
    thread->accepts = true;
    on_pause_over(&listener->pause);
    return OK;
}

static void stop_accepting(struct io_thread *thread)
{
    if (!thread->accepts)
        return;
    thread->accepts = false;
    uv_close((uv_handle_t *)&thread->listener->poll, NULL);
    uv_close((uv_handle_t *)&thread->listener->pause, NULL);
}

static void on_drain_timeout(uv_timer_t *timer)
{
    struct io_thread *thread = timer->loop->data;
    if (thread->listener->protocol->cancel_thread)
        thread->listener->protocol->cancel_thread(thread);
    for_each_connection(thread, connection_close);
}

/* The loop ends as soon as its connections have: `wakeup` keeps it running only until then. */
static void drain(struct io_thread *thread)
{
    thread->draining = true;
    stop_accepting(thread);
    if (LIST_EMPTY(&thread->connections))
        uv_unref((uv_handle_t *)&thread->wakeup);
    uv_timer_start(&thread->drain_timer, on_drain_timeout, thread->drain_timeout / MILLISECOND, 0);
    for_each_connection(thread, connection_wake);
}

static void on_wakeup(uv_async_t *wakeup)
{
    struct io_thread *thread = wakeup->loop->data;
    pthread_mutex_lock(&thread->mutex);
    struct buffer accepted = thread->accepted;
    thread->accepted = (struct buffer){0};
    bool stopping = thread->stopping;
    pthread_mutex_unlock(&thread->mutex);

    for (size_t at = 0; at < accepted.size; at += sizeof(int)) {
        int socket;
        memcpy(&socket, accepted.data + at, sizeof socket);
        connection_open(thread, socket);
    }
    buffer_free(&accepted);
    connections_wake_notified(thread);
    if (stopping && !thread->draining)
        drain(thread);
}

static void *run_thread(void *argument)
{
    struct io_thread *thread = argument;
    uv_run(&thread->loop, UV_RUN_DEFAULT);
    return NULL;
}

static void free_thread(struct io_thread *thread)
{
    stop_accepting(thread);
    uv_close((uv_handle_t *)&thread->wakeup, NULL);
    uv_close((uv_handle_t *)&thread->drain_timer, NULL);
    if (thread->listener->protocol->close_thread)
        thread->listener->protocol->close_thread(thread);
    uv_run(&thread->loop, UV_RUN_DEFAULT);
    uv_loop_close(&thread->loop);
    pthread_mutex_destroy(&thread->mutex);
    free(thread);
}

static enum status add_thread(struct listener *listener, bool accepts)
{
    const struct protocol *protocol = listener->protocol;
    struct io_thread *thread = memory_zeroed(1, protocol->thread_size);
    if (!thread)
        return ERR_MEMORY;
    int error = uv_loop_init(&thread->loop);
    if (!error && (error = uv_async_init(&thread->loop, &thread->wakeup, on_wakeup)))
        uv_loop_close(&thread->loop);
    if (error) {
        free(thread);
        return fail(ERR_IO, "cannot make an event loop: %s", uv_strerror(error));
    }
    thread->loop.data = thread;
    thread->listener = listener;
    uv_timer_init(&thread->loop, &thread->drain_timer);
    uv_unref((uv_handle_t *)&thread->drain_timer);
    pthread_mutex_init(&thread->mutex, NULL);
    TAILQ_INIT(&thread->notified);
    enum status status = protocol->open_thread ? protocol->open_thread(thread) : OK;
    if (status == OK && accepts)
        status = start_accepting(thread);
    listener->threads[listener->thread_count] = thread;
    if (status == OK)
        status = thread_start(&thread->id, run_thread, thread);
    if (status == OK)
        listener->thread_count++;
    else
        free_thread(thread);
    return status;
}

enum status listener_start(struct listener *listener, unsigned threads)
{
    TRY(address_listen(&listener->address, &listener->socket));
    enum status status = OK;
    /* The last one accepts, so that it knows all the others. */
    for (unsigned left = threads < MOST_IO_THREADS ? threads : MOST_IO_THREADS;
         status == OK && left; left--)
        status = add_thread(listener, left == 1);
    if (status != OK) {
        listener_stop(listener, 0);
        listener_join(listener);
    }
    return status;
}

void listener_stop(struct listener *listener, uint64_t timeout)
{
    shutdown(listener->socket, SHUT_RDWR);
    for (unsigned i = 0; i < listener->thread_count; i++) {
        struct io_thread *thread = listener->threads[i];
        pthread_mutex_lock(&thread->mutex);
        thread->stopping = true;
        thread->drain_timeout = timeout;
        pthread_mutex_unlock(&thread->mutex);
        uv_async_send(&thread->wakeup);
    }
}

void listener_join(struct listener *listener)
{
    /* The accepting thread may use the others until it has ended. */
    for (unsigned i = listener->thread_count; i-- > 0;) {
        pthread_join(listener->threads[i]->id, NULL);
        free_thread(listener->threads[i]);
    }
    close(listener->socket);
}
