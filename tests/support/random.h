/* Seeded random numbers for property tests. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct random {
    uint64_t state;
};

uint32_t random_below(struct random *random, uint32_t bound);
bool random_chance(struct random *random, unsigned percent);
#define RANDOM_PICK(random, array) ((array)[random_below(random, sizeof(array) / sizeof *(array))])

/* How many rounds a property test runs: `usual`, times TWIGCACHE_TEST_EFFORT if that is set. */
unsigned random_rounds(unsigned usual);
