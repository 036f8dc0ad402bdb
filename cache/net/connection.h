/* One client of a listener, from accept to release. It stays on one I/O thread, and others may
 * only notify it. Its protocol never waits: it does what it can, and is called again after the next
 * event. */
#pragma once

#include "cache/net/channel.h"
#include "cache/net/listener.h"

struct connection {
    struct task task;
    struct io_thread *thread;
    LIST_ENTRY(connection) link;
    struct channel client;
    uv_timer_t deadline;
    uv_idle_t resume; /* active after a yield */
    bool closed;
    bool notified; /* this and the next are under the thread's mutex */
    TAILQ_ENTRY(connection) notified_link;
};

/* For the listener, which has counted the socket. A failure closes and uncounts it. */
void connection_open(struct io_thread *thread, int socket);
/* Calls the protocol's advance(), unless the connection has closed or yielded. */
void connection_wake(struct connection *connection);
/* Wakes it once the thread's other connections have had a chance to run. */
void connection_yield(struct connection *connection);
/* The same, from any thread. The caller must know that it has not closed, by some lock that its
 * protocol's close() takes too. */
void connection_notify(struct connection *connection);
/* For the listener: wakes the thread's connections that have been notified. */
void connections_wake_notified(struct io_thread *thread);
/* For advance(): repeats `step` while that reports progress, and flushes the output. After many
 * steps it yields. Returns true if the connection is open and can do no more until an event. */
bool connection_run(struct connection *connection, bool (*step)(struct connection *connection));
/* It expires after this long, unless the deadline is set again. 0 for never. */
void connection_set_deadline(struct connection *connection, uint64_t duration);
/* Drops unsent output. The memory stays valid until the caller returns to the event loop. */
void connection_close(struct connection *connection);
