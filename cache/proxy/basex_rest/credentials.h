/* The credentials that one event loop has seen lately, with their leases. HTTP has no session, so a
 * lease belongs to the exact value of an Authorization header. Only that loop's thread may use
 * them. */
#pragma once

#include "cache/engine/registry/lease.h"

struct credential {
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

enum { CREDENTIALS_PER_THREAD = 256 };

/* Zeroed, it is empty. */
struct credentials {
    struct credential *at[CREDENTIALS_PER_THREAD]; /* the latest first */
};

/* Retained. NULL if there is no memory. */
struct credential *credentials_get(struct credentials *credentials, struct span text);
void credentials_free(struct credentials *credentials);
/* The store has answered 401 to it. */
void credential_refused(struct credential *credential);
/* Accepts NULL. */
void credential_release(struct credential *credential);
