/* The engine as its modules and their callers see it: the settings, what needs no lock, and a
 * pointer to each module's own state. engine.h opens and closes it. */
#pragma once

#include "cache/backend/backend.h"
#include "cache/fleet/fleet.h"
#include "cache/stats/costs.h"
#include "cache/stats/counters.h"

struct engine_options {
    const char *folder;
    const char *upstream; /* its databases are sources under their own names; may be NULL */
    const char *password; /* for every source that needs one; may be NULL */
    const char *ca_file;  /* for https, in place of the system's certificates; may be NULL */
    uint64_t timeout;     /* the longest silence of an HTTP host; 0 for no limit */
    size_t memory;
    size_t result_cache; /* bytes of finished replies; 0 keeps none */
    bool background;     /* refresh and learn on threads, rather than within a query */

    /* engine_retune() changes these. */
    _Atomic uint64_t max_stale, stale_if_error, budget;
    atomic_bool learn, log_queries, verify_templates;
};

struct engine {
    struct engine_options options; /* with strings of its own */
    const struct backend *upstream_backend;
    struct storage *storage;
    struct fleet *_Atomic fleet; /* NULL with none */
    uint64_t opened_at;
    atomic_bool cancelled; /* it is shutting down */
    struct counters counters;
    struct costs costs;
    struct client_pool upstream_clients;

    struct registry *registry;
    struct differences *differences;
    struct verifier *verifier;
    struct commit_state *commits;
    struct refresh_workers *workers; /* NULL unless options.background is set */
    struct detached_scans *detached_scans;
    struct query_cache *query_cache;
    struct reply_cache *reply_cache; /* NULL if none are kept */
};
