/* One client of a front, from its socket to its release. It stays on one loop. */
#pragma once

#include "cache/net/channel.h"
#include "cache/proxy/listener.h"

struct connection {
    struct task task;
    struct io_thread *thread;
    struct connection *previous, *next;
    struct channel client;
    uv_timer_t deadline;
    uv_idle_t resume;
    bool closed;
    uint64_t write_seq; /* of the write that it waits for at the gate, or 0 */
    TAILQ_ENTRY(connection) barrier_link;
};

/* Takes the socket, and its place in the counts, even if it fails. */
void connection_open(struct io_thread *thread, int socket);
/* Has the protocol advance. */
void connection_wake(struct connection *connection);
/* Lets the loop's other connections have their turn before this one advances again. */
void connection_yield(struct connection *connection);
/* It expires after this long, unless the deadline is set again. 0 lifts it. */
void connection_set_deadline(struct connection *connection, uint64_t duration);
/* At once. The memory stays valid until the caller returns to the loop. */
void connection_close(struct connection *connection);
