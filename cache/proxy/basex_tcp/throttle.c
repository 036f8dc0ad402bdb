#include "cache/proxy/basex_tcp/throttle.h"

#include "base/clock.h"
#include "base/memory.h"

#define DELAY_PER_FAILURE (500 * MILLISECOND)
#define MEMORY_PER_FAILURE (10 * SECOND)

enum { MOST_FAILURES = 19, MOST_ADDRESSES = 16384 };

struct offender {
    struct lru_entry entry;
    uint64_t forgotten_at; /* its last failure; the others are forgotten one by one before that */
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

uint64_t throttle_login(struct throttle *throttle, struct span address, bool right, uint64_t now)
{
    struct lru_key key = lru_key(0, address);
    pthread_mutex_lock(&throttle->mutex);
    struct lru_entry *entry = lru_find(&throttle->addresses, &key);
    struct offender *offender = entry   ? CONTAINER_OF(entry, struct offender, entry)
                                : right ? NULL
                                        : add(throttle, address);
    uint64_t left = offender && offender->forgotten_at > now ? offender->forgotten_at - now : 0;
    uint64_t failures = (left + MEMORY_PER_FAILURE - 1) / MEMORY_PER_FAILURE;
    if (offender && !right) {
        offender->forgotten_at = now + left + (failures < MOST_FAILURES ? MEMORY_PER_FAILURE : 0);
        lru_touch(&throttle->addresses, &offender->entry);
    }
    pthread_mutex_unlock(&throttle->mutex);
    return right && failures < MOST_FAILURES ? 0 : failures * DELAY_PER_FAILURE;
}

void throttle_uncount(struct throttle *throttle, struct span address)
{
    struct lru_key key = lru_key(0, address);
    pthread_mutex_lock(&throttle->mutex);
    struct lru_entry *entry = lru_find(&throttle->addresses, &key);
    struct offender *offender = entry ? CONTAINER_OF(entry, struct offender, entry) : NULL;
    if (offender && offender->forgotten_at >= MEMORY_PER_FAILURE)
        offender->forgotten_at -= MEMORY_PER_FAILURE;
    pthread_mutex_unlock(&throttle->mutex);
}

void throttle_free(struct throttle *throttle)
{
    free_all(lru_clear(&throttle->addresses));
}
