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
struct rest_thread {
    struct http_pool *pool;
    struct buffer origin;
    struct credentials credentials;
};

/* HEAD -> (COLLECTING) -> (ASKING) -> (RELAYING) -> HEAD or CLOSING -> LINGERING. */
enum rest_stage {
    STAGE_HEAD,
    STAGE_COLLECTING, /* a body that may hold a query */
    STAGE_LOOKUP,
    STAGE_RELAYING,
    STAGE_CLOSING,   /* until the response has left */
    STAGE_LINGERING, /* closing with input unread would reset the connection, and lose that */
};

/* Zeroed between requests. */
struct rest_exchange {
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
struct rest_check {
    struct http_transfer transfer;
    struct credential *credential;
    struct lease lease;
};

struct rest_connection {
    struct connection connection;
    struct basex_proxy *proxy;
    struct rest_thread *shared;
    enum rest_stage stage;
    struct http_message request;
    struct rest_request rest;
    struct rest_exchange exchange;
    struct proxy_lookup lookup;
    struct http_transfer relay;
    struct rest_check check;
};

/* Has the client advance soon. For http_transfer_request.notify. */
void rest_notify(void *client);
/* The response is whole, or else the connection is to close so that it does not look whole. */
void exchange_end(struct rest_connection *client, bool whole);
/* Answers for ourselves, and closes. If a response has begun, it only closes. */
void exchange_refuse(struct rest_connection *client, unsigned status, const char *why);

/* Each returns whether it got anywhere. */
bool rest_lookup_advance(struct rest_connection *client);
bool check_advance(struct rest_connection *client);
bool relay_advance(struct rest_connection *client);
bool request_read_body(struct rest_connection *client);

/* Returns REASON_NONE if the query may become a hit. */
enum reason rest_lookup_begin(struct rest_connection *client);

/* For a query that is compiled. */
MUST_USE enum status rest_make_params(struct rest_connection *client, struct exec_params *out);

/* For the exchange's claim. Not while one is in flight. Returns false if there is no memory. */
bool check_begin(struct rest_connection *client);
void check_end(struct rest_check *check);

void relay_begin(struct rest_connection *client, enum reason reason);
/* At any point. It counts the query. */
void relay_end(struct rest_connection *client);

/* Lets a client that waits for it send the body. */
void respond_continue(struct rest_connection *client);
/* A response is: status, header lines appended to the channel's output, head_end, body... */
void respond_status(struct rest_connection *client, unsigned status, struct span phrase);
void respond_date(struct rest_connection *client);
void respond_verdict(struct rest_connection *client);
void respond_head_end(struct rest_connection *client, uint64_t length);
void respond_body(struct rest_connection *client, struct span bytes, bool last);
