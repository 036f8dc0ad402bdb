/* Our own connections to one store, kept between uses so that a token check costs no login.
 * Thread-safe, and nothing here blocks.
 *
 * A connection that is still open also shows that the store has not restarted since it was made. */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A back end embeds this in its client. */
struct pooled_client {
    bool (*is_connected)(struct pooled_client *self); /* as far as it can tell without asking */
    void (*close)(struct pooled_client *self);
};

enum { MOST_IDLE_CLIENTS = 3 };

struct client_pool {
    pthread_mutex_t mutex;
    struct pooled_client *idle[MOST_IDLE_CLIENTS];
    size_t idle_count, lent_count;
    uint64_t generation;
};

#define CLIENT_POOL ((struct client_pool){.mutex = PTHREAD_MUTEX_INITIALIZER})

/* Lends an idle client, or returns NULL. */
struct pooled_client *client_pool_take(struct client_pool *pool);
/* The caller has made a new client, which counts as lent from now on. */
void client_pool_add(struct client_pool *pool);
/* Ends a loan. The client is closed unless it is `reusable` and there is room. */
void client_pool_return(struct client_pool *pool, struct pooled_client *client, bool reusable);
/* A number that stays the same only while the store has not restarted. It is 0 when there is no
 * connection to tell by. */
uint64_t client_pool_generation(struct client_pool *pool);
/* With none lent. */
void client_pool_free(struct client_pool *pool);
