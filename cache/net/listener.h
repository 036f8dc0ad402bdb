/* Serves a TCP port: each I/O thread runs an event loop. One of them also accepts connections, and
 * gives each to the thread that has the fewest. It prefers itself, which saves waking another.
 * A `struct protocol` says what a connection does.
 *
 *     listener_start, listener_stop, listener_join */
#pragma once

#include <stdatomic.h>
#include <sys/queue.h>
#include <uv.h>

#include "base/address.h"
#include "base/buffer.h"
#include "base/log.h"

enum { MOST_IO_THREADS = 64 };

struct connection;
struct io_thread;

struct protocol {
    /* Of the protocol's own structures, which start with a struct connection and a struct
     * io_thread. They are allocated zeroed. */
    size_t connection_size, thread_size;

    void (*open)(struct connection *connection);
    /* Does what can be done now. It is called after every event, and when draining begins. */
    void (*advance)(struct connection *connection);
    void (*close)(struct connection *connection);   /* closes its own handles */
    void (*release)(struct connection *connection); /* frees its memory, after the last callback */

    /* The rest may be NULL. */
    void (*expire)(struct connection *connection); /* at its deadline, in place of closing it */
    /* Before the thread runs, and after it has ended. The second follows even a failure. */
    enum status (*open_thread)(struct io_thread *thread);
    void (*close_thread)(struct io_thread *thread);
    /* The timeout of listener_stop() has passed, and the thread still has work. */
    void (*cancel_thread)(struct io_thread *thread);
    /* For a client past the limit of connections. With none, a warning is logged instead. */
    const char *busy_reply;
};

struct listener {
    /* Set these, and zero the rest. */
    const struct protocol *protocol;
    struct address address; /* port 0 is replaced by the one that was bound */
    unsigned max_connections;

    int socket;
    uv_poll_t poll; /* these three are the accepting thread's */
    uv_timer_t pause;
    struct throttled_log refusals;
    atomic_uint connection_count;
    struct io_thread *threads[MOST_IO_THREADS];
    unsigned thread_count;
};

struct io_thread {
    uv_loop_t loop;
    struct listener *listener;
    bool draining; /* connections are to close as soon as they are between requests */
    LIST_HEAD(, connection) connections;
    atomic_uint open_count; /* of those that have not closed */
    bool accepts;

    pthread_t id;
    uv_timer_t drain_timer;
    uv_async_t wakeup;
    pthread_mutex_t mutex;  /* over the rest */
    struct buffer accepted; /* sockets that have no connection yet */
    TAILQ_HEAD(, connection) notified;
    bool stopping;
    uint64_t drain_timeout;
};

/* Connections may open before it returns. After a failure, there is nothing to stop. */
MUST_USE enum status listener_start(struct listener *listener, unsigned threads);
/* Stops accepting, and returns at once. After `timeout`, open connections are closed. */
void listener_stop(struct listener *listener, uint64_t timeout);
/* Returns when every connection has been released, and every thread has ended. */
void listener_join(struct listener *listener);
