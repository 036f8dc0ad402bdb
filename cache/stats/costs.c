#include "cache/stats/costs.h"

#include <xxhash.h>

#include "base/clock.h"

#define FIRST_SUSPENSION (60 * SECOND)
#define FUTILE_TIME (3600 * SECOND)
/* A store that is busy, or has just started, can take this long over any query. */
#define DOUBTFUL_STORE_TIME (250 * MILLISECOND)

enum {
    /* Less than this is within the noise of a hop. */
    TRIVIAL_WORK = 3000,
    /* Up to this, a hit is no slower than the store's parsing a query and sending its items. */
    CHEAP_HIT_WORK = 30000,
    CHEAP_HIT_WORK_PER_ITEM = 20,
    /* A failed attempt may add this fraction of the store's time. */
    WASTE_DIVISOR = 8,
    CLEAR_FACTOR = 8,
    LOSSES_TO_SUSPEND = 2,
    /* Trying again may waste three deadlines, two of them cold. This many runs make that small. */
    LEAST_SUSPENDED_RUNS = 32,
    /* The first attempts fill the memory, and say little about those after them. */
    COLD_ATTEMPTS_IGNORED = 2,
    MOST_SUSPENSION_DOUBLINGS = 6,
    MOST_TIMING_DOUBLINGS = 8,
    /* The first runs of a query are often its slowest. */
    MOST_TIMED_RUNS = 3,
    FUTILE_TRIALS_FOR_TEMPLATE = 2,
};

void costs_init(struct costs *costs)
{
    costs->lock = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
}

uint64_t cost_key(struct span source, const struct query *query)
{
    return XXH3_64bits_withSeed(source.data, source.size, query->template_hash);
}

/* The caller holds the lock. NULL if there is none. */
static struct cost_entry *find(struct costs *costs, uint64_t key, uint64_t now)
{
    struct cost_entry *set = costs->sets[key % COST_SETS];
    for (struct cost_entry *entry = set; entry < set + COST_WAYS; entry++) {
        if (entry->key == key) {
            entry->used_at = now;
            return entry;
        }
    }
    return NULL;
}

static struct cost_entry *find_or_add(struct costs *costs, uint64_t key, uint64_t now)
{
    struct cost_entry *entry = find(costs, key, now);
    if (entry)
        return entry;
    struct cost_entry *set = entry = costs->sets[key % COST_SETS];
    for (size_t i = 1; i < COST_WAYS; i++)
        entry = set[i].used_at < entry->used_at ? &set[i] : entry;
    *entry = (struct cost_entry){.key = key, .used_at = now};
    return entry;
}

static bool is_suspended(const struct cost_entry *entry, uint64_t view_set, uint64_t now)
{
    return entry->suspended_runs > 0 ||
           (now < entry->suspended_until && view_set == entry->view_set);
}

struct allowance costs_allowance(struct costs *costs, uint64_t key, uint64_t view_set, uint64_t now)
{
    struct allowance allowance = {0};
    pthread_mutex_lock(&costs->lock);
    const struct cost_entry *entry = find(costs, key, now);
    if (entry) {
        allowance.work = is_suspended(entry, view_set, now) ? TRIVIAL_WORK : 0;
        allowance.time = entry->store_time + entry->store_time / 2;
        allowance.too_long_for_loop = entry->too_long_for_loop && !allowance.work;
    }
    pthread_mutex_unlock(&costs->lock);
    return allowance;
}

static void suspend(struct cost_entry *entry, uint64_t now)
{
    entry->suspended_until = now + (FIRST_SUSPENSION << entry->suspensions);
    entry->suspended_runs = LEAST_SUSPENDED_RUNS;
    entry->suspensions += entry->suspensions < MOST_SUSPENSION_DOUBLINGS;
}

static void forget_losses(struct cost_entry *entry)
{
    entry->losses = entry->suspensions = entry->suspended_runs = 0;
    entry->suspended_until = 0;
}

/* Work is counted and not timed, so a stall of the machine cannot make a cheap query a loss. */
static bool is_worth_noting(enum status status, struct effort effort)
{
    int64_t work = effort.join_work + effort.evaluator_work, items = (int64_t)effort.items;
    switch (status) {
    case OK:
        return work > CHEAP_HIT_WORK + CHEAP_HIT_WORK_PER_ITEM * items;
    case ERR_UNSURE:
    case ERR_UNSUPPORTED:
    case ERR_QUERY:
    case ERR_SLOW:
    case ERR_LIMIT:
        return work + items > TRIVIAL_WORK;
    default:
        return false;
    }
}

bool beats_store_clearly(uint64_t own_time, uint64_t store_time)
{
    return own_time * CLEAR_FACTOR < store_time && store_time > DOUBTFUL_STORE_TIME;
}

/* A store gets faster as it warms up. Short of a clear win it is timed again, ever more seldom. */
static unsigned runs_to_time(struct cost_entry *entry, uint64_t own_time)
{
    if (beats_store_clearly(own_time, entry->store_time) ||
        ++entry->untimed_hits < 1u << 2 * entry->timings)
        return 0;
    entry->untimed_hits = 0;
    entry->timings += entry->timings < MOST_TIMING_DOUBLINGS;
    return own_time * CLEAR_FACTOR < entry->store_time ? 1 : MOST_TIMED_RUNS;
}

static unsigned judge(struct cost_entry *entry, enum status status, struct effort effort,
                      uint64_t now)
{
    bool hopeless = status == ERR_LIMIT;
    if (effort.cold && !hopeless && entry->cold_attempts < COLD_ATTEMPTS_IGNORED) {
        entry->cold_attempts++;
        return 0;
    }
    entry->cold_attempts = effort.cold ? entry->cold_attempts : 0;
    entry->break_even = status == OK ? effort.time : effort.time * WASTE_DIVISOR;
    if (entry->store_time >= entry->break_even)
        forget_losses(entry);
    else if (entry->losses < LOSSES_TO_SUSPEND)
        entry->losses = hopeless ? LOSSES_TO_SUSPEND : entry->losses + 1;
    /* A hit that seems to lose suspends nothing until the store's time is known. */
    if (entry->losses == LOSSES_TO_SUSPEND && (entry->store_time || status != OK))
        suspend(entry, now);
    return status == OK ? runs_to_time(entry, effort.time) : 0;
}

unsigned costs_note_attempt(struct costs *costs, uint64_t key, uint64_t view_set,
                            enum status status, struct effort effort, uint64_t now)
{
    if (!is_worth_noting(status, effort))
        return 0;
    pthread_mutex_lock(&costs->lock);
    struct cost_entry *entry = find_or_add(costs, key, now);
    unsigned runs = 0;
    if (is_suspended(entry, view_set, now)) {
        entry->suspended_runs -= entry->suspended_runs > 0;
    } else {
        entry->view_set = view_set;
        entry->suspended_until = 0;
        runs = judge(entry, status, effort, now);
    }
    pthread_mutex_unlock(&costs->lock);
    return runs;
}

void costs_note_length(struct costs *costs, uint64_t key, bool too_long_for_loop, uint64_t now)
{
    pthread_mutex_lock(&costs->lock);
    find_or_add(costs, key, now)->too_long_for_loop = too_long_for_loop;
    pthread_mutex_unlock(&costs->lock);
}

void costs_note_store_time(struct costs *costs, uint64_t key, uint64_t duration, uint64_t now)
{
    pthread_mutex_lock(&costs->lock);
    struct cost_entry *entry = find_or_add(costs, key, now);
    /* A store is slow by accident more often than it is fast by accident. */
    uint64_t known = entry->store_time;
    entry->store_time = known && known < duration ? known + (duration - known) / 2 : duration;
    if (entry->store_time >= entry->break_even)
        forget_losses(entry);
    else if (entry->losses == LOSSES_TO_SUSPEND && !entry->suspensions)
        suspend(entry, now);
    pthread_mutex_unlock(&costs->lock);
}

void costs_note_futile(struct costs *costs, uint64_t key, struct span sample, uint64_t now)
{
    pthread_mutex_lock(&costs->lock);
    struct cost_entry *entry = find_or_add(costs, key, now);
    if (now >= entry->futile_until)
        entry->futile_trials = 0;
    entry->futile_trials += entry->futile_trials < FUTILE_TRIALS_FOR_TEMPLATE;
    entry->futile_sample = XXH3_64bits(sample.data, sample.size);
    entry->futile_until = now + FUTILE_TIME;
    pthread_mutex_unlock(&costs->lock);
}

bool costs_is_futile(struct costs *costs, uint64_t key, struct span sample, uint64_t now)
{
    pthread_mutex_lock(&costs->lock);
    const struct cost_entry *entry = find(costs, key, now);
    bool futile = entry && now < entry->futile_until &&
                  (entry->futile_trials == FUTILE_TRIALS_FOR_TEMPLATE ||
                   entry->futile_sample == XXH3_64bits(sample.data, sample.size));
    pthread_mutex_unlock(&costs->lock);
    return futile;
}
