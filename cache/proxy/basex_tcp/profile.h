/* A session's options, with all that holds only as long as they do. A user's sessions share the
 * profile of a new session, and its leases, so that none has to ask the store again. A session
 * whose options have changed in a way that we cannot follow has a profile of its own.
 *
 * Reference-counted and thread-safe. The options never change. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "cache/engine/registry/lease.h"
#include "cache/proxy/basex_tcp/session_options.h"

/* The store's infos for OPEN and CLOSE of one database. */
struct open_models {
    struct buffer database, opened, closed;
};

struct profile {
    struct session_options options;
    uint64_t read_at;
    uint64_t generation; /* engine_upstream_generation() before they were read */
    atomic_uint references;

    atomic_bool has_models; /* once it is set, they never change */
    struct open_models models;
    pthread_mutex_t mutex;
    struct leases leases;
};

/* With options that allow no hits. NULL if there is no memory. */
struct profile *profile_new(uint64_t read_at, uint64_t generation);
/* Both accept NULL. */
struct profile *profile_retain(struct profile *profile);
void profile_release(struct profile *profile);

/* Whether a new session would still have these options. A restart of the store may change them. */
bool profile_is_current(const struct profile *profile, uint64_t now, uint64_t generation,
                        uint64_t max_stale);

/* Takes over the models if they are good, and it has none. Otherwise it frees them. */
void profile_offer_models(struct profile *profile, struct open_models *models);
void open_models_free(struct open_models *models);

/* As their namesakes in lease.h. A check that was sent after `latest` counts as missing. */
enum lease_status profile_judge(struct profile *profile,
                                const struct lease_requirement *requirement, uint64_t max_stale,
                                uint64_t latest);
bool profile_claim_renewal(struct profile *profile, struct span database, uint64_t now);
unsigned profile_preconditions_to_ask(struct profile *profile,
                                      const struct lease_requirement *requirement);
void profile_record(struct profile *profile, struct lease *lease);
