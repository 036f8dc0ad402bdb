#include "cache/stats/verify_schedule.h"

#include <stddef.h>

/* Each interval is four times the last, up to about two days. */
enum { MOST_ROUNDS = 7 };

/* VERIFY_WAYS if it is not there. */
static size_t way_of(const struct verify_set *set, uint64_t key)
{
    size_t way = 0;
    while (way < VERIFY_WAYS && set->keys[way] != key)
        way++;
    return way;
}

/* A full set forgets the template that is due first, since that loses least. */
static size_t find_or_add(struct verify_schedule *schedule, uint64_t key)
{
    struct verify_set *set = &schedule->sets[key % VERIFY_SETS];
    size_t way = way_of(set, key);
    if (way < VERIFY_WAYS)
        return way;
    way = 0;
    for (size_t i = 1; i < VERIFY_WAYS; i++)
        way = set->due_at[i] < set->due_at[way] ? i : way;
    set->keys[way] = key;
    schedule->rounds[key % VERIFY_SETS][way] = 0;
    return way;
}

bool verify_schedule_is_due(const struct verify_schedule *schedule, uint64_t key, uint64_t now)
{
    const struct verify_set *set = &schedule->sets[key % VERIFY_SETS];
    size_t way = way_of(set, key);
    return way == VERIFY_WAYS || set->due_at[way] <= now;
}

void verify_schedule_set(struct verify_schedule *schedule, uint64_t key, uint64_t due_at)
{
    schedule->sets[key % VERIFY_SETS].due_at[find_or_add(schedule, key)] = due_at;
}

void verify_schedule_postpone(struct verify_schedule *schedule, uint64_t key, uint64_t now)
{
    uint8_t *rounds = &schedule->rounds[key % VERIFY_SETS][find_or_add(schedule, key)];
    verify_schedule_set(schedule, key, now + (FIRST_VERIFY_INTERVAL << 2 * *rounds));
    *rounds += *rounds < MOST_ROUNDS;
}

void verify_schedule_reset(struct verify_schedule *schedule)
{
    for (struct verify_set *set = schedule->sets; set < schedule->sets + VERIFY_SETS; set++)
        for (size_t way = 0; way < VERIFY_WAYS; way++)
            set->keys[way] = set->due_at[way] = 0;
}

uint64_t verify_schedule_next_run(const struct verify_schedule *schedule)
{
    uint64_t ahead = VERIFY_BURST * VERIFY_SHARE_DIVISOR;
    return schedule->paid_at > ahead ? schedule->paid_at - ahead : 0;
}

void verify_schedule_charge(struct verify_schedule *schedule, uint64_t store_time, uint64_t now)
{
    uint64_t from = schedule->paid_at > now ? schedule->paid_at : now;
    schedule->paid_at = from + store_time * VERIFY_SHARE_DIVISOR;
}
