/* In a fleet, what follows a write must not reach its client until no other proxy can serve a hit
 * that predates it. A loop's gate keeps the channels of such clients corked until then. */
#pragma once

#include <uv.h>

#include "cache/fleet/fleet.h"

struct connection;

struct write_barrier {
    struct fleet *fleet; /* NULL with none */
    struct fleet_watcher watcher;
    uv_async_t wakeup;
    uv_timer_t timer;
    TAILQ_HEAD(, connection) waiting; /* by ticket */
};

/* The fleet may be NULL. The loop must have an async handle already, so that this cannot fail. */
void write_barrier_open(struct write_barrier *write_barrier, uv_loop_t *loop, struct fleet *fleet);
void write_barrier_close(struct write_barrier *write_barrier);

/* The store may have been written to for this client: ends every lease. In a fleet, it also holds
 * back what is sent to the client from now on, until the other proxies' leases have ended too. */
void write_barrier_after_write(struct connection *connection);
/* Takes it out of the line, if it is there, and sends nothing. */
void write_barrier_forget(struct connection *connection);
