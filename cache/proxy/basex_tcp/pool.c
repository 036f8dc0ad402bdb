#include "cache/proxy/basex_tcp/pool.h"

#include <unistd.h>

#include "base/clock.h"
#include "base/memory.h"

/* Short, because the store refuses to drop a user who has a session. */
#define IDLE_TIMEOUT (5 * SECOND)

/* Of all users, beyond one user's share. */
enum { MOST_IDLE = 100 };

static unsigned slots_for_checks(const struct pool *pool)
{
    return (pool->size + 3) / 4;
}

static void slot_queue_init(struct slot_queue *queue)
{
    TAILQ_INIT(&queue->held);
    TAILQ_INIT(&queue->awaited);
}

void user_pool_init(struct user_pool *user, uint64_t id)
{
    user->id = id;
    slot_queue_init(&user->for_clients);
    slot_queue_init(&user->for_checks);
}

static void hold(struct slot_queue *queue, struct pool_slot *slot)
{
    slot->is_held = true;
    TAILQ_INSERT_TAIL(&queue->held, slot, link);
    queue->held_count++;
}

static void await(struct slot_queue *queue, struct pool_slot *slot)
{
    TAILQ_INSERT_TAIL(&queue->awaited, slot, link);
    if (atomic_exchange(&queue->has_waiters, true))
        return;
    for (struct pool_slot *at = TAILQ_FIRST(&queue->held); at; at = TAILQ_NEXT(at, link))
        connection_notify(at->connection);
}

bool pool_acquire(struct pool *pool, struct user_pool *user, struct pool_slot *slot, bool for_check)
{
    struct slot_queue *queue = for_check ? &user->for_checks : &user->for_clients;
    unsigned size = for_check ? slots_for_checks(pool) : pool->size;
    if (slot->queue != queue)
        pool_release(pool, slot);
    pthread_mutex_lock(&pool->mutex);
    if (!slot->queue)
        (queue->held_count < size ? hold : await)(queue, slot);
    slot->queue = queue;
    bool is_held = slot->is_held;
    pthread_mutex_unlock(&pool->mutex);
    return is_held;
}

void pool_release(struct pool *pool, struct pool_slot *slot)
{
    struct slot_queue *queue = slot->queue;
    if (!queue)
        return;
    pthread_mutex_lock(&pool->mutex);
    if (slot->is_held) {
        TAILQ_REMOVE(&queue->held, slot, link);
        queue->held_count--;
        struct pool_slot *next = TAILQ_FIRST(&queue->awaited);
        if (next) {
            TAILQ_REMOVE(&queue->awaited, next, link);
            hold(queue, next);
            connection_notify(next->connection);
        }
    } else {
        TAILQ_REMOVE(&queue->awaited, slot, link);
    }
    slot->queue = NULL;
    slot->is_held = false;
    queue->has_waiters = !TAILQ_EMPTY(&queue->awaited);
    pthread_mutex_unlock(&pool->mutex);
}

static struct idle_connection remove_idle(struct pool *pool, size_t at)
{
    struct idle_connection removed = pool->idle[at];
    memmove(pool->idle + at, pool->idle + at + 1, (--pool->idle_count - at) * sizeof *pool->idle);
    return removed;
}

/* The newest is taken, so that those beyond the need grow old and are closed. */
bool pool_take(struct pool *pool, const struct user_pool *user, struct idle_connection *out)
{
    bool found = false;
    pthread_mutex_lock(&pool->mutex);
    for (size_t i = pool->idle_count; !found && i-- > 0;) {
        if (pool->idle[i].user_id != user->id)
            continue;
        *out = remove_idle(pool, i);
        if (!(found = socket_is_quiet(out->socket)))
            close(out->socket);
    }
    pthread_mutex_unlock(&pool->mutex);
    return found;
}

void pool_put(struct pool *pool, const struct user_pool *user, int socket, uint32_t next_id)
{
    pthread_mutex_lock(&pool->mutex);
    uint64_t now = clock_now();
    size_t count = 0;
    for (size_t i = 0; i < pool->idle_count; i++)
        count += pool->idle[i].user_id == user->id;
    if (pool->idle_count == pool->size + MOST_IDLE)
        close(remove_idle(pool, 0).socket);
    if (count < pool->size + slots_for_checks(pool) && now >= pool->suspended_until &&
        RESERVE(pool->idle, pool->idle_capacity, pool->idle_count + 1) == OK)
        pool->idle[pool->idle_count++] = (struct idle_connection){socket, next_id, user->id, now};
    else
        close(socket);
    pthread_mutex_unlock(&pool->mutex);
}

bool pool_expire(struct pool *pool, uint64_t now)
{
    pthread_mutex_lock(&pool->mutex);
    while (pool->idle_count && pool->idle[0].since + IDLE_TIMEOUT <= now)
        close(remove_idle(pool, 0).socket);
    bool any = pool->idle_count > 0;
    pthread_mutex_unlock(&pool->mutex);
    return any;
}

void pool_suspend(struct pool *pool, uint64_t until)
{
    pthread_mutex_lock(&pool->mutex);
    pool->suspended_until = until;
    pthread_mutex_unlock(&pool->mutex);
    pool_expire(pool, END_OF_TIME);
}

void pool_free(struct pool *pool)
{
    pool_expire(pool, END_OF_TIME);
    free(pool->idle);
}
