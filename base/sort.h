/* A radix sort of 32-bit keys, each with a payload. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "base/status.h"

static inline uint64_t sort_pair(uint32_t key, uint32_t payload)
{
    return (uint64_t)key << 32 | payload;
}

/* Sorts pairs by key, stably and in linear time. */
MUST_USE enum status sort_pairs(uint64_t *pairs, size_t count);
