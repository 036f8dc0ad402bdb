/* The heap. Everything is allocated here, so that tests can fail each allocation in turn, and
 * released with free(). A NULL result has recorded its failure: return ERR_MEMORY. */
#pragma once

#include <stdlib.h>

#include "base/span.h"
#include "base/status.h"

MUST_USE void *memory_allocate(size_t count, size_t size);
MUST_USE void *memory_zeroed(size_t count, size_t size);
/* On failure `block` is left as it was. */
MUST_USE void *memory_resize(void *block, size_t count, size_t size);
/* A terminated copy. */
MUST_USE char *memory_string(struct span text);
MUST_USE char *memory_format(const char *format, ...) PRINTF_LIKE(1, 2);

#define NEW(type) ((type *)memory_zeroed(1, sizeof(type)))
#define NEW_ARRAY(type, count) ((type *)memory_zeroed(count, sizeof(type)))

MUST_USE enum status memory_grow(void *array_pointer, size_t *capacity, size_t wanted, size_t size);

/* Makes room for `wanted` elements in a heap array, doubling its capacity as needed. */
#define RESERVE(array, capacity, wanted) \
    ((wanted) <= (capacity) ? OK : memory_grow(&(array), &(capacity), wanted, sizeof *(array)))
