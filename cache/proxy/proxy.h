/* The proxy for BaseX: a listener, and what its connections share whichever protocol they speak.
 * It runs on threads of its own, which block every signal, and starts even if the store is down. */
#pragma once

#include "base/log.h"
#include "cache/backend/basex/location.h"
#include "cache/engine/handle.h"
#include "cache/net/connection.h"
#include "cache/proxy/write_barrier.h"

struct proxy_options {
    struct engine *engine; /* must outlast the proxy */
    struct address listen; /* port 0 lets the system choose */
    struct basex_location upstream;
    uint64_t timeout;   /* the longest silence of a REST upstream; 0 for no limit */
    double verify;      /* the share of hits that are compared with the store's reply */
    bool local_login;   /* check logins here, and pool the connections to the store */
    unsigned pool_size; /* for each user */
};

/* The start of either protocol's state for the whole proxy. */
struct basex_proxy {
    struct listener listener;
    const struct proxy_protocol *protocol;
    struct proxy_options options;
    struct throttled_log unreachable, aborted;
};

/* The start of either protocol's state for one I/O thread. */
struct proxy_thread {
    struct io_thread io;
    struct write_barrier write_barrier;
    double verify_credit; /* each hit adds `verify`, and the one that reaches 1 is verified */
};

struct proxy_protocol {
    struct protocol net;
    size_t proxy_size;
    /* Before the first connection, and after the last. Both may be NULL. The second follows even a
     * failure. */
    enum status (*start)(struct basex_proxy *proxy);
    void (*stop)(struct basex_proxy *proxy);
};

extern const struct proxy_protocol basex_tcp_protocol, basex_rest_protocol;

/* `protocol` is the one that the upstream speaks. Clients can connect once it returns. */
MUST_USE enum status basex_proxy_start(const struct proxy_options *options,
                                       const struct proxy_protocol *protocol,
                                       struct basex_proxy **out);
/* Stops accepting, gives requests in flight `timeout` to finish, closes every connection, and frees
 * the proxy. Accepts NULL. */
void basex_proxy_stop(struct basex_proxy *proxy, uint64_t timeout);

static inline struct basex_proxy *proxy_of(const struct io_thread *thread)
{
    return CONTAINER_OF(thread->listener, struct basex_proxy, listener);
}

static inline struct proxy_thread *proxy_thread_of(struct io_thread *thread)
{
    return CONTAINER_OF(thread, struct proxy_thread, io);
}
