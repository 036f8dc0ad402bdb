/* One client of the REST proxy, and the request that it is at. Private to these files:
 *
 *   proxy.c    reads requests, sends each on its way, and keeps the time
 *   ask.c      answers a query from the views, if a lease allows it
 *   check.c    obtains leases
 *   relay.c    passes a request to the store, and its response back
 *   respond.c  writes responses
 *
 * A connection has one request at a time, so responses keep their order. Nothing here waits: a
 * function that cannot go on says so, and is called again after the next event. */
#pragma once

#include "cache/backend/basex/binds.h"
#include "cache/backend/basex/items.h"
#include "cache/engine/registry/writes.h"
#include "cache/net/http_pool.h"
#include "cache/proxy/basex_rest/credentials.h"
#include "cache/proxy/basex_rest/request.h"
#include "cache/proxy/basex_tcp/proxy.h"
#include "cache/proxy/lookup.h"

/* What the connections of one loop share. */
struct rest_loop {
    struct agent *agent;
    struct buffer origin;
    struct credentials credentials;
};

/* HEAD -> (COLLECTING) -> (ASKING) -> (RELAYING) -> HEAD or CLOSING -> LINGERING. */
enum stage {
    STAGE_HEAD,
    STAGE_COLLECTING, /* a body that may hold a query */
    STAGE_ASKING,
    STAGE_RELAYING,
    STAGE_CLOSING,   /* until the response has left */
    STAGE_LINGERING, /* closing with input unread would reset the connection, and lose that */
};

/* Zeroed between requests. */
struct exchange {
    struct lease_time arrived;
    struct cached_query *query;    /* NULL if it has none that we can see */
    struct credential *credential; /* NULL unless it is of a kind that a check can repeat */
    enum reason reason;
    bool may_write;
    bool awaits_continue;

    struct span database; /* that the query reads, once that is known */

    uint64_t relayed_at;
    unsigned status; /* 0 until the response has begun */
    bool chunked, bodiless, keep_alive;
};

/* It may outlast the request that began it. */
struct check {
    struct transfer transfer;
    struct credential *credential;
    struct lease lease;
};

struct rest_session {
    struct connection connection;
    struct basex_proxy *proxy;
    struct rest_loop *shared;
    enum stage stage;
    struct http_message request;
    struct intent intent;
    struct exchange exchange;
    struct proxy_lookup lookup;
    struct transfer relay;
    struct check check;
};

/* Has the client advance soon. For transfer_request.notify. */
void rest_notify(void *client);
/* The response is whole, or else the connection is to close so that it does not look whole. */
void exchange_end(struct rest_session *client, bool whole);
/* Answers for ourselves, and closes. If a response has begun, it only closes. */
void exchange_refuse(struct rest_session *client, unsigned status, const char *why);

/* Each returns whether it got anywhere. */
bool rest_lookup_advance(struct rest_session *client);
bool check_advance(struct rest_session *client);
bool relay_advance(struct rest_session *client);
bool request_read_body(struct rest_session *client);

/* Returns REASON_NONE if the query may become a hit. */
enum reason rest_lookup_begin(struct rest_session *client);

/* For a query that is compiled. */
MUST_USE enum status rest_make_params(struct rest_session *client, struct exec_params *out);

/* For the exchange's claim. Not while one is in flight. Returns false if there is no memory. */
bool check_begin(struct rest_session *client);
void check_end(struct check *check);

void relay_begin(struct rest_session *client, enum reason reason);
/* At any point. It counts the query. */
void relay_end(struct rest_session *client);

/* Lets a client that waits for it send the body. */
void respond_continue(struct rest_session *client);
/* A response is: status, header lines appended to the channel's output, head_end, body... */
void respond_status(struct rest_session *client, unsigned status, struct span phrase);
void respond_date(struct rest_session *client);
void respond_verdict(struct rest_session *client);
void respond_head_end(struct rest_session *client, uint64_t length);
void respond_body(struct rest_session *client, struct span bytes, bool last);
