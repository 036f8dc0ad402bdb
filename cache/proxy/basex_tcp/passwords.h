/* The store's digests of its users' passwords, for checking logins here. A thread of its own reads
 * them as the upstream's user. They are held under a lease, so that a changed password takes effect
 * as a revoked right does. Thread-safe, and only starting and stopping block. */
#pragma once

#include "cache/engine/registry/writes.h"
#include "cache/proxy/basex_tcp/password_table.h"
#include "cache/proxy/proxy.h"

struct passwords;

/* One session's question. Zeroed but for the connection, none is under way. */
struct password_request {
    struct connection *connection;
    struct lease_time arrived;
    bool waiting; /* this and the next: under the module's mutex */
    LIST_ENTRY(password_request) link;
};

/* It waits a short time for the first reading. That may fail: the log then says why. */
MUST_USE enum status passwords_start(const struct proxy_options *options, struct passwords **out);
/* With no request waiting. Accepts NULL. */
void passwords_stop(struct passwords *passwords);

/* Whether the last reading succeeded. If not, it is tried again now and then. */
bool passwords_are_available(struct passwords *passwords);

enum password_answer {
    PASSWORD_PENDING, /* the connection is notified, and then asks again */
    PASSWORD_FOUND,
    PASSWORD_NONE,
    PASSWORD_UNAVAILABLE,
};

/* With `anew`, only a reading since the request arrived will do. */
enum password_answer passwords_find(struct passwords *passwords, struct password_request *request,
                                    struct span name, bool anew, struct password *out);
/* Ends the request, so that the next one arrives afresh. */
void passwords_end_request(struct passwords *passwords, struct password_request *request);
