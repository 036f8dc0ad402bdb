#include "cache/proxy/listener.h"

#include <errno.h>
#include <poll.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/thread.h"

#include "cache/proxy/connection.h"

/* Descriptors that connections must leave for the store and the admin listener. */
enum { SPARE_DESCRIPTORS = 256, MOST_THREADS = 64 };
#define ACCEPT_PAUSE (50 * MILLISECOND)
#define THROTTLE_INTERVAL (10 * SECOND)

static void for_each_connection(struct io_thread *thread, void (*visit)(struct connection *))
{
    for (struct connection *at = thread->connections; at; at = at->next)
        visit(at);
}

static void on_timeout_ended(uv_timer_t *timer)
{
    for_each_connection(timer->loop->data, connection_close);
}

static void drain(struct io_thread *thread, uint64_t timeout)
{
    thread->draining = true;
    uv_close((uv_handle_t *)&thread->wakeup, NULL);
    uv_timer_start(&thread->timeout_timer, on_timeout_ended, timeout / MILLISECOND, 0);
    for_each_connection(thread, connection_wake);
}

static void on_wakeup(uv_async_t *wakeup)
{
    struct io_thread *thread = wakeup->loop->data;
    pthread_mutex_lock(&thread->mutex);
    struct buffer arrivals = thread->arrivals;
    thread->arrivals = (struct buffer){0};
    bool stopping = thread->stopping;
    pthread_mutex_unlock(&thread->mutex);

    for (size_t at = 0; at < arrivals.size; at += sizeof(int)) {
        int socket;
        memcpy(&socket, arrivals.data + at, sizeof socket);
        connection_open(thread, socket);
    }
    buffer_free(&arrivals);
    if (stopping)
        drain(thread, thread->timeout);
}

static void close_thread(struct io_thread *thread)
{
    if (!uv_is_closing((uv_handle_t *)&thread->wakeup))
        uv_close((uv_handle_t *)&thread->wakeup, NULL);
    write_barrier_close(&thread->write_barrier);
    uv_close((uv_handle_t *)&thread->timeout_timer, NULL);
    if (thread->shared)
        thread->listener->protocol->free_shared(thread->shared);
    uv_run(&thread->loop, UV_RUN_DEFAULT);
    uv_loop_close(&thread->loop);

    pthread_mutex_destroy(&thread->mutex);
}

static void *run_thread(void *argument)
{
    struct io_thread *thread = argument;
    uv_run(&thread->loop, UV_RUN_DEFAULT);
    return NULL;
}

static enum status start_thread(struct listener *listener, struct io_thread *thread)
{
    int error = uv_loop_init(&thread->loop);
    if (!error && (error = uv_async_init(&thread->loop, &thread->wakeup, on_wakeup)))
        uv_loop_close(&thread->loop);
    if (error)
        return fail(ERR_IO, "cannot make an event loop: %s", uv_strerror(error));
    thread->loop.data = thread;
    thread->listener = listener;
    uv_timer_init(&thread->loop, &thread->timeout_timer);
    uv_unref((uv_handle_t *)&thread->timeout_timer);
    write_barrier_open(&thread->write_barrier, &thread->loop, listener->engine->fleet);
    pthread_mutex_init(&thread->mutex, NULL);
    enum status status = thread_start(&thread->id, run_thread, thread);
    if (status != OK)
        close_thread(thread);
    return status;
}

static bool hand_over(struct listener *listener, int socket)
{
    struct io_thread *thread = listener->threads;
    for (unsigned i = 1; i < listener->thread_count; i++)
        if (listener->threads[i].connection_count < thread->connection_count)
            thread = &listener->threads[i];

    pthread_mutex_lock(&thread->mutex);
    buffer_append(&thread->arrivals, (struct span){(const char *)&socket, sizeof socket});
    bool queued = !thread->arrivals.failed;
    thread->arrivals.failed = false;
    thread->connection_count += queued;
    listener->connection_count += queued;
    pthread_mutex_unlock(&thread->mutex);
    uv_async_send(&thread->wakeup);
    return queued;
}

void throttled_log_warn(struct throttled_log *log, const char *what, const char *cause)
{
    uint64_t now = clock_now(), next = log->next;
    if (now >= next && atomic_compare_exchange_strong(&log->next, &next, now + THROTTLE_INTERVAL))
        log_line(LOG_WARNING, "%s: %s", what, cause);
}

/* Ends when the listener is shut down. */
static void *run_acceptor(void *argument)
{
    struct listener *listener = argument;
    struct throttled_log refusals = {0};
    for (;;) {
        poll(&(struct pollfd){.fd = listener->socket, .events = POLLIN}, 1, -1);
        int socket = accept4(listener->socket, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (socket >= 0) {
            bool full = listener->connection_count >= listener->max_connections;
            if (full || !hand_over(listener, socket)) {
                throttled_log_warn(&refusals, "refusing connections",
                                   full ? "the limit is reached" : "out of memory");
                close(socket);
            }
        } else if (errno == EINVAL) {
            return NULL;
        } else if (errno != EAGAIN && errno != ECONNABORTED && errno != EINTR) {
            throttled_log_warn(&refusals, "refusing connections", strerror(errno));
            thread_sleep(ACCEPT_PAUSE);
        }
    }
}

/* Each connection takes two descriptors, and the usual soft limit is 1,024. */
static unsigned make_room_for(unsigned connections)
{
    struct rlimit limit;
    rlim_t wanted = 2 * (rlim_t)connections + SPARE_DESCRIPTORS;
    if (getrlimit(RLIMIT_NOFILE, &limit) || limit.rlim_cur >= wanted)
        return connections;
    struct rlimit raised = {wanted < limit.rlim_max ? wanted : limit.rlim_max, limit.rlim_max};
    rlim_t have = setrlimit(RLIMIT_NOFILE, &raised) ? limit.rlim_cur : raised.rlim_cur;
    if (have >= wanted)
        return connections;
    connections = have > 2 * SPARE_DESCRIPTORS ? (have - SPARE_DESCRIPTORS) / 2 : have / 4;
    log_line(LOG_INFO, "the limit on open files allows %u connections", connections);
    return connections;
}

static enum status start(struct listener *listener, const struct proxy_options *options)
{
    unsigned wanted = options->threads ? options->threads : uv_available_parallelism();
    if (wanted > MOST_THREADS)
        wanted = MOST_THREADS;
    TRY(address_listen(&listener->address, &listener->socket));

    listener->threads = NEW_ARRAY(struct io_thread, wanted);
    if (!listener->threads)
        return ERR_MEMORY;
    for (; listener->thread_count < wanted; listener->thread_count++)
        TRY(start_thread(listener, &listener->threads[listener->thread_count]));
    return thread_start(&listener->acceptor, run_acceptor, listener);
}

enum status listener_start(struct listener *listener, const struct proxy_options *options,
                           const struct protocol *protocol)
{
    unsigned connections = options->max_connections;
    *listener = (struct listener){
        .protocol = protocol,
        .engine = options->engine,
        .address = options->listen,
        .verify = options->verify,
        .socket = -1,
        .max_connections = make_room_for(connections ? connections : DEFAULT_CONNECTIONS),
    };
    enum status status = start(listener, options);
    listener->accepting = status == OK;
    if (status != OK)
        listener_stop(listener, 0);
    return status;
}

void listener_stop(struct listener *listener, uint64_t timeout)
{
    if (listener->accepting) {
        shutdown(listener->socket, SHUT_RDWR);
        pthread_join(listener->acceptor, NULL);
    }
    if (listener->socket >= 0)
        close(listener->socket);
    for (unsigned i = 0; i < listener->thread_count; i++) {
        struct io_thread *thread = &listener->threads[i];
        /* Under the lock, or the loop could close the doorbell before it has rung. */
        pthread_mutex_lock(&thread->mutex);
        thread->stopping = true;
        thread->timeout = timeout;
        uv_async_send(&thread->wakeup);
        pthread_mutex_unlock(&thread->mutex);
    }
    for (unsigned i = 0; i < listener->thread_count; i++) {
        pthread_join(listener->threads[i].id, NULL);
        close_thread(&listener->threads[i]);
    }
    free(listener->threads);
}
