/* The credentials that one I/O thread has seen lately, with their leases. HTTP has no session, so a
 * lease belongs to the exact value of an Authorization header. No other thread may use them. */
#pragma once

#include "base/lru.h"
#include "cache/engine/registry/lease.h"

struct credential {
    struct lru_entry entry;
    struct leases leases;
    /* A check would be a failed login, which the store punishes with delays. So none is made until
     * the store has accepted a relayed request. */
    bool auth_failed;
    unsigned checks;       /* in flight */
    struct buffer headers; /* for a hit: lines from the last check's reply */
    unsigned references;
    size_t size;
    char text[]; /* empty for a request with no credentials */
};

struct credentials {
    struct lru table;
    uint64_t seed; /* random, and kept secret */
};

/* The structure must be zeroed. */
MUST_USE enum status credentials_init(struct credentials *credentials);
/* Finds or adds it, and retains it. NULL if there is no memory, or another has the same hash. */
struct credential *credentials_get(struct credentials *credentials, struct span text);
void credentials_free(struct credentials *credentials);
/* The store has answered 401 to it. */
void credential_refused(struct credential *credential);
/* Accepts NULL. */
void credential_release(struct credential *credential);
