/* Calls on a handle that talks to a server: requests to its admin API, over HTTP. */
#pragma once

#include "base/http/fetch.h"
#include "client/library/library.h"

struct remote {
    char *url, *api_key, *authorization;
    _Atomic(struct fetcher *) idle; /* it keeps the last connection open */
};

MUST_USE enum status remote_open(const char *url, const char *api_key, struct remote **out);
/* Accepts NULL. */
void remote_close(struct remote *remote);

/* The path is `prefix` alone, or if there is a name: `prefix`, the encoded name, and `suffix`. */
struct remote_route {
    const char *method, *prefix, *name, *suffix;
};

#define SOURCES_PATH "/v1/sources/"

/* Each `body` below may be NULL, and is taken over. */

/* Makes a request whose reply is a report. `report` may be NULL. */
MUST_USE enum status remote_call(struct remote *remote, struct remote_route route, json_t *body,
                                 char **report);
/* Makes a request whose reply is in frames, and ends as library_query_execute() does. */
MUST_USE enum status remote_execute(struct remote *remote, struct remote_route route, json_t *body,
                                    struct piece_reader **out);

/* A reply is received only as fast as the caller reads it. */
struct remote_reply {
    struct buffer received; /* of its body; the caller may consume from it */
    bool complete;

    struct remote *remote;
    struct fetcher *fetcher;
    struct fetch_sink sink;
    struct buffer url, request_body;
};

/* Waits for the start of the reply, and fails if that is an error. Close it in either case. */
MUST_USE enum status remote_send(struct remote *remote, struct remote_route route, json_t *body,
                                 struct remote_reply *reply);
/* Waits until more has been received, or the reply is complete. */
MUST_USE enum status remote_reply_read(struct remote_reply *reply);
void remote_reply_close(struct remote_reply *reply);
