#include "cache/net/listener.h"

#include <errno.h>
#include <poll.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/thread.h"
#include "cache/net/connection.h"

#define ACCEPT_PAUSE (50 * MILLISECOND)

static void for_each_connection(struct io_thread *thread, void (*visit)(struct connection *))
{
    for (struct connection *at = LIST_FIRST(&thread->connections); at; at = LIST_NEXT(at, link))
        visit(at);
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
    uv_close((uv_handle_t *)&thread->wakeup, NULL);
    uv_close((uv_handle_t *)&thread->drain_timer, NULL);
    if (thread->listener->protocol->close_thread)
        thread->listener->protocol->close_thread(thread);
    uv_run(&thread->loop, UV_RUN_DEFAULT);
    uv_loop_close(&thread->loop);
    pthread_mutex_destroy(&thread->mutex);
    free(thread);
}

static enum status add_thread(struct listener *listener)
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
    if (status == OK)
        status = thread_start(&thread->id, run_thread, thread);
    if (status == OK)
        listener->threads[listener->thread_count++] = thread;
    else
        free_thread(thread);
    return status;
}

static bool give_to_thread(struct listener *listener, int socket)
{
    struct io_thread *thread = listener->threads[0];
    for (unsigned i = 1; i < listener->thread_count; i++)
        if (listener->threads[i]->connection_count < thread->connection_count)
            thread = listener->threads[i];

    pthread_mutex_lock(&thread->mutex);
    buffer_append(&thread->accepted, (struct span){(const char *)&socket, sizeof socket});
    bool queued = !thread->accepted.failed;
    thread->accepted.failed = false;
    thread->connection_count += queued;
    listener->connection_count += queued;
    pthread_mutex_unlock(&thread->mutex);
    uv_async_send(&thread->wakeup);
    return queued;
}

/* Ends when the listening socket is shut down. */
static void *run_acceptor(void *argument)
{
    struct listener *listener = argument;
    const char *busy_reply = listener->protocol->busy_reply;
    struct throttled_log refusals = {0};
    for (;;) {
        poll(&(struct pollfd){.fd = listener->socket, .events = POLLIN}, 1, -1);
        int socket = accept4(listener->socket, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (socket >= 0) {
            bool full = listener->connection_count >= listener->max_connections;
            if (!full && give_to_thread(listener, socket))
                continue;
            if (busy_reply)
                send(socket, busy_reply, strlen(busy_reply), 0);
            else
                throttled_log_warn(&refusals, "refusing connections",
                                   full ? "the limit is reached" : "out of memory");
            close(socket);
        } else if (errno == EINVAL) {
            return NULL;
        } else if (errno != EAGAIN && errno != ECONNABORTED && errno != EINTR) {
            throttled_log_warn(&refusals, "refusing connections", strerror(errno));
            thread_sleep(ACCEPT_PAUSE);
        }
    }
}

enum status listener_start(struct listener *listener, unsigned threads)
{
    TRY(address_listen(&listener->address, &listener->socket));
    enum status status = OK;
    for (unsigned i = 0; status == OK && i < threads && i < MOST_IO_THREADS; i++)
        status = add_thread(listener);
    if (status == OK)
        status = thread_start(&listener->acceptor, run_acceptor, listener);
    listener->accepting = status == OK;
    if (status != OK) {
        listener_stop(listener, 0);
        listener_join(listener);
    }
    return status;
}

void listener_stop(struct listener *listener, uint64_t timeout)
{
    if (listener->accepting) {
        shutdown(listener->socket, SHUT_RDWR);
        pthread_join(listener->acceptor, NULL);
    }
    close(listener->socket);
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
    for (unsigned i = 0; i < listener->thread_count; i++) {
        pthread_join(listener->threads[i]->id, NULL);
        free_thread(listener->threads[i]);
    }
}
