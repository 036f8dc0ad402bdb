/* Which views to learn for one source, when, and which to give up.
 *
 * A miss is recorded under its shape: the constant-free views that would have made it a hit. A pull
 * is due when a shape has missed twice, or the misses have cost as much as a pull. It takes along
 * every other shape that has missed, since a pull costs the same for one view as for many. Pulls
 * draw on an allowance that grows with a tenth of the time that passes and half of the time that
 * misses take. Benefits are nanoseconds of the store's time, and fade with age.
 *
 * This is policy alone: the caller supplies the time and the locking. A zeroed learner is empty. */
#pragma once

#include <stdint.h>

#include "base/arena.h"
#include "base/buffer.h"
#include "base/clock.h"
#include "base/dictionary.h"

enum { LEARNER_MAX_SHAPES = 1024, LEARNER_MAX_SHAPE_SIZE = 4096, LEARNER_SAMPLES = 3 };

struct learner {
    struct shape *shapes;
    size_t count, capacity;
    uint64_t pull_time;       /* of the last pull for learning */
    uint64_t debt, debt_time; /* the allowance that has been used, as of that time */
};

void learner_free(struct learner *learner);

/* Appends what identifies a view. A shape is the keys of its views, one after another. */
void view_key_append(struct buffer *key, struct span xpath, bool structure_only);
/* Takes the first view's key off a shape, unless that is empty. */
bool view_keys_next(struct span *shape, struct span *key);

/* When full, it forgets the shape that matters least. The sample is what the caller needs to try
 * the query again, or empty if it cannot. */
MUST_USE enum status learner_note_miss(struct learner *learner, struct span shape,
                                       struct span sample, uint64_t cost, uint64_t now);
/* When the next pull is worthwhile and allowed, or END_OF_TIME. */
uint64_t learner_next_pull(const struct learner *learner, uint64_t now);
/* Whether a pull is worthwhile and allowed now, with one more miss of this shape. */
bool learner_is_due(const struct learner *learner, struct span shape, uint64_t now);

struct shape_samples {
    struct span key;
    struct span samples[LEARNER_SAMPLES]; /* the latest distinct ones */
    size_t count;                         /* 0 if any miss had none */
};

/* Copies the shapes that have missed into the arena: all, or those that await learner_settle(). */
MUST_USE enum status learner_samples(const struct learner *learner, bool attempted,
                                     struct arena *arena, struct shape_samples **out,
                                     size_t *count);
/* Drops a shape's misses, since its views would not have helped them. It does not rest for that. */
void learner_forget(struct learner *learner, struct span key);

struct proposal {
    const char *xpath;
    bool structure_only;
    uint64_t misses, cost; /* of the shapes that need it */
    double benefit;
};

/* The views that missing shapes need and `held`, a set of view keys, lacks: the most valuable
 * first, in the arena. With `attempt`, shapes that were tried recently are left out, and the
 * others await learner_settle(). */
MUST_USE enum status learner_propose(struct learner *learner, const struct dictionary *held,
                                     bool attempt, uint64_t now, struct arena *arena,
                                     struct proposal **out, size_t *count);
/* Ends an attempt, whose pull took this long. Its shapes rest, twice as long after each attempt,
 * so that views which do not fit are not built over and over. */
void learner_settle(struct learner *learner, const struct dictionary *held, uint64_t took,
                    uint64_t now);

/* What a learned view has been worth lately. */
struct merit {
    double benefit;
    uint64_t per_hit, hits, time; /* the last two as of the last update */
};

struct merit merit_of_proposal(const struct proposal *proposal, uint64_t now);
/* For a view that was learned before this process started. */
struct merit merit_unknown(void);
/* Takes the view's hits so far into account, and returns its benefit. */
double merit_update(struct merit *merit, uint64_t hits, uint64_t now);

struct tenant {
    double benefit;
    uint64_t bytes;
    bool *stays;
};

/* Clears the flags of the tenants with the least benefit per byte, until their bytes add up to
 * `excess`. It reorders them. */
void tenants_evict(struct tenant *tenants, size_t count, uint64_t excess);
