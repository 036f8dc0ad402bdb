/* A front: a listener, the event loops that its connections are spread over, and what those
 * connections share. A protocol gives it the behaviour of one connection. */
#pragma once

#include <stdatomic.h>
#include <uv.h>

#include "cache/engine/query/query_cache.h"
#include "cache/proxy/options.h"
#include "cache/proxy/write_barrier.h"

enum { FRONT_DEFAULT_CONNECTIONS = 10000 };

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

struct front {
    const struct protocol *protocol;
    struct engine *engine;
    struct address address;
    double verify;
    struct reply_cache *reply_cache; /* NULL if none are kept */

    int listener;
    pthread_t acceptor;
    bool accepting;
    atomic_uint connection_count;
    unsigned max_connections;
    struct front_loop *loops;
    unsigned loop_count;
};

struct front_loop {
    uv_loop_t uv;
    struct front *front;
    bool draining; /* connections are to close as soon as they are between requests */
    struct queries queries;
    void *shared; /* the protocol's */
    double verify_credit;
    struct gate gate;
    struct connection *connections;
    atomic_uint connection_count;

    pthread_t thread;
    uv_timer_t timeout_timer;
    uv_async_t doorbell;
    pthread_mutex_t mutex;  /* over the rest */
    struct buffer arrivals; /* of sockets */
    bool stopping;
    uint64_t timeout;
};

/* Connections may open before it returns. */
MUST_USE enum status front_start(struct front *front, const struct front_options *options,
                                 const struct protocol *protocol);
/* Returns when every connection has been released. */
void front_stop(struct front *front, uint64_t timeout);

/* A warning that every connection might give, and that is logged only now and then. */
struct complaint {
    _Atomic uint64_t next;
};

void front_complain(struct complaint *complaint, const char *what, const char *cause);
