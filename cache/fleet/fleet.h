/* A proxy's part in a fleet: those in front of one store that share a Redis. docs/fleet.md says
 * what is promised, and roster.h why it holds. Every function is thread-safe, and none blocks
 * unless it says so.
 *
 *   bus.c    the channel: heartbeats, writes and their acknowledgements
 *   views.c  the shared definitions
 *   turns.c  whose turn it is to pull, and who has the result */
#pragma once

#include <sys/queue.h>

#include "base/address.h"
#include "base/json.h"
#include "cache/fleet/membership.h"

struct engine;
struct fleet;

struct fleet_options {
    const char *url;      /* NULL for no fleet */
    const char *password; /* unless the URL has one; may be NULL */
};

/* What the fleet asks of the engine. It holds no lock of its own during these calls. */
struct fleet_hooks {
    struct engine *engine;
    /* Another member has seen a write, or may have. It must not block. */
    void (*end_leases)(struct engine *engine);
    /* An object with a key for each view of the upstream's databases: the database, a slash, and
     * the definition. */
    enum status (*list_views)(struct engine *engine, json_t **keys);
    /* Adds the views whose keys are true in `changes`, and drops those whose keys are false. It
     * removes the keys of those that it cannot add. */
    enum status (*change_views)(struct engine *engine, const char *database, json_t *changes);
};

/* Redis need not be up. */
MUST_USE enum status fleet_open(const struct fleet_options *options, struct fleet_hooks hooks,
                                struct fleet **out);
/* Starts sharing, once the admin listener is there for the others to copy from. */
MUST_USE enum status fleet_share(struct fleet *fleet, const struct address *admin);
/* Blocks. After engine_cancel(), and before engine_close(). Accepts NULL. */
void fleet_stop(struct fleet *fleet);
/* After engine_close(). Accepts NULL. */
void fleet_close(struct fleet *fleet);

/* How many proxies are in touch, with this one. 0 if this one is not. */
size_t fleet_size(struct fleet *fleet);
/* Checks that were sent before this time give no lease now. Ask before reading the write epoch. */
uint64_t fleet_lease_floor(const struct fleet *fleet, uint64_t now);

/* Tells the others of a write that the store has made. Returns its write_seq. */
uint64_t fleet_announce(struct fleet *fleet);
/* How much longer, at most, a write's acknowledgement must be held back. 0 if it may go. */
uint64_t fleet_delay(const struct fleet *fleet, uint64_t write_seq);
/* Blocks until it may go. */
void fleet_await(struct fleet *fleet, uint64_t write_seq);

/* Is told, on any thread and under a lock, whenever a delay may have ended early. */
struct fleet_watcher {
    void (*notify)(struct fleet_watcher *self);
    LIST_ENTRY(fleet_watcher) link;
};

void fleet_watch(struct fleet *fleet, struct fleet_watcher *watcher);
void fleet_unwatch(struct fleet *fleet, struct fleet_watcher *watcher);

/* The definitions may have changed, here or elsewhere. */
void fleet_sync_views(struct fleet *fleet);

enum { PEER_KEY_SIZE = 65 };

/* Where the admin API has a database's view set, before the name. */
#define FLEET_ROUTE "/v1/fleet/"

/* Opens that route, and no other. */
const char *fleet_peer_key(const struct fleet *fleet);

struct peer {
    struct address admin;
    char key[PEER_KEY_SIZE];
};

/* These block. With Redis out of reach, it is always our turn and nobody has an offer. */

/* Waits until no other living member is pulling the database, and returns whether one was. */
bool fleet_lock_build(struct fleet *fleet, const char *database, const _Atomic bool *cancelled);
void fleet_unlock_build(struct fleet *fleet, const char *database);
/* We have a view set of the database with this digest. */
void fleet_advertise(struct fleet *fleet, const char *database, uint64_t digest);
bool fleet_find_advert(struct fleet *fleet, const char *database, uint64_t digest,
                       struct peer *out);
