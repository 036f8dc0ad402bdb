/* Connections to the store that nobody has logged in on, kept for the next clients. A client that
 * gets one need not wait for the connect and the greeting.
 *
 * They come from health checks, which leave without answering the greeting, and are made ahead of
 * time while logins are frequent. They end by a reset, which the store does not count as a failed
 * login. Thread-safe, and nothing here blocks. */
#pragma once

#include "cache/net/channel.h"

/* Counted from the connect. The store ends a login after KEEPALIVE, which is 600 s by default. */
#define SPARE_LIFETIME (5 * SECOND)

enum { MOST_SPARES = 4 };

struct spare_connection {
    int socket;
    uint64_t connected_at;
    struct buffer greeting; /* if it has been read */
};

struct spares {
    pthread_mutex_t mutex;
    struct spare_connection at[MOST_SPARES]; /* the first is taken first */
    size_t count;
    size_t wanted;
    uint64_t last_login;
    uint64_t quick_logins; /* in a row */
};

#define SPARES ((struct spares){.mutex = PTHREAD_MUTEX_INITIALIZER})

/* Takes over the socket and the greeting. */
void spares_keep(struct spares *spares, struct spare_connection spare);
bool spares_take(struct spares *spares, struct spare_connection *out);
/* After a login on this channel: connects to the same address, if more logins are likely. */
void spares_refill(struct spares *spares, const struct channel *store, uint64_t now);
/* Closes those that are too old. Returns whether any are left. */
bool spares_expire(struct spares *spares, uint64_t now);
