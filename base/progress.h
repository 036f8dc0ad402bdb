/* How far a long job has got, and a way to cancel it. Shared between threads. */
#pragma once

#include <stdatomic.h>

#include "base/work.h"

struct progress {
    _Atomic uint64_t done, total; /* bytes; `total` is 0 while unknown */
    atomic_bool cancelled;        /* the job ends soon with ERR_CANCELLED */
    struct cancel_check *client;  /* may be NULL; cancels the job too */
};

static inline bool progress_is_cancelled(const struct progress *progress)
{
    return progress->cancelled ||
           (progress->client && progress->client->is_cancelled(progress->client));
}
