/* A front: a listener, the event loops that its connections are spread over, and what those
 * connections share. A protocol gives it the behaviour of one connection. */
#pragma once

#include <stdatomic.h>
#include <uv.h>

#include "cache/engine/query/query_cache.h"
#include "cache/proxy/options.h"
#include "cache/proxy/write_barrier.h"

enum { DEFAULT_CONNECTIONS = 10000 };

struct connection;

struct protocol {
    size_t size; /* of a zeroed structure that starts with a struct connection */
    void (*open)(struct connection *connection);
    /* Does what can be done now. It is called after every event, and when the loop drains. */
    void (*advance)(struct connection *connection);
    void (*expire)(struct connection *connection);  /* at its deadline; NULL to just close it */
    void (*close)(struct connection *connection);   /* closes its own handles */
    void (*release)(struct connection *connection); /* frees, after the last callback */
    void (*free_shared)(void *shared); /* of a loop that has any; it may close handles */
};

struct listener {
    const struct protocol *protocol;
    struct engine *engine;
    struct address address;
    double verify;

    int socket;
    pthread_t acceptor;
    bool accepting;
    atomic_uint connection_count;
    unsigned max_connections;
    struct io_thread *threads;
    unsigned thread_count;
};

struct io_thread {
    uv_loop_t loop;
    struct listener *listener;
    bool draining; /* connections are to close as soon as they are between requests */

    void *shared; /* the protocol's */
    double verify_credit;
    struct write_barrier write_barrier;
    struct connection *connections;
    atomic_uint connection_count;

    pthread_t id;
    uv_timer_t timeout_timer;
    uv_async_t wakeup;
    pthread_mutex_t mutex;  /* over the rest */
    struct buffer arrivals; /* of sockets */
    bool stopping;
    uint64_t timeout;
};

/* Connections may open before it returns. */
MUST_USE enum status listener_start(struct listener *listener, const struct proxy_options *options,
                                    const struct protocol *protocol);
/* Returns when every connection has been released. */
void listener_stop(struct listener *listener, uint64_t timeout);

/* A warning that every connection might give, and that is logged only now and then. */
struct throttled_log {
    _Atomic uint64_t next;
};

void throttled_log_warn(struct throttled_log *log, const char *what, const char *cause);
