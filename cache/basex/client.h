/* A blocking client of BaseX, for our own requests. One thread at a time may use it.
 * After a failure other than ERR_QUERY, all that is left to do is to close it. */
#pragma once

#include <stdatomic.h>

#include "cache/basex/framing.h"
#include "cache/basex/location.h"
#include "planner/eval/evaluate.h"

struct basex_client;

/* Logs in. `cancelled` may be NULL; once it is set, every call soon ends with ERR_CANCELLED. */
MUST_USE enum status basex_client_open(const struct basex_location *location, const char *password,
                                       const atomic_bool *cancelled, struct basex_client **out);
/* Accepts NULL. */
void basex_client_close(struct basex_client *client);
/* How long the server may stay silent from now on. At first it is ten seconds. */
void basex_client_set_patience(struct basex_client *client, uint64_t patience);

/* Takes a reply as it came over the wire, in portions. */
struct reply_reader {
    enum status (*read)(struct reply_reader *self, struct span bytes);
};

/* In each of these, ERR_QUERY is the server's refusal, with its message. `result` may be NULL. */
MUST_USE enum status basex_client_call(struct basex_client *client, enum opcode opcode,
                                       const struct span *strings, size_t count,
                                       struct buffer *result);
/* Sends the buffer as one command, and frees it. */
MUST_USE enum status basex_client_command(struct basex_client *client, struct buffer *command,
                                          struct buffer *result);

struct basex_query {
    struct span text;
    const struct binding *bindings;
    size_t binding_count;
    enum opcode opcode; /* one that executes */
    bool indent;
    bool usual_indent; /* as this version does by default, whatever `indent` says */
};

/* Runs a query with the default serialization, whatever the server's configuration says. */
MUST_USE enum status basex_client_query(struct basex_client *client,
                                        const struct basex_query *query,
                                        struct reply_reader *reader);
