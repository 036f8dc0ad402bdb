/* In a fleet, what follows a write must not reach its client until no other proxy can serve a hit
 * that predates it. A loop's gate keeps the channels of such clients corked until then. */
#pragma once

#include <uv.h>

#include "cache/fleet/fleet.h"

struct connection;

struct gate {
    struct fleet *fleet; /* NULL with none */
    struct fleet_watcher watcher;
    uv_async_t news;
    uv_timer_t timer;
    TAILQ_HEAD(, connection) waiting; /* by ticket */
};

/* The fleet may be NULL. The loop must have an async handle already, so that this cannot fail. */
void gate_open(struct gate *gate, uv_loop_t *loop, struct fleet *fleet);
void gate_close(struct gate *gate);

void gate_hold(struct connection *connection, uint64_t ticket);
/* Takes it out of the line, if it is there, and sends nothing. */
void gate_forget(struct connection *connection);
