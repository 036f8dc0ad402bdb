/* Which views to learn for one source, when, and which to evict.
 *
 * A miss is recorded under its *miss key*: the constant-free views that would have made it a hit. A
 * pull is due when one key has missed twice, or all misses have cost as much as a pull. It also
 * builds the views of every other key that has missed, since a pull costs the same for one view as
 * for many. Pulls are paid from a time allowance, which grows by a tenth of the time that passes
 * and half of the time that misses take. A benefit is nanoseconds of the store's time, and decays
 * with age.
 *
 * This is policy alone: the caller supplies the time and the locking. A zeroed learner is empty. */
#pragma once

#include <stdint.h>

#include "base/arena.h"
#include "base/buffer.h"
#include "base/clock.h"
#include "base/dictionary.h"

enum { LEARNER_MAX_MISS_KEYS = 1024, LEARNER_MAX_MISS_KEY_SIZE = 4096, LEARNER_SAMPLES = 3 };

struct learner {
    struct miss_key *miss_keys;
    size_t count, capacity;
    uint64_t pull_time;       /* of the last pull for learning */
    uint64_t debt, debt_time; /* the allowance that has been used, as of that time */
};

void learner_free(struct learner *learner);

/* Appends what identifies a view. A miss key is the keys of its views, one after another. */
void view_key_append(struct buffer *key, struct span xpath, bool structure_only);
/* Takes the first view's key off a miss key, unless that is empty. */
bool view_keys_next(struct span *miss_key, struct span *key);

/* Records a miss. A full learner forgets its least valuable key. `sample` is what the caller needs
 * to run the query again, or empty if it cannot. */
MUST_USE enum status learner_note_miss(struct learner *learner, struct span miss_key,
                                       struct span sample, uint64_t cost, uint64_t now);
/* When the next pull is worthwhile and allowed, or END_OF_TIME. */
uint64_t learner_next_pull(const struct learner *learner, uint64_t now);
/* Whether a pull is worthwhile and allowed now, with one more miss of this miss key. */
bool learner_is_due(const struct learner *learner, struct span miss_key, uint64_t now);

struct miss_key_samples {
    struct span key;
    struct span samples[LEARNER_SAMPLES]; /* the latest distinct ones */
    size_t count;                         /* 0 if any miss had none */
};

/* Copies keys with their samples into the arena: all that have missed, or with `attempted`, those
 * that await learner_end_attempt(). */
MUST_USE enum status learner_samples(const struct learner *learner, bool attempted,
                                     struct arena *arena, struct miss_key_samples **out,
                                     size_t *count);
/* Drops a key's misses, since its views would not have helped them. The key does not back off. */
void learner_forget(struct learner *learner, struct span key);

struct proposal {
    const char *xpath;
    bool structure_only;
    uint64_t misses, cost; /* of the miss keys that need it */
    double benefit;
};

/* Proposes the views that the misses need and that are not in `existing`, a set of view keys. They
 * are in the arena, the most valuable first. `attempt` says that they will be built: keys that are
 * backing off are then left out, and the others await learner_end_attempt(). */
MUST_USE enum status learner_propose(struct learner *learner, const struct dictionary *existing,
                                     bool attempt, uint64_t now, struct arena *arena,
                                     struct proposal **out, size_t *count);
/* Ends an attempt, whose pull took this long. Its keys back off, twice as long after each attempt,
 * so that views which do not fit are not built over and over. */
void learner_end_attempt(struct learner *learner, const struct dictionary *existing, uint64_t took,
                         uint64_t now);

/* What a learned view has been worth lately. */
struct view_score {
    double benefit;
    uint64_t per_hit, hits, time; /* the last two as of the last update */
};

struct view_score view_score_of_proposal(const struct proposal *proposal, uint64_t now);
/* For a view that was learned before this process started. */
struct view_score view_score_unknown(void);
/* Takes the view's hits so far into account, and returns its benefit. */
double view_score_update(struct view_score *score, uint64_t hits, uint64_t now);

struct eviction_candidate {
    double benefit;
    uint64_t bytes;
    bool *stays;
};

/* Clears the flags of the candidates with the least benefit per byte, until their bytes add up to
 * `excess`. It reorders them. */
void eviction_choose(struct eviction_candidate *candidates, size_t count, uint64_t excess);
