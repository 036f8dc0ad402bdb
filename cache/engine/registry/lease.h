/* Leases: what the store said when a client's own session or credentials were used to ask for a
 * database's token. One such check shows that the client may read, and which data is current.
 *
 * A check counts from the moment it was sent, since the store may have answered at any time after
 * that. The write epoch moves on before the reply to any possible write reaches its client. So a
 * request that starts after that reply finds every earlier check void, even one still in flight. */
#pragma once

#include "cache/proxy/connection.h"

struct lease_time {
    uint64_t time, write_epoch;
    uint64_t lease_floor; /* see engine_lease_floor() */
};

struct lease_time lease_time_now(const struct listener *listener);
/* The store may have been written to for this client. In a fleet, what is written to the client
 * from now on waits, and its channel is congested, until the other proxies' leases have ended too.
 */
void leases_end_all(struct connection *connection);

struct lease {
    struct buffer database;
    struct buffer token;    /* empty if the store refused */
    unsigned preconditions; /* what else the check asked for; the bits are the protocol's */
    struct lease_time sent;
    bool has_matched; /* its token has been a view set's */
};

enum { LEASES_PER_CLIENT = 8 };

/* Zeroed, it holds none. */
struct leases {
    struct lease at[LEASES_PER_CLIENT];
};

/* What a request needs to be a hit. */
struct lease_requirement {
    struct span database;
    struct span token; /* the view set's */
    unsigned preconditions;
    struct lease_time arrived;
};

enum lease_status {
    LEASE_GOOD,
    LEASE_AGING,   /* good, and worth renewing in the background */
    LEASE_NEEDED,  /* never the standing after a check that was made for this claim */
    LEASE_STALE,   /* the store has another token */
    LEASE_REFUSED, /* the store gave none */
};

enum lease_status leases_judge(struct leases *leases, const struct lease_requirement *requirement,
                               uint64_t max_stale);
/* Whether the last check, however old, showed that the client may read the database. */
bool leases_were_granted(struct leases *leases, struct span database);
/* What a new check should ask for, so as to lose nothing that the last one proved. */
unsigned leases_preconditions_to_ask(struct leases *leases,
                                     const struct lease_requirement *requirement);
/* Keeps a check's outcome in place of an older one, whose buffers `lease` gets in exchange. */
void leases_record(struct leases *leases, struct lease *lease);
void leases_forget(struct leases *leases);
void lease_free(struct lease *lease);
void leases_free(struct leases *leases);
