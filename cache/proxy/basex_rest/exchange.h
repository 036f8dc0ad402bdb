/* One client of the REST proxy, and its current exchange: a request with its response. The HTTP
 * server (cache/net/http_server.h) reads and frames them. These files share this header:
 *
 *   proxy.c    validates a request, and sends it to the lookup or the relay
 *   lookup.c   answers a query from the cache, or passes it to the relay
 *   check.c    asks the store for a database's token, which gives the lookup its lease
 *   relay.c    forwards a request to the store, and its response to the client
 *   respond.c  our own headers and refusals, and the end of an exchange */
#pragma once

#include "cache/backend/basex/binds.h"
#include "cache/backend/basex/items.h"
#include "cache/engine/query/query_cache.h"
#include "cache/engine/registry/writes.h"
#include "cache/net/http_pool.h"
#include "cache/net/http_server.h"
#include "cache/proxy/basex_rest/credentials.h"
#include "cache/proxy/basex_rest/request.h"
#include "cache/proxy/lookup.h"

/* What the connections of one I/O thread share. */
struct rest_thread {
    struct proxy_thread base;
    struct http_pool *pool;
    struct buffer origin; /* the upstream's scheme://host:port */
    struct credentials credentials;
};

/* In this order, but any may be left out. */
enum exchange_stage {
    EXCHANGE_COLLECTING, /* a body that may hold a query */
    EXCHANGE_LOOKUP,
    EXCHANGE_RELAYING,
};

/* Zeroed between requests. */
struct rest_exchange {
    enum exchange_stage stage;
    struct lease_time arrived;
    struct cached_query *query;    /* NULL if the request has none that we can see */
    struct credential *credential; /* NULL if a check could not log in as the request does */
    struct span database;          /* that the query reads, once that is known */
    enum reason reason;            /* why the query is relayed */
    bool may_write;
    uint64_t relayed_at;
    bool is_watched; /* the verifier wants the store's reply */
    struct seen_reply reply;
};

/* A check in flight, while `credential` is set. It may outlast the exchange that began it. */
struct rest_check {
    struct http_transfer transfer;
    struct credential *credential;
    struct lease lease;
};

struct rest_connection {
    struct http_connection http;
    struct basex_proxy *proxy;
    struct rest_thread *thread;
    struct barrier_entry barrier_entry;
    struct rest_request request; /* what `http.request` means to BaseX */
    struct rest_exchange exchange;
    struct proxy_lookup lookup;
    struct http_transfer relay;
    struct rest_check check;
};

/* Has the client advance soon. For http_transfer_request.notify. */
void rest_notify(void *client);

/* Returns REASON_NONE if the query may become a hit. */
enum reason rest_lookup_begin(struct rest_connection *client);
/* Returns whether it made progress. */
bool rest_lookup_advance(struct rest_connection *client);
/* For a request that is relayed: sets `is_watched`, and the style of the reply. */
void rest_watch_reply(struct rest_connection *client);
/* The exchange's query must have compiled. */
MUST_USE enum status rest_make_params(struct rest_connection *client, struct exec_params *out);

/* For the lookup's lease requirement. Not while one is in flight. Returns false without memory. */
bool rest_check_begin(struct rest_connection *client);
/* Records the lease, if the check has ended. */
void rest_check_advance(struct rest_connection *client);
/* At any time. */
void rest_check_end(struct rest_check *check);

void relay_begin(struct rest_connection *client, enum reason reason);
/* Returns whether it made progress. */
bool relay_advance(struct rest_connection *client);
/* At any time. It counts the query. */
void relay_end(struct rest_connection *client);

void rest_append_date(struct buffer *headers);
void rest_append_cache_status(struct buffer *headers, const struct rest_connection *client);
/* Ends the response and releases the exchange. If the response is not `whole`, the connection
 * closes in a way that tells the client so. */
void exchange_end(struct rest_connection *client, bool whole);
/* Ends it with an error of our own, and closes. If a response has begun, it only closes. */
void exchange_refuse(struct rest_connection *client, unsigned status, const char *why);
/* Without touching the response. */
void exchange_release(struct rest_connection *client);
