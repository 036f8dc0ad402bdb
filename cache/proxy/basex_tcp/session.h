/* One client of the proxy for BaseX's client/server protocol, with its own connection to the store.
 * These files share this header:
 *
 *   proxy.c     opens the session, advances it, and decides when it is over
 *   login.c     relays the login, before anything else
 *   requests.c  reads each request, and answers it, looks it up or forwards it
 *   lookup.c    answers a query from the cache, if the session's options and a lease allow it
 *   upstream.c  sends requests to the store, and passes on or consumes its replies
 *
 * Requests are read one at a time. Several may be at the store at once, but we write a reply of our
 * own only when the client awaits none from the store, so replies keep their order. */
#pragma once

#include "cache/backend/basex/binds.h"
#include "cache/backend/basex/items.h"
#include "cache/engine/registry/writes.h"
#include "cache/proxy/basex_tcp/commands.h"
#include "cache/proxy/basex_tcp/session_options.h"
#include "cache/proxy/basex_tcp/statements.h"
#include "cache/proxy/lookup.h"

/* A request whose reply is still to come from the store. */
struct pending_reply {
    enum {
        FOR_CLIENT,
        FOR_OPTIONS,
        FOR_CHECK,
        FOR_QUERY, /* the client has had our reply to these three, so they must not fail */
        FOR_BIND,
        FOR_CLOSE,
    } purpose;
    struct reply_framer framer;
    unsigned effects;
    bool has_statement;
    uint32_t id; /* the client's id of that statement; FOR_QUERY, the id that the store must give */

    /* For the accounts, if it is a query that was not a hit. */
    enum reason reason;
    struct cached_query *query; /* may be NULL */
    struct buffer sample;
    uint64_t sent;
};

enum { MOST_PENDING = 32 };

struct tcp_upstream {
    struct channel channel;
    struct pending_reply pending[MOST_PENDING]; /* a ring */
    unsigned first, count;
    unsigned client_replies;  /* how many of them are for the client */
    unsigned pending_effects; /* how many have effects */
    bool reading_options, checking, binding;
    struct lease check;         /* the one in flight */
    struct buffer result, info; /* of a reply to ourselves */
    uint32_t next_id;
};

enum request_stage {
    REQUEST_NONE,
    REQUEST_READING,
    REQUEST_READ,
    REQUEST_LOOKUP,
    REQUEST_FORWARDING, /* to the store, which may need a statement or bindings first */
    REQUEST_STREAMING,
};

/* The request at the front of the client's input. Zeroed, none has begun. */
struct tcp_request {
    enum request_stage stage;
    struct request_framer framer;
    size_t size;    /* of what has been scanned and not consumed */
    size_t id_size; /* with the opcode and the terminator, once the id has been looked up */
    struct statement *statement;
    struct cached_query *query;
    unsigned effects;
    enum reason reason;   /* why a query is no hit */
    struct buffer sample; /* as in struct outcome */
    struct lease_time arrived;
    bool options_read; /* the session's options were read for this request */
};

struct tcp_login {
    enum login_stage stage;
    uint64_t connected_at;  /* to the store */
    struct buffer greeting; /* while it is unanswered */
};

/* A connection whose greeting no client has answered yet; see login.c. */
struct spare_connection {
    uv_timer_t expiry;
    int socket; /* -1 if there is none */
    uint64_t connected_at;
    struct buffer greeting;
};

/* What the sessions of one I/O thread share. */
struct tcp_thread {
    struct proxy_thread base;
    struct spare_connection spare;
};

static inline struct tcp_thread *tcp_thread_of(struct io_thread *thread)
{
    return CONTAINER_OF(thread, struct tcp_thread, base.io);
}

struct tcp_session {
    struct connection connection;
    struct basex_proxy *proxy;
    struct barrier_entry barrier_entry;
    struct tcp_upstream upstream;
    struct tcp_login login;
    bool needs_input; /* the request cannot go on without more from the client */
    bool half_closed; /* the client has stopped sending */

    struct session_options options;
    uint64_t options_read_at; /* 0 if they may have changed since */
    struct buffer opening;    /* the name in the last request with EFFECT_OPEN */
    struct leases leases;
    struct statements statements;

    struct tcp_request request;
    struct proxy_lookup lookup;
    struct buffer scratch;
};

/* Closes it with a warning, when we cannot answer as the store would. */
void session_abort(struct tcp_session *session, const char *why);

/* Each returns whether it made progress. */
bool login_advance(struct tcp_session *session);
bool requests_advance(struct tcp_session *session);
bool upstream_advance(struct tcp_session *session);

/* Connects to the store, unless the client has gone already. */
void login_begin(struct tcp_session *session);
/* For a login that has done all that it can for now, and has not been accepted. */
bool login_is_over(const struct tcp_session *session);
/* The client has stopped sending before it was accepted. */
void login_half_closed(struct tcp_session *session);
/* Before the upstream is closed: it may keep that connection for the next client. */
void login_close(struct tcp_session *session);
void login_open_spare(struct spare_connection *spare, uv_loop_t *loop);
void login_close_spare(struct spare_connection *spare);

/* Whether the ring and the channel have room for all that one step of a request may send. */
bool upstream_has_room(const struct tcp_upstream *upstream);
/* Queues the reply to a request that the caller writes. It takes over the query and the sample. */
void upstream_expect(struct tcp_session *session, enum opcode opcode, struct pending_reply pending);
void upstream_read_options(struct tcp_session *session);
/* Sends a check. Not while one is in flight. Returns false if there is no memory. */
bool upstream_check(struct tcp_session *session, struct span database, unsigned preconditions,
                    uint32_t major);
/* Writes the opcode and the store's id of the statement. */
void upstream_begin_request(struct tcp_session *session, enum opcode opcode,
                            const struct statement *statement);
/* Notes that the store is about to be sent the statement's text. */
void upstream_expect_statement(struct tcp_session *session, struct statement *statement);
/* Sends what the store lacks of a statement. Returns false if some of that has to wait. */
bool upstream_sync_statement(struct tcp_session *session, struct statement *statement);
void upstream_close(struct tcp_session *session);
void upstream_free(struct tcp_upstream *upstream);

/* Works on the request's query, and returns whether it made progress. In the end it either answers
 * and finishes the request, or writes nothing and moves it to REQUEST_FORWARDING. */
bool session_lookup_advance(struct tcp_session *session);
/* Takes an answered or forwarded request off the client's input. Returns true. */
bool requests_finish(struct tcp_session *session);
