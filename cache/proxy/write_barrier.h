/* Keeps a client from hearing of its write while a hit could still predate that write.
 *
 * A single proxy only has to end its leases. In a fleet the other members must have ended theirs
 * too, and until then the barrier of the client's I/O thread keeps its channel corked. */
#pragma once

#include "cache/engine/handle.h"
#include "cache/net/connection.h"

struct write_barrier {
    struct engine *engine;
    struct fleet *fleet; /* NULL with none */
    struct fleet_watcher watcher;
    uv_async_t wakeup;
    uv_timer_t timer;
    TAILQ_HEAD(, barrier_entry) waiting; /* by write_seq */
};

/* Each connection has one. Set the first two fields. */
struct barrier_entry {
    struct write_barrier *barrier;
    struct connection *connection;
    uint64_t write_seq; /* of the write that it waits for, or 0 */
    TAILQ_ENTRY(barrier_entry) link;
};

/* The loop must have an async handle already, so that this cannot fail. */
void write_barrier_open(struct write_barrier *barrier, uv_loop_t *loop, struct engine *engine);
void write_barrier_close(struct write_barrier *barrier);

/* The store may have been written to for this client: ends the leases on this database, which
 * may be ANY_DATABASE. In a fleet, it also holds back what is sent to the client from now on, until
 * the other members' leases have ended too. */
void write_barrier_after_write(struct barrier_entry *entry, struct span database);
/* For a connection that closes. */
void write_barrier_remove(struct barrier_entry *entry);
