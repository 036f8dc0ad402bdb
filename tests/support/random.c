#include "tests/support/random.h"

#include <stdlib.h>
#include <xxhash.h>

uint32_t random_below(struct random *random, uint32_t bound)
{
    random->state = XXH3_64bits(&random->state, sizeof random->state);
    return (uint32_t)((random->state >> 32) * bound >> 32);
}

bool random_chance(struct random *random, unsigned percent)
{
    return random_below(random, 100) < percent;
}

unsigned random_rounds(unsigned usual)
{
    const char *effort = getenv("TWIGCACHE_TEST_EFFORT");
    return effort ? usual * strtoul(effort, NULL, 10) : usual;
}
