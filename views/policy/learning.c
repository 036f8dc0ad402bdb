#include "views/policy/learning.h"

#include <math.h>
#include <xxhash.h>

#include "base/clock.h"
#include "base/memory.h"

#define HALF_LIFE (600 * SECOND)
#define FIRST_REST (60 * SECOND)
/* Misses that cost less than this in all are no reason for a pull, unless they repeat. */
#define NOTABLE_COST (500 * MILLISECOND)
/* Lets a cold cache pull several times in a row. */
#define ALLOWANCE (10 * SECOND)
#define USUAL_MISS (10 * MILLISECOND)

enum { RIPE_MISSES = 2, MOST_REST_DOUBLINGS = 6, TIME_PER_PULL_TIME = 10, COST_PER_PULL_TIME = 2 };
enum { STRUCTURE_MARK = 's', CONTENT_MARK = 'c' };

struct shape {
    uint64_t hash;
    char *key;
    size_t size;
    uint64_t misses, cost; /* since its views were last held */
    double benefit;        /* as of `time` */
    uint64_t time, rest_until;
    unsigned attempts;
    bool attempted; /* by the pull that is under way */
    struct buffer samples[LEARNER_SAMPLES];
    size_t samples_taken;
    bool unsampled; /* a miss had no sample */
};

static double faded(double benefit, uint64_t then, uint64_t now)
{
    return now > then ? benefit * exp2(-(double)(now - then) / (double)HALF_LIFE) : benefit;
}

static uint64_t minus(uint64_t from, uint64_t taken)
{
    return from > taken ? from - taken : 0;
}

static void drop_misses(struct shape *shape)
{
    for (size_t i = 0; i < LEARNER_SAMPLES; i++)
        buffer_free(&shape->samples[i]);
    shape->misses = shape->cost = shape->samples_taken = 0;
    shape->benefit = 0;
    shape->unsampled = false;
}

static void free_shape(struct shape *shape)
{
    drop_misses(shape);
    free(shape->key);
}

void learner_free(struct learner *learner)
{
    for (size_t i = 0; i < learner->count; i++)
        free_shape(&learner->shapes[i]);
    free(learner->shapes);
    *learner = (struct learner){0};
}

void view_key_append(struct buffer *key, struct span xpath, bool structure_only)
{
    buffer_push(key, structure_only ? STRUCTURE_MARK : CONTENT_MARK);
    buffer_append(key, xpath);
    buffer_push(key, '\0');
}

bool view_keys_next(struct span *shape, struct span *key)
{
    if (!shape->size)
        return false;
    *key = (struct span){shape->data, strlen(shape->data) + 1};
    *shape = span_after(*shape, key->size);
    return true;
}

static struct span key_of(const struct shape *shape)
{
    return (struct span){shape->key, shape->size};
}

static struct shape *least_valuable(struct learner *learner, uint64_t now)
{
    struct shape *least = learner->shapes;
    double lowest = INFINITY;
    for (size_t i = 0; i < learner->count; i++) {
        struct shape *shape = &learner->shapes[i];
        double benefit = faded(shape->benefit, shape->time, now);
        if (benefit < lowest) {
            lowest = benefit;
            least = shape;
        }
    }
    return least;
}

/* NULL if there is none. */
static struct shape *find_shape(struct learner *learner, struct span key)
{
    uint64_t hash = XXH3_64bits(key.data, key.size);
    for (size_t i = 0; i < learner->count; i++) {
        struct shape *shape = &learner->shapes[i];
        if (shape->hash == hash && span_equal(key_of(shape), key))
            return shape;
    }
    return NULL;
}

static enum status add_shape(struct learner *learner, struct span key, uint64_t now,
                             struct shape **out)
{
    bool full = learner->count == LEARNER_MAX_SHAPES;
    if (!full)
        TRY(RESERVE(learner->shapes, learner->capacity, learner->count + 1));
    char *copy = memory_string(key);
    if (!copy)
        return ERR_MEMORY;
    *out = full ? least_valuable(learner, now) : &learner->shapes[learner->count++];
    if (full)
        free_shape(*out);
    **out = (struct shape){.hash = XXH3_64bits(key.data, key.size), .key = copy, .size = key.size};
    return OK;
}

static uint64_t debt_at(const struct learner *learner, uint64_t now)
{
    return minus(learner->debt, minus(now, learner->debt_time) / TIME_PER_PULL_TIME);
}

static void keep_sample(struct shape *shape, struct span sample)
{
    shape->unsampled |= sample.size == 0;
    for (size_t i = 0; i < LEARNER_SAMPLES; i++)
        if (shape->unsampled || span_equal(buffer_span(&shape->samples[i]), sample))
            return;
    struct buffer *oldest = &shape->samples[shape->samples_taken++ % LEARNER_SAMPLES];
    buffer_clear(oldest);
    buffer_append(oldest, sample);
    shape->unsampled = oldest->failed;
}

enum status learner_note_miss(struct learner *learner, struct span key, struct span sample,
                              uint64_t cost, uint64_t now)
{
    if (key.size > LEARNER_MAX_SHAPE_SIZE)
        return fail(ERR_LIMIT, "the query's shape is too large to be learned");
    struct shape *shape = find_shape(learner, key);
    if (!shape)
        TRY(add_shape(learner, key, now, &shape));
    keep_sample(shape, sample);
    shape->misses++;
    shape->cost += cost;
    shape->benefit = faded(shape->benefit, shape->time, now) + (double)cost;
    shape->time = now;
    learner->debt = minus(learner->debt, cost / COST_PER_PULL_TIME);
    return OK;
}

static bool is_waiting(const struct shape *shape, uint64_t now)
{
    return shape->misses > 0 && shape->rest_until <= now;
}

/* `missing` is the key of a shape whose miss has not been noted yet. */
static uint64_t next_pull(const struct learner *learner, struct span missing, uint64_t now)
{
    bool repeated = false;
    uint64_t cost = 0;
    for (size_t i = 0; i < learner->count; i++) {
        const struct shape *shape = &learner->shapes[i];
        if (is_waiting(shape, now)) {
            bool again = span_equal(key_of(shape), missing);
            repeated |= shape->misses + again >= RIPE_MISSES;
            cost += shape->cost;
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

static enum status copy_samples(const struct shape *shape, struct arena *arena,
                                struct shape_samples *out)
{
    *out = (struct shape_samples){.key = key_of(shape)};
    size_t kept = shape->samples_taken < LEARNER_SAMPLES ? shape->samples_taken : LEARNER_SAMPLES;
    for (; !shape->unsampled && out->count < kept; out->count++) {
        out->samples[out->count] = buffer_span(&shape->samples[out->count]);
        TRY(arena_keep(arena, &out->samples[out->count]));
    }
    return arena_keep(arena, &out->key);
}

enum status learner_samples(const struct learner *learner, bool attempted, struct arena *arena,
                            struct shape_samples **out, size_t *count)
{
    *count = 0;
    if (!(*out = ARENA_ARRAY(arena, struct shape_samples, learner->count + 1)))
        return arena_failure(arena);
    for (size_t i = 0; i < learner->count; i++) {
        const struct shape *shape = &learner->shapes[i];
        if (attempted ? shape->attempted : shape->misses > 0)
            TRY(copy_samples(shape, arena, &(*out)[(*count)++]));
    }
    return OK;
}

void learner_forget(struct learner *learner, struct span key)
{
    struct shape *shape = find_shape(learner, key);
    if (shape) {
        drop_misses(shape);
        shape->attempted = false;
    }
}

struct proposing {
    const struct dictionary *held;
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

static enum status propose_shape(struct proposing *state, const struct shape *shape, uint64_t now)
{
    for (struct span rest = key_of(shape), key; view_keys_next(&rest, &key);) {
        if (dictionary_find(state->held, key) != NO_ID)
            continue;
        struct proposal *proposal;
        TRY(find_proposal(state, key, &proposal));
        proposal->misses += shape->misses;
        proposal->cost += shape->cost;
        proposal->benefit += faded(shape->benefit, shape->time, now);
    }
    return OK;
}

static int by_falling_benefit(const void *left, const void *right)
{
    const struct proposal *a = left, *b = right;
    int order = (a->benefit < b->benefit) - (a->benefit > b->benefit);
    return order ? order : strcmp(a->xpath, b->xpath);
}

enum status learner_propose(struct learner *learner, const struct dictionary *held, bool attempt,
                            uint64_t now, struct arena *arena, struct proposal **out, size_t *count)
{
    struct proposing state = {.held = held, .arena = arena};
    enum status status = OK;
    for (size_t i = 0; i < learner->count && status == OK; i++) {
        struct shape *shape = &learner->shapes[i];
        if (attempt)
            shape->attempted = is_waiting(shape, now);
        if (attempt ? shape->attempted : shape->misses > 0)
            status = propose_shape(&state, shape, now);
    }
    *out = state.proposals;
    *count = status == OK ? state.keys.count : 0;
    dictionary_free(&state.keys);
    if (*out)
        qsort(*out, *count, sizeof **out, by_falling_benefit);
    return status;
}

static bool is_held(const struct shape *shape, const struct dictionary *held)
{
    for (struct span rest = key_of(shape), key; view_keys_next(&rest, &key);) {
        if (dictionary_find(held, key) == NO_ID)
            return false;
    }
    return true;
}

void learner_settle(struct learner *learner, const struct dictionary *held, uint64_t took,
                    uint64_t now)
{
    for (size_t i = 0; i < learner->count; i++) {
        struct shape *shape = &learner->shapes[i];
        if (shape->attempted) {
            shape->rest_until = now + (FIRST_REST << shape->attempts);
            shape->attempts += shape->attempts < MOST_REST_DOUBLINGS;
            shape->attempted = false;
        }
        if (is_held(shape, held))
            drop_misses(shape);
    }
    if (took)
        learner->pull_time = took;
    learner->debt = debt_at(learner, now) + took;
    learner->debt_time = now;
}

struct merit merit_of_proposal(const struct proposal *proposal, uint64_t now)
{
    /* A newcomer counts half, so that two views of like worth do not keep ousting each other. */
    return (struct merit){.benefit = proposal->benefit / 2,
                          .per_hit = proposal->cost / proposal->misses,
                          .time = now};
}

struct merit merit_unknown(void)
{
    return (struct merit){.per_hit = USUAL_MISS};
}

double merit_update(struct merit *merit, uint64_t hits, uint64_t now)
{
    /* The new hits are taken to lie halfway between the two updates. */
    double earned = (double)(hits - merit->hits) * (double)merit->per_hit;
    uint64_t halfway = merit->time ? merit->time + minus(now, merit->time) / 2 : now;
    merit->benefit = faded(merit->benefit, merit->time, now) + faded(earned, halfway, now);
    merit->hits = hits;
    merit->time = now;
    return merit->benefit;
}

static int by_rising_density(const void *left, const void *right)
{
    const struct tenant *a = left, *b = right;
    double first = a->benefit / (double)(a->bytes + 1),
           second = b->benefit / (double)(b->bytes + 1);
    if (first != second)
        return first < second ? -1 : 1;
    return (a->bytes < b->bytes) - (a->bytes > b->bytes);
}

void tenants_evict(struct tenant *tenants, size_t count, uint64_t excess)
{
    qsort(tenants, count, sizeof *tenants, by_rising_density);
    uint64_t freed = 0;
    size_t evicted = 0;
    for (; evicted < count && freed < excess; evicted++)
        freed += tenants[evicted].bytes;
    /* A large one may have made room for the small ones that went before it. */
    while (evicted-- > 0) {
        const struct tenant *tenant = &tenants[evicted];
        if (freed - tenant->bytes >= excess)
            freed -= tenant->bytes;
        else
            *tenant->stays = false;
    }
}
