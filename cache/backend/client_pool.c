#include "cache/backend/client_pool.h"

static void lock_and_drop_closed(struct client_pool *pool)
{
    pthread_mutex_lock(&pool->mutex);
    for (size_t i = pool->idle_count; i-- > 0;) {
        struct pooled_client *client = pool->idle[i];
        if (client->is_connected(client))
            continue;
        client->close(client);
        pool->idle[i] = pool->idle[--pool->idle_count];
        pool->generation++;
    }
}

struct pooled_client *client_pool_take(struct client_pool *pool)
{
    lock_and_drop_closed(pool);
    struct pooled_client *client = pool->idle_count ? pool->idle[--pool->idle_count] : NULL;
    pool->lent_count += client != NULL;
    pthread_mutex_unlock(&pool->mutex);
    return client;
}

void client_pool_add(struct client_pool *pool)
{
    lock_and_drop_closed(pool);
    pool->generation += !pool->idle_count && !pool->lent_count;
    pool->lent_count++;
    pthread_mutex_unlock(&pool->mutex);
}

void client_pool_return(struct client_pool *pool, struct pooled_client *client, bool reusable)
{
    pthread_mutex_lock(&pool->mutex);
    bool kept = reusable && pool->idle_count < MOST_IDLE_CLIENTS;
    if (kept)
        pool->idle[pool->idle_count++] = client;
    pool->lent_count--;
    pool->generation += !reusable;
    pthread_mutex_unlock(&pool->mutex);
    if (!kept)
        client->close(client);
}

uint64_t client_pool_generation(struct client_pool *pool)
{
    lock_and_drop_closed(pool);
    uint64_t generation = pool->idle_count || pool->lent_count ? pool->generation : 0;
    pthread_mutex_unlock(&pool->mutex);
    return generation;
}

void client_pool_free(struct client_pool *pool)
{
    while (pool->idle_count) {
        struct pooled_client *client = pool->idle[--pool->idle_count];
        client->close(client);
    }
}
