#include "cache/proxy/listener.h"

#include <errno.h>
#include <poll.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/thread.h"
#include "cache/engine/query/reply_cache.h"
#include "cache/proxy/connection.h"

/* Descriptors that connections must leave for the store and the admin listener. */
enum { SPARE_DESCRIPTORS = 256, MOST_LOOPS = 64 };
#define ACCEPT_PAUSE (50 * MILLISECOND)
#define COMPLAINT_INTERVAL (10 * SECOND)

static void for_each_connection(struct front_loop *loop, void (*visit)(struct connection *))
{
    for (struct connection *at = loop->connections; at; at = at->next)
        visit(at);
}

static void on_timeout_ended(uv_timer_t *timer)
{
    for_each_connection(timer->loop->data, connection_close);
}

static void drain(struct front_loop *loop, uint64_t timeout)
{
    loop->draining = true;
    uv_close((uv_handle_t *)&loop->doorbell, NULL);
    uv_timer_start(&loop->timeout_timer, on_timeout_ended, timeout / MILLISECOND, 0);
    for_each_connection(loop, connection_wake);
}

static void on_doorbell(uv_async_t *doorbell)
{
    struct front_loop *loop = doorbell->loop->data;
    pthread_mutex_lock(&loop->mutex);
    struct buffer arrivals = loop->arrivals;
    loop->arrivals = (struct buffer){0};
    bool stopping = loop->stopping;
    pthread_mutex_unlock(&loop->mutex);

    for (size_t at = 0; at < arrivals.size; at += sizeof(int)) {
        int socket;
        memcpy(&socket, arrivals.data + at, sizeof socket);
        connection_open(loop, socket);
    }
    buffer_free(&arrivals);
    if (stopping)
        drain(loop, loop->timeout);
}

static void close_loop(struct front_loop *loop)
{
    if (!uv_is_closing((uv_handle_t *)&loop->doorbell))
        uv_close((uv_handle_t *)&loop->doorbell, NULL);
    gate_close(&loop->gate);
    uv_close((uv_handle_t *)&loop->timeout_timer, NULL);
    if (loop->shared)
        loop->front->protocol->free_shared(loop->shared);
    uv_run(&loop->uv, UV_RUN_DEFAULT);
    uv_loop_close(&loop->uv);
    queries_free(&loop->queries);
    pthread_mutex_destroy(&loop->mutex);
}

static void *run_loop(void *argument)
{
    struct front_loop *loop = argument;
    uv_run(&loop->uv, UV_RUN_DEFAULT);
    return NULL;
}

static enum status start_loop(struct front *front, struct front_loop *loop)
{
    int error = uv_loop_init(&loop->uv);
    if (!error && (error = uv_async_init(&loop->uv, &loop->doorbell, on_doorbell)))
        uv_loop_close(&loop->uv);
    if (error)
        return fail(ERR_IO, "cannot make an event loop: %s", uv_strerror(error));
    loop->uv.data = loop;
    loop->front = front;
    uv_timer_init(&loop->uv, &loop->timeout_timer);
    uv_unref((uv_handle_t *)&loop->timeout_timer);
    gate_open(&loop->gate, &loop->uv, engine_fleet(front->engine));
    pthread_mutex_init(&loop->mutex, NULL);
    enum status status = thread_start(&loop->thread, run_loop, loop);
    if (status != OK)
        close_loop(loop);
    return status;
}

static bool hand_over(struct front *front, int socket)
{
    struct front_loop *loop = front->loops;
    for (unsigned i = 1; i < front->loop_count; i++)
        if (front->loops[i].connection_count < loop->connection_count)
            loop = &front->loops[i];

    pthread_mutex_lock(&loop->mutex);
    buffer_append(&loop->arrivals, (struct span){(const char *)&socket, sizeof socket});
    bool queued = !loop->arrivals.failed;
    loop->arrivals.failed = false;
    loop->connection_count += queued;
    front->connection_count += queued;
    pthread_mutex_unlock(&loop->mutex);
    uv_async_send(&loop->doorbell);
    return queued;
}

void front_complain(struct complaint *complaint, const char *what, const char *cause)
{
    uint64_t now = clock_now(), next = complaint->next;
    if (now >= next &&
        atomic_compare_exchange_strong(&complaint->next, &next, now + COMPLAINT_INTERVAL))
        log_line(LOG_WARNING, "%s: %s", what, cause);
}

/* Ends when the listener is shut down. */
static void *run_acceptor(void *argument)
{
    struct front *front = argument;
    struct complaint refusals = {0};
    for (;;) {
        poll(&(struct pollfd){.fd = front->listener, .events = POLLIN}, 1, -1);
        int socket = accept4(front->listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (socket >= 0) {
            bool full = front->connection_count >= front->max_connections;
            if (full || !hand_over(front, socket)) {
                front_complain(&refusals, "refusing connections",
                               full ? "the limit is reached" : "out of memory");
                close(socket);
            }
        } else if (errno == EINVAL) {
            return NULL;
        } else if (errno != EAGAIN && errno != ECONNABORTED && errno != EINTR) {
            front_complain(&refusals, "refusing connections", strerror(errno));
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

static enum status start(struct front *front, const struct front_options *options)
{
    unsigned wanted = options->threads ? options->threads : uv_available_parallelism();
    if (wanted > MOST_LOOPS)
        wanted = MOST_LOOPS;
    TRY(address_listen(&front->address, &front->listener));
    if (options->result_cache)
        TRY(reply_cache_open(options->result_cache, &front->reply_cache));
    front->loops = NEW_ARRAY(struct front_loop, wanted);
    if (!front->loops)
        return ERR_MEMORY;
    for (; front->loop_count < wanted; front->loop_count++)
        TRY(start_loop(front, &front->loops[front->loop_count]));
    return thread_start(&front->acceptor, run_acceptor, front);
}

enum status front_start(struct front *front, const struct front_options *options,
                        const struct protocol *protocol)
{
    unsigned connections = options->max_connections;
    *front = (struct front){
        .protocol = protocol,
        .engine = options->engine,
        .address = options->listen,
        .verify = options->verify,
        .listener = -1,
        .max_connections = make_room_for(connections ? connections : FRONT_DEFAULT_CONNECTIONS),
    };
    enum status status = start(front, options);
    front->accepting = status == OK;
    if (status != OK)
        front_stop(front, 0);
    return status;
}

void front_stop(struct front *front, uint64_t timeout)
{
    if (front->accepting) {
        shutdown(front->listener, SHUT_RDWR);
        pthread_join(front->acceptor, NULL);
    }
    if (front->listener >= 0)
        close(front->listener);
    for (unsigned i = 0; i < front->loop_count; i++) {
        struct front_loop *loop = &front->loops[i];
        /* Under the lock, or the loop could close the doorbell before it has rung. */
        pthread_mutex_lock(&loop->mutex);
        loop->stopping = true;
        loop->timeout = timeout;
        uv_async_send(&loop->doorbell);
        pthread_mutex_unlock(&loop->mutex);
    }
    for (unsigned i = 0; i < front->loop_count; i++) {
        pthread_join(front->loops[i].thread, NULL);
        close_loop(&front->loops[i]);
    }
    free(front->loops);
    reply_cache_close(front->reply_cache);
}
