/* A lease lets one client be answered from the views without asking the store each time.
 *
 * It is the outcome of a *check*: a request for a database's token, sent with that client's rights.
 * A check shows that the client may read, and which data is current. The client is a user or a
 * session of BaseX's protocol (cache/proxy/basex_tcp/check.c), a REST credential, or the engine's
 * own user (token_check.h).
 *
 * A lease serves only requests on a view set with its token, whose preconditions it has checked.
 * It ends
 *   - for all clients: at --max-stale, or in a fleet at the lease floor (lease_judge()); and on a
 *     possible write to its database, here or in the fleet, or on joining that (writes.h);
 *   - for one client: when a newer check replaces it, even one that failed, or when it is the
 *     oldest of too many (leases_record(), source_record_check());
 *   - for a user: with the options that it was checked under (cache/proxy/basex_tcp/profile.h);
 *   - for a session: after a request that may change its options or its open database
 *     (leases_forget());
 *   - for a REST credential: after a 401 (leases_forget()), and when its I/O thread evicts it;
 *   - for the engine's own user: when the source's views change (lease_end()).
 *
 * A check counts from the moment it was sent, since the store may have answered at any time after
 * that. The write epoch advances before the reply to any possible write reaches its client. So a
 * request that starts after that reply finds every earlier check void, even one still in flight.
 *
 * This is policy alone: the caller supplies the time and the locking. */
#pragma once

#include <stdint.h>

#include "base/buffer.h"

struct lease_time {
    uint64_t time, write_epoch;
    uint64_t floor; /* checks that were sent before this count for nothing; 0 with no fleet */
};

/* Zeroed, it grants nothing. */
struct lease {
    struct buffer database;
    struct buffer token;    /* empty if the store refused */
    unsigned preconditions; /* that the check asked for too; see struct backend */
    struct lease_time sent;
    bool has_matched;     /* its token has been that of a view set */
    uint64_t stale_token; /* a hash of the view set's token that it was found to differ from */
    uint64_t renewal_at;  /* when a client last set out to renew it */
};

/* What a request needs to be a hit. */
struct lease_requirement {
    struct span database;
    struct span token; /* the view set's */
    unsigned preconditions;
    struct lease_time arrived;
};

enum lease_status {
    LEASE_VALID,
    LEASE_AGING, /* valid, and worth renewing in the background */
    /* These two call for a check, after which the status is one of the others. */
    LEASE_EXPIRED, /* the last check, however old, let the client read */
    LEASE_MISSING,
    LEASE_STALE,   /* the store has another token */
    LEASE_REFUSED, /* the store gave none */
};

static inline bool lease_allows_hit(enum lease_status status)
{
    return status == LEASE_VALID || status == LEASE_AGING;
}

/* The lease is that of the requirement's database, or NULL. */
enum lease_status lease_judge(struct lease *lease, const struct lease_requirement *requirement,
                              uint64_t max_stale);
/* For an aging lease that many share: whether this one of them is to renew it. */
bool lease_claim_renewal(struct lease *lease, uint64_t now);
void lease_end(struct lease *lease);
void lease_free(struct lease *lease);

enum { LEASES_PER_CLIENT = 256 };

/* Those of one client, on the databases that it has used last. Zeroed, it holds none. */
struct leases {
    struct lease *at;
    size_t count, capacity;
};

/* NULL if there is none. */
struct lease *leases_find(struct leases *leases, struct span database);
/* What a new check should ask for, so as to lose nothing that the last one confirmed. */
unsigned leases_preconditions_to_ask(struct leases *leases,
                                     const struct lease_requirement *requirement);
/* Keeps a check's outcome in place of an older one, whose buffers `lease` gets in exchange.
 * It is dropped if a newer one is there, or there is no memory. */
void leases_record(struct leases *leases, struct lease *lease);
void leases_forget(struct leases *leases);
void leases_free(struct leases *leases);
