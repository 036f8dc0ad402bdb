/* Checkers for our own data structures. A checker returns NULL, or the text of the first invariant
 * that does not hold, so that tests can call it. Debug builds run checkers with ASSERT_SOUND().
 * They are for our mistakes: bytes from a disk or a peer get ERR_DAMAGED from their decoder. */
#pragma once

#include <stdio.h>
#include <stdlib.h>

/* These two are for use within a checker. */
#define INVARIANT(condition)   \
    do {                       \
        if (!(condition))      \
            return #condition; \
    } while (0)

#define INVARIANTS_OF(check)          \
    do {                              \
        const char *broken = (check); \
        if (broken)                   \
            return broken;            \
    } while (0)

#ifdef NDEBUG
#define ASSERT_SOUND(check) ((void)0)
#else
#define ASSERT_SOUND(check)                                                                     \
    do {                                                                                        \
        const char *broken = (check);                                                           \
        if (broken) {                                                                           \
            fprintf(stderr, "%s:%d: an invariant is broken: %s\n", __FILE__, __LINE__, broken); \
            abort();                                                                            \
        }                                                                                       \
    } while (0)
#endif
