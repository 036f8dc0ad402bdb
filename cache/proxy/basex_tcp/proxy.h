/* The proxy for BaseX. It speaks what its upstream does: the client/server protocol, or REST. It
 * runs on threads of its own, which block every signal, and it needs no upstream to start. */
#pragma once

#include "cache/backend/basex/location.h"
#include "cache/proxy/listener.h"

struct basex_proxy {
    struct listener listener;
    struct basex_location location;
    struct verifier *verifier; /* NULL if no hits are verified */
    uint64_t timeout;          /* the longest silence of a REST upstream */
    struct throttled_log unreachable, aborted;
};

/* Copies what it needs of `options`. Clients can connect once it returns. */
MUST_USE enum status basex_proxy_start(const struct proxy_options *options,
                                       struct basex_proxy **out);
/* With the port that was bound. */
const struct address *basex_proxy_address(const struct basex_proxy *proxy);
/* Stops accepting, gives requests in flight `timeout` nanoseconds to finish, closes every
 * connection, and frees the proxy. Accepts NULL. */
void basex_proxy_stop(struct basex_proxy *proxy, uint64_t timeout);
