/* A server: the engine of a folder, its admin listener, and the proxy for its upstream. It runs on
 * threads of its own. */
#pragma once

#include "cache/engine/engine.h"
#include "views/catalog.h"

struct server_options {
    struct engine_options engine;
    struct address listen, admin; /* with no upstream, nothing listens on the first */
    uint64_t upstream_timeout;
    struct fleet_options fleet;
    double verify;
    bool local_login;
    unsigned pool_size;

    uint64_t timeout; /* how long to wait for a command that has the folder open */
    /* The sources and views of a configuration file, which the server takes over; may be NULL. */
    struct catalog *declared;
};

struct server;

/* Clients can connect once it returns. */
MUST_USE enum status server_start(const struct server_options *options, struct server **out);
/* Takes the engine's options that can change, and the declarations, which follow soon. */
void server_reload(struct server *server, const struct server_options *options);
/* As bound. The first is NULL with no upstream. */
const char *server_listen_address(const struct server *server);
const char *server_admin_address(const struct server *server);
/* Lets requests in flight finish, within reason, and frees the server. Accepts NULL. */
void server_stop(struct server *server);
