#include "views/policy/learning.h"

#include <math.h>
#include <xxhash.h>

#include "base/clock.h"
#include "base/memory.h"

#define HALF_LIFE (600 * SECOND)
#define FIRST_BACKOFF (60 * SECOND)
/* Misses that cost less than this in all are no reason for a pull, unless they repeat. */
#define NOTABLE_COST (500 * MILLISECOND)
/* Lets a cold cache pull several times in a row. */
#define ALLOWANCE (10 * SECOND)
#define USUAL_MISS (10 * MILLISECOND)

enum {
    REPEATED_MISSES = 2,
    MOST_BACKOFF_DOUBLINGS = 6,
    TIME_PER_PULL_TIME = 10,
    COST_PER_PULL_TIME = 2
};
enum { STRUCTURE_MARK = 's', CONTENT_MARK = 'c' };

struct miss_key {
    uint64_t hash;
    struct buffer key;
    uint64_t misses, cost; /* since its views last existed */
    double benefit;        /* as of `time` */
    uint64_t time, retry_at;
    unsigned attempts;
    bool attempted; /* by the pull that is under way */
    struct buffer samples[LEARNER_SAMPLES];
    size_t samples_taken;
    bool unsampled; /* a miss had no sample */
};

static double decayed(double benefit, uint64_t then, uint64_t now)
{
    return now > then ? benefit * exp2(-(double)(now - then) / (double)HALF_LIFE) : benefit;
}

static uint64_t minus(uint64_t from, uint64_t taken)
{
    return from > taken ? from - taken : 0;
}

static void drop_misses(struct miss_key *miss_key)
{
    for (size_t i = 0; i < LEARNER_SAMPLES; i++)
        buffer_free(&miss_key->samples[i]);
    miss_key->misses = miss_key->cost = miss_key->samples_taken = 0;
    miss_key->benefit = 0;
    miss_key->unsampled = false;
}

static void free_miss_key(struct miss_key *miss_key)
{
    drop_misses(miss_key);
    buffer_free(&miss_key->key);
}

void learner_free(struct learner *learner)
{
    for (size_t i = 0; i < learner->count; i++)
        free_miss_key(&learner->miss_keys[i]);
    free(learner->miss_keys);
    *learner = (struct learner){0};
}

void view_key_append(struct buffer *key, struct span xpath, bool structure_only)
{
    buffer_push(key, structure_only ? STRUCTURE_MARK : CONTENT_MARK);
    buffer_append(key, xpath);
    buffer_push(key, '\0');
}

bool view_keys_next(struct span *miss_key, struct span *key)
{
    if (!miss_key->size)
        return false;
    *key = (struct span){miss_key->data, strlen(miss_key->data) + 1};
    *miss_key = span_after(*miss_key, key->size);
    return true;
}

static struct miss_key *least_valuable(struct learner *learner, uint64_t now)
{
    struct miss_key *least = learner->miss_keys;
    double lowest = INFINITY;
    for (size_t i = 0; i < learner->count; i++) {
        struct miss_key *miss_key = &learner->miss_keys[i];
        double benefit = decayed(miss_key->benefit, miss_key->time, now);
        if (benefit < lowest) {
            lowest = benefit;
            least = miss_key;
        }
    }
    return least;
}

/* NULL if there is none. */
static struct miss_key *find_miss_key(struct learner *learner, struct span key)
{
    uint64_t hash = XXH3_64bits(key.data, key.size);
    for (size_t i = 0; i < learner->count; i++) {
        struct miss_key *miss_key = &learner->miss_keys[i];
        if (miss_key->hash == hash && span_equal(buffer_span(&miss_key->key), key))
            return miss_key;
    }
    return NULL;
}

static enum status add_miss_key(struct learner *learner, struct span key, uint64_t now,
                                struct miss_key **out)
{
    bool full = learner->count == LEARNER_MAX_MISS_KEYS;
    if (!full)
        TRY(RESERVE(learner->miss_keys, learner->capacity, learner->count + 1));
    struct buffer copy = {0};
    buffer_append(&copy, key);
    TRY(buffer_status(&copy));
    *out = full ? least_valuable(learner, now) : &learner->miss_keys[learner->count++];
    if (full)
        free_miss_key(*out);
    **out = (struct miss_key){.hash = XXH3_64bits(key.data, key.size), .key = copy};
    return OK;
}

static uint64_t debt_at(const struct learner *learner, uint64_t now)
{
    return minus(learner->debt, minus(now, learner->debt_time) / TIME_PER_PULL_TIME);
}

static void keep_sample(struct miss_key *miss_key, struct span sample)
{
    miss_key->unsampled |= sample.size == 0;
    for (size_t i = 0; i < LEARNER_SAMPLES; i++)
        if (miss_key->unsampled || span_equal(buffer_span(&miss_key->samples[i]), sample))
            return;
    struct buffer *oldest = &miss_key->samples[miss_key->samples_taken++ % LEARNER_SAMPLES];
    buffer_clear(oldest);
    buffer_append(oldest, sample);
    miss_key->unsampled = oldest->failed;
}

enum status learner_note_miss(struct learner *learner, struct span key, struct span sample,
                              uint64_t cost, uint64_t now)
{
    if (key.size > LEARNER_MAX_MISS_KEY_SIZE)
        return fail(ERR_LIMIT, "the query's shape is too large to be learned");
    struct miss_key *miss_key = find_miss_key(learner, key);
    if (!miss_key)
        TRY(add_miss_key(learner, key, now, &miss_key));
    keep_sample(miss_key, sample);
    miss_key->misses++;
    miss_key->cost += cost;
    miss_key->benefit = decayed(miss_key->benefit, miss_key->time, now) + (double)cost;
    miss_key->time = now;
    learner->debt = minus(learner->debt, cost / COST_PER_PULL_TIME);
    return OK;
}

static bool is_waiting(const struct miss_key *miss_key, uint64_t now)
{
    return miss_key->misses > 0 && miss_key->retry_at <= now;
}

/* `missing` is a key with one more miss than has been recorded, or empty. */
static uint64_t next_pull(const struct learner *learner, struct span missing, uint64_t now)
{
    bool repeated = false;
    uint64_t cost = 0;
    for (size_t i = 0; i < learner->count; i++) {
        const struct miss_key *miss_key = &learner->miss_keys[i];
        if (is_waiting(miss_key, now)) {
            bool again = span_equal(buffer_span(&miss_key->key), missing);
            repeated |= miss_key->misses + again >= REPEATED_MISSES;
            cost += miss_key->cost;
        }
    }
    if (!repeated && (cost < NOTABLE_COST || cost < learner->pull_time))
        return END_OF_TIME;
    return now + minus(debt_at(learner, now), ALLOWANCE) * TIME_PER_PULL_TIME;
}

uint64_t learner_next_pull(const struct learner *learner, uint64_t now)
{
    return next_pull(learner, SPAN(""), now);
}

bool learner_is_due(const struct learner *learner, struct span key, uint64_t now)
{
    return next_pull(learner, key, now) <= now;
}

static enum status copy_samples(const struct miss_key *miss_key, struct arena *arena,
                                struct miss_key_samples *out)
{
    *out = (struct miss_key_samples){.key = buffer_span(&miss_key->key)};
    size_t kept =
        miss_key->samples_taken < LEARNER_SAMPLES ? miss_key->samples_taken : LEARNER_SAMPLES;
    for (; !miss_key->unsampled && out->count < kept; out->count++) {
        out->samples[out->count] = buffer_span(&miss_key->samples[out->count]);
        TRY(arena_keep(arena, &out->samples[out->count]));
    }
    return arena_keep(arena, &out->key);
}

enum status learner_samples(const struct learner *learner, bool attempted, struct arena *arena,
                            struct miss_key_samples **out, size_t *count)
{
    *count = 0;
    if (!(*out = ARENA_ARRAY(arena, struct miss_key_samples, learner->count + 1)))
        return arena_failure(arena);
    for (size_t i = 0; i < learner->count; i++) {
        const struct miss_key *miss_key = &learner->miss_keys[i];
        if (attempted ? miss_key->attempted : miss_key->misses > 0)
            TRY(copy_samples(miss_key, arena, &(*out)[(*count)++]));
    }
    return OK;
}

void learner_forget(struct learner *learner, struct span key)
{
    struct miss_key *miss_key = find_miss_key(learner, key);
    if (miss_key) {
        drop_misses(miss_key);
        miss_key->attempted = false;
    }
}

struct proposing {
    const struct dictionary *existing;
    struct arena *arena;
    struct dictionary keys; /* numbers the proposals */
    struct proposal *proposals;
    size_t capacity;
};

static enum status find_proposal(struct proposing *state, struct span key, struct proposal **out)
{
    size_t count = state->keys.count;
    uint32_t id;
    TRY(ARENA_RESERVE(state->arena, state->proposals, state->capacity, count + 1));
    TRY(dictionary_add(&state->keys, key, &id));
    *out = &state->proposals[id];
    if (id == count) {
        TRY(arena_keep(state->arena, &key));
        **out = (struct proposal){.xpath = key.data + 1,
                                  .structure_only = key.data[0] == STRUCTURE_MARK};
    }
    return OK;
}

static enum status propose_miss_key(struct proposing *state, const struct miss_key *miss_key,
                                    uint64_t now)
{
    for (struct span rest = buffer_span(&miss_key->key), key; view_keys_next(&rest, &key);) {
        if (dictionary_find(state->existing, key) != NO_ID)
            continue;
        struct proposal *proposal;
        TRY(find_proposal(state, key, &proposal));
        proposal->misses += miss_key->misses;
        proposal->cost += miss_key->cost;
        proposal->benefit += decayed(miss_key->benefit, miss_key->time, now);
    }
    return OK;
}

static int by_falling_benefit(const void *left, const void *right)
{
    const struct proposal *a = left, *b = right;
    int order = (a->benefit < b->benefit) - (a->benefit > b->benefit);
    return order ? order : strcmp(a->xpath, b->xpath);
}

enum status learner_propose(struct learner *learner, const struct dictionary *existing,
                            bool attempt, uint64_t now, struct arena *arena, struct proposal **out,
                            size_t *count)
{
    struct proposing state = {.existing = existing, .arena = arena};
    enum status status = OK;
    for (size_t i = 0; i < learner->count && status == OK; i++) {
        struct miss_key *miss_key = &learner->miss_keys[i];
        if (attempt)
            miss_key->attempted = is_waiting(miss_key, now);
        if (attempt ? miss_key->attempted : miss_key->misses > 0)
            status = propose_miss_key(&state, miss_key, now);
    }
    *out = state.proposals;
    *count = status == OK ? state.keys.count : 0;
    dictionary_free(&state.keys);
    if (*out)
        qsort(*out, *count, sizeof **out, by_falling_benefit);
    return status;
}

static bool has_all_views(const struct miss_key *miss_key, const struct dictionary *existing)
{
    for (struct span rest = buffer_span(&miss_key->key), key; view_keys_next(&rest, &key);) {
        if (dictionary_find(existing, key) == NO_ID)
            return false;
    }
    return true;
}

void learner_end_attempt(struct learner *learner, const struct dictionary *existing, uint64_t took,
                         uint64_t now)
{
    for (size_t i = 0; i < learner->count; i++) {
        struct miss_key *miss_key = &learner->miss_keys[i];
        if (miss_key->attempted) {
            miss_key->retry_at = now + (FIRST_BACKOFF << miss_key->attempts);
            miss_key->attempts += miss_key->attempts < MOST_BACKOFF_DOUBLINGS;
            miss_key->attempted = false;
        }
        if (has_all_views(miss_key, existing))
            drop_misses(miss_key);
    }
    if (took)
        learner->pull_time = took;
    learner->debt = debt_at(learner, now) + took;
    learner->debt_time = now;
}

struct view_score view_score_of_proposal(const struct proposal *proposal, uint64_t now)
{
    /* A new view counts half, so that two views of similar worth do not keep evicting each
     * other. */
    return (struct view_score){.benefit = proposal->benefit / 2,
                               .per_hit = proposal->cost / proposal->misses,
                               .time = now};
}

struct view_score view_score_unknown(void)
{
    return (struct view_score){.per_hit = USUAL_MISS};
}

double view_score_update(struct view_score *score, uint64_t hits, uint64_t now)
{
    /* The new hits are taken to lie halfway between the two updates. */
    double earned = (double)(hits - score->hits) * (double)score->per_hit;
    uint64_t halfway = score->time ? score->time + minus(now, score->time) / 2 : now;
    score->benefit = decayed(score->benefit, score->time, now) + decayed(earned, halfway, now);
    score->hits = hits;
    score->time = now;
    return score->benefit;
}

static int by_rising_density(const void *left, const void *right)
{
    const struct eviction_candidate *a = left, *b = right;
    double first = a->benefit / (double)(a->bytes + 1),
           second = b->benefit / (double)(b->bytes + 1);
    if (first != second)
        return first < second ? -1 : 1;
    return (a->bytes < b->bytes) - (a->bytes > b->bytes);
}

void eviction_choose(struct eviction_candidate *candidates, size_t count, uint64_t excess)
{
    qsort(candidates, count, sizeof *candidates, by_rising_density);
    uint64_t freed = 0;
    size_t evicted = 0;
    for (; evicted < count && freed < excess; evicted++)
        freed += candidates[evicted].bytes;
    /* Evicting a large one may free enough to spare small ones that were chosen before it. */
    while (evicted-- > 0) {
        const struct eviction_candidate *candidate = &candidates[evicted];
        if (freed - candidate->bytes >= excess)
            freed -= candidate->bytes;
        else
            *candidate->stays = false;
    }
}
