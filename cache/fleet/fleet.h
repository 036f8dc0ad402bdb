/* A fleet is the proxies of one store that share a Redis. Its members tell each other of writes,
 * share view definitions, and copy views from each other instead of each pulling the database.
 * docs/fleet.md says what is promised, and membership.h why it holds. Every function is
 * thread-safe, and none blocks unless it says so.
 *
 *   fleet.c       opens and closes it, and holds back writes
 *   bus.c         the thread that sends and receives heartbeats, writes and acknowledgements
 *   membership.c  who is alive, and which writes each member has acknowledged
 *   view_sync.c   the thread that shares view definitions
 *   build_lock.c  who is pulling a database, and who advertises the result
 *   redis.c       blocking connections */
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
    /* A JSON object with a key for each view of the upstream's databases: the database, a slash,
     * and the definition. */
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
/* Waits for its threads, so no hook is called afterwards. Cancel the engine first. Accepts NULL. */
void fleet_stop(struct fleet *fleet);
/* Once no other thread uses it. Accepts NULL. */
void fleet_close(struct fleet *fleet);

/* How many members are in touch with Redis, including this one. 0 if this one is not. */
size_t fleet_size(struct fleet *fleet);
/* A check that was sent before the returned time gives no lease. Call this before reading the write
 * epoch. */
uint64_t fleet_lease_floor(const struct fleet *fleet, uint64_t now);

/* Tells the others of a write that the store has made. Returns its write_seq. */
uint64_t fleet_announce(struct fleet *fleet);
/* How much longer, at most, the reply to a write must be held back. 0 if it may be sent. */
uint64_t fleet_delay(const struct fleet *fleet, uint64_t write_seq);
/* Blocks until fleet_delay() is 0. */
void fleet_await(struct fleet *fleet, uint64_t write_seq);

/* notify() is called whenever a delay may have ended early: on any thread, and under the fleet's
 * lock. */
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

/* The key with which other members may use that route, and no other. */
const char *fleet_peer_key(const struct fleet *fleet);

struct peer {
    struct address admin;
    char key[PEER_KEY_SIZE];
};

/* These block. With Redis out of reach, every lock is granted at once and no advert is found. */

/* Waits until no other live member is pulling the database. Returns whether it had to wait. */
bool fleet_lock_build(struct fleet *fleet, const char *database, const _Atomic bool *cancelled);
void fleet_unlock_build(struct fleet *fleet, const char *database);
/* Tells the others that we have a view set of the database with this digest. */
void fleet_advertise(struct fleet *fleet, const char *database, uint64_t digest);
bool fleet_find_advert(struct fleet *fleet, const char *database, uint64_t digest,
                       struct peer *out);
