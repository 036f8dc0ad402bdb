/* A blocking client of BaseX, for our own requests, over its own protocol or over REST.
 * One thread at a time may use it. After a failure other than ERR_QUERY, all that is left to do is
 * to close it. */
#pragma once

#include "base/clock.h"
#include "cache/backend/basex/framing.h"
#include "cache/backend/basex/location.h"
#include "cache/backend/client_pool.h"
#include "planner/eval/evaluate.h"
#include "views/source/source.h"

/* What a login needs. The strings must outlast whatever is given this. */
struct basex_access {
    struct basex_location location;
    const char *password; /* with none, the user admin tries BaseX's default password */
    const char *ca_file;  /* may be NULL */
};

/* Takes a reply in portions, framed as BaseX's own protocol frames it. */
struct reply_reader {
    enum status (*read)(struct reply_reader *self, struct span bytes);
};

struct basex_query {
    struct span text;
    const struct binding *bindings;
    size_t binding_count;
    struct span database; /* open while it runs, unless empty */
    struct span path;     /* only the documents at or under it are; for REST alone */
    /* One that executes. Over REST, only OP_RESULTS notices a reply that is cut short. */
    enum opcode opcode;
    struct output_parameters output; /* as a client would set them, outside the prolog */
    struct stopwatch *stopwatch;     /* may be NULL; times the one request that runs it */
};

struct basex_client {
    struct pooled_client pooled;
    const struct basex_transport *transport;
    const struct basex_access *access;
    const struct progress *job; /* may be NULL; its cancellation soon ends every call */
    uint64_t timeout;           /* how long the server may stay silent; at first ten seconds */
    size_t longest_result;      /* of a short query; at first 64 KiB */
    bool answered;              /* the server has answered a call since this use began */
    bool broken;
};

MUST_USE enum status basex_client_open(const struct basex_access *access,
                                       const struct progress *job, struct basex_client **out);
/* Accepts NULL. */
void basex_client_close(struct basex_client *client);

/* Runs a task on an idle client of the pool, or on a new one, which the pool then keeps. The task
 * must leave the session as it was. If an idle client's first call fails, the task runs again. */
MUST_USE enum status basex_with_client(struct client_pool *pool, const struct basex_access *access,
                                       const struct progress *job,
                                       enum status (*task)(struct basex_client *, void *),
                                       void *context);

/* In both of these, ERR_QUERY is the server's refusal, with its message. */

/* Appends the short result of a query to `result`, which may be NULL. Frees the text. */
MUST_USE enum status basex_client_ask(struct basex_client *client, struct buffer *text,
                                      struct buffer *result);
/* Runs a query with its own serialization, whatever the server's configuration says. */
MUST_USE enum status basex_client_query(struct basex_client *client,
                                        const struct basex_query *query,
                                        struct reply_reader *reader);

/* The server has sent a client a salt, so our own logins ask for one too. BaseX 13 keeps no digest
 * of a password by default, and asking an older server would be a failed login. */
void basex_note_salt(const struct address *server);
