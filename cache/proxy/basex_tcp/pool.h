/* Connections to the store that have logged in, for clients that logged in here. An idle one is in
 * the state of a new session. Each user has a number of *slots*, and a session waits for one before
 * it takes or makes a connection. A few more are for checks, so that hits never wait for misses.
 * Thread-safe, and nothing here blocks. */
#pragma once

#include "cache/net/connection.h"

/* A session's place in a queue. Zeroed but for the connection, it has none. */
struct pool_slot {
    struct connection *connection;
    struct slot_queue *queue; /* or NULL */
    bool is_held;             /* this and the next: under the mutex */
    TAILQ_ENTRY(pool_slot) link;
};

struct slot_queue {
    TAILQ_HEAD(, pool_slot) held, awaited;
    unsigned held_count;
    atomic_bool has_waiters; /* the holders are notified when this is set */
};

struct user_pool {
    uint64_t id;
    struct slot_queue for_clients, for_checks;
};

struct idle_connection {
    int socket;
    uint32_t next_id; /* of a statement */
    uint64_t user_id, since;
};

struct pool {
    unsigned size; /* for each user */
    pthread_mutex_t mutex;
    struct idle_connection *idle; /* the oldest first */
    size_t idle_count, idle_capacity;
    uint64_t suspended_until;
};

void user_pool_init(struct user_pool *user, uint64_t id);

/* Returns whether it holds a slot of this kind. If not, its connection is notified when it does. */
bool pool_acquire(struct pool *pool, struct user_pool *user, struct pool_slot *slot,
                  bool for_check);
/* Gives the slot up, or the wait for it, if there is either. */
void pool_release(struct pool *pool, struct pool_slot *slot);

/* Returns false if the user has no idle connection. */
bool pool_take(struct pool *pool, const struct user_pool *user, struct idle_connection *out);
/* Keeps the connection, or closes it. */
void pool_put(struct pool *pool, const struct user_pool *user, int socket, uint32_t next_id);
/* Closes those that have been idle for long. Returns whether any are left. */
bool pool_expire(struct pool *pool, uint64_t now);
/* Closes all that are idle, and keeps none until then. */
void pool_suspend(struct pool *pool, uint64_t until);
void pool_free(struct pool *pool);
