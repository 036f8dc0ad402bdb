#include "cache/proxy/basex_tcp/throttle.h"

#include "base/clock.h"
#include "base/memory.h"

#define DELAY_PER_FAILURE (500 * MILLISECOND)
#define MEMORY_PER_FAILURE (10 * SECOND)
#define TIME_PER_TRY (100 * MILLISECOND)
#define LONGEST_BURST (100 * TIME_PER_TRY)

enum { MOST_FAILURES = 19, MOST_ADDRESSES = 16384 };

struct offender {
    struct lru_entry entry;
    uint64_t forgotten_at; /* its last failure; the others are forgotten one by one before that */
    uint64_t tries_end_at; /* had each failure taken TIME_PER_TRY */
    char address[];
};

static void free_all(struct lru_entry *removed)
{
    for (struct lru_entry *next; removed; removed = next) {
        next = removed->next;
        free(CONTAINER_OF(removed, struct offender, entry));
    }
}

static struct offender *add(struct throttle *throttle, struct span address)
{
    struct offender *offender = memory_zeroed(1, sizeof *offender + address.size);
    if (!offender)
        return NULL;
    if (address.size)
        memcpy(offender->address, address.data, address.size);
    struct lru_key key = lru_key(0, (struct span){offender->address, address.size});
    lru_add(&throttle->addresses, &offender->entry, &key, 1);
    free_all(lru_evict(&throttle->addresses, MOST_ADDRESSES));
    return offender;
}

static struct offender *lock_and_find(struct throttle *throttle, struct span address)
{
    struct lru_key key = lru_key(0, address);
    pthread_mutex_lock(&throttle->mutex);
    struct lru_entry *entry = lru_find(&throttle->addresses, &key);
    return entry ? CONTAINER_OF(entry, struct offender, entry) : NULL;
}

static uint64_t less(uint64_t time, uint64_t duration)
{
    return time > duration ? time - duration : 0;
}

uint64_t throttle_next_try(struct throttle *throttle, struct span address)
{
    const struct offender *offender = lock_and_find(throttle, address);
    uint64_t time = offender ? less(offender->tries_end_at, LONGEST_BURST) : 0;
    pthread_mutex_unlock(&throttle->mutex);
    return time;
}

uint64_t throttle_count(struct throttle *throttle, struct span address, uint64_t now)
{
    struct offender *offender = lock_and_find(throttle, address);
    uint64_t left = offender ? less(offender->forgotten_at, now) : 0;
    uint64_t failures = (left + MEMORY_PER_FAILURE - 1) / MEMORY_PER_FAILURE;
    if (offender || (offender = add(throttle, address))) {
        offender->forgotten_at = now + left + (failures < MOST_FAILURES ? MEMORY_PER_FAILURE : 0);
        offender->tries_end_at = now + less(offender->tries_end_at, now) + TIME_PER_TRY;
        lru_touch(&throttle->addresses, &offender->entry);
    }
    pthread_mutex_unlock(&throttle->mutex);
    return failures * DELAY_PER_FAILURE;
}

void throttle_uncount(struct throttle *throttle, struct span address)
{
    struct offender *offender = lock_and_find(throttle, address);
    if (offender) {
        offender->forgotten_at = less(offender->forgotten_at, MEMORY_PER_FAILURE);
        offender->tries_end_at = less(offender->tries_end_at, TIME_PER_TRY);
    }
    pthread_mutex_unlock(&throttle->mutex);
}

void throttle_free(struct throttle *throttle)
{
    free_all(lru_clear(&throttle->addresses));
}
