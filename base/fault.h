/* Fault injection: lets tests make allocations and storage calls fail. It exists only in builds
 * with TWIGCACHE_FAULTS. There, the environment variable TWIGCACHE_FAULT=storage:N or memory:N
 * makes the Nth call fail, and "N+" every call from the Nth on. */
#pragma once

#include <stdbool.h>
#include <stdlib.h>

enum fault { FAULT_MEMORY, FAULT_STORAGE, FAULT_KINDS };

#ifdef TWIGCACHE_FAULTS
/* Makes the nth call from now fail, counting from 1. */
void fault_arm(enum fault kind, long nth);
/* Returns whether the armed fault was reached. */
bool fault_disarm(enum fault kind);
bool fault_fires(enum fault kind);
/* For the switches that tests set in the environment. */
#define fault_is_set(variable) (getenv(variable) != NULL)
#else
#define fault_is_set(variable) false
#define fault_fires(kind) false
#endif
