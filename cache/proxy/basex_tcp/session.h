/* One client of the proxy for BaseX's client/server protocol. These files share this header:
 *
 *   proxy.c        opens the session, advances it, and decides when it is over
 *   login.c        relays the login, on a connection to the store that is then the session's own
 *   local_login.c  checks the login here instead, which makes the session a *pooled* one
 *   loan.c         borrows a connection while a pooled session needs one
 *   requests.c     reads each request, and answers it, looks it up or forwards it
 *   state.c        follows the session's options and open database, and has the store catch up
 *   deferral.c     answers OPEN, CLOSE, SET and EXIT without the store
 *   lookup.c       answers a query from the cache, if the options and a lease allow it
 *   check.c        judges and renews the lease, which is the user's or the session's own
 *   upstream.c     sends requests to the store, and passes on or consumes its replies
 *
 * Requests are read one at a time. Several may be at the store at once, but we write a reply of our
 * own only when the client awaits none from the store, so replies keep their order. */
#pragma once

#include "cache/backend/basex/binds.h"
#include "cache/backend/basex/items.h"
#include "cache/proxy/basex_tcp/passwords.h"
#include "cache/proxy/basex_tcp/spares.h"
#include "cache/proxy/basex_tcp/statements.h"
#include "cache/proxy/basex_tcp/throttle.h"
#include "cache/proxy/basex_tcp/users.h"
#include "cache/proxy/lookup.h"

/* What all sessions share. */
struct tcp_proxy {
    struct basex_proxy base;
    struct users users;
    struct spares spares;
    struct passwords *passwords; /* NULL unless logins are to be local */
    struct throttle throttle;
    struct throttled_log refused;
    struct pool pool;
};

/* What the sessions of one I/O thread share. */
struct tcp_thread {
    struct proxy_thread base;
    uv_timer_t expiry; /* of spare and idle connections */
};

/* What has changed since the options were read. Zeroed, nothing has, and no database is open. */
struct session_state {
    struct buffer database;
    bool has_serializer;
    struct output_parameters serializer;
    struct buffer bindings; /* the option's value */
};

/* A request whose reply is still to come from the store. */
struct pending_reply {
    enum reply_purpose {
        FOR_CLIENT,
        FOR_OPTIONS,
        FOR_CHECK,
        FOR_OPEN_MODEL,
        FOR_CLOSE_MODEL,
        FOR_OPEN_ERROR,
        /* The client has had our reply to the rest, and only the first of them may fail. */
        FOR_DEFERRED_OPEN,
        FOR_DEFERRED,
        FOR_QUERY,
        FOR_BIND,
        FOR_CLOSE,
    } purpose;
    struct reply_framer framer;
    unsigned effects;
    enum command_kind kind;
    struct buffer argument;         /* of a command other than a query */
    struct buffer guessed_database; /* of a query that computes the name */
    bool has_statement;
    uint32_t id; /* the client's id of that statement; FOR_QUERY, the id that the store must give */

    /* For the accounts, if it is a query that was not a hit. */
    enum reason reason;
    struct cached_query *query; /* may be NULL */
    struct buffer sample;
    struct seen_reply *reply; /* for the verifier; usually NULL */
    uint64_t sent;
};

enum { MOST_PENDING = 32 };

struct tcp_upstream {
    struct channel channel;
    struct session_state state; /* of the store's session, once it has had our own requests */
    uint32_t next_id;

    unsigned first, count;
    unsigned client_replies;  /* how many of the pending replies are for the client */
    unsigned pending_effects; /* how many have effects */
    unsigned pending_state;   /* how many are to our own OPEN, CLOSE or SET */
    bool checking, checks_for_user, binding;
    struct lease check;                         /* the one in flight */
    struct profile *reading;                    /* for the options that are being read, or NULL */
    struct open_models models;                  /* that are being read */
    struct buffer result, info;                 /* of a reply to ourselves */
    struct pending_reply pending[MOST_PENDING]; /* a ring */
};

enum request_stage {
    REQUEST_NONE,
    REQUEST_READING,
    REQUEST_READ,
    REQUEST_DEFERRAL,
    REQUEST_LOOKUP,
    REQUEST_FORWARDING, /* to the store, which may need a state, a statement or bindings first */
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
    enum command_kind kind;
    struct buffer argument;         /* of a command other than a query */
    struct buffer guessed_database; /* of a query that computes the name */
    enum reason reason;             /* why a query is no hit */
    struct buffer sample;           /* as in struct outcome */
    struct seen_reply *reply;       /* likewise, and ours to free */
    struct lease_time arrived;
    uint64_t forward_at;            /* not before this time */
    bool options_read, models_read; /* for this request */
};

struct tcp_login {
    enum login_stage stage;
    uint64_t connected_at;  /* to the store */
    struct buffer greeting; /* while it is unanswered */
    struct buffer credentials;
    uint64_t write_epoch; /* of ANY_DATABASE, before the login */
    uint64_t accepted_at;

    /* Of a local login. */
    enum { PASSWORD_UNCHECKED, PASSWORD_DOUBTED, PASSWORD_RIGHT, PASSWORD_WRONG } verdict;
    uint64_t refusal_at;
    struct password password;
    struct password_request password_request;
};

/* A pooled session's hold on a connection to the store. The stages follow each other in a circle,
 * but an idle connection needs no password and no login. */
struct loan {
    enum {
        LOAN_NONE,
        LOAN_AWAITING_SLOT,
        LOAN_TAKING,
        LOAN_AWAITING_PASSWORD,
        LOAN_LOGGING_IN,
        LOAN_ACTIVE,
        LOAN_RESTORING,
    } stage;
    struct pool_slot slot;
    enum login_stage login_stage;
    bool for_check; /* it is for our own short requests alone */
    uint64_t active_since;
    uint64_t idle_since; /* the end of its last miss, or 0 */
};

struct tcp_session {
    struct connection connection;
    struct tcp_proxy *proxy;
    struct engine *engine;
    enum {
        SESSION_LOGGING_IN,
        SESSION_ACTIVE,
        SESSION_EXITING,   /* it has answered EXIT */
        SESSION_FINISHING, /* the client has gone, but others gain by what is left to do */
    } stage;
    uint64_t wakes_at, closes_at; /* 0 for never */
    bool needs_input;             /* the request cannot go on without more from the client */
    struct barrier_entry barrier_entry;

    struct tcp_login login;
    struct user *user;
    bool pooled;
    struct loan loan;

    struct profile *profile;    /* NULL until the options are first needed */
    uint64_t options_read_at;   /* 0 if they may have changed since */
    bool options_are_stable;    /* they change only by a request of this session */
    bool knows_open_error;      /* the client has had `open_error` */
    unsigned changes;           /* the effects of its requests that `state` does not show */
    struct session_state state; /* as the client knows it */
    struct buffer binds;        /* from state.bindings */
    struct buffer open_error;   /* why the store cannot open `state.database` */
    struct leases leases;       /* its own */
    struct statements statements;

    struct tcp_request request;
    struct proxy_lookup lookup;
    struct profile *lookup_profile; /* that of the last lookup, which may outlast `profile` */
    struct buffer scratch;
    struct tcp_upstream upstream;
};

static inline struct tcp_thread *tcp_thread_of(struct io_thread *thread)
{
    return CONTAINER_OF(thread, struct tcp_thread, base.io);
}

/* Each function named *_advance() returns whether it made progress. */

/* proxy.c */

/* Closes it with a warning, when we cannot answer as the store would. */
void session_abort(struct tcp_session *session, const char *why);
/* Returns whether this time has come. If not, the session is woken by then, and must ask again. */
bool session_await(struct tcp_session *session, uint64_t time);
/* Call this after keeping a spare or an idle connection. */
void session_schedule_expiry(struct tcp_session *session);

/* login.c and local_login.c */

/* Connects to the store or greets the client, unless the client has gone already. */
void login_begin(struct tcp_session *session);
bool login_advance(struct tcp_session *session);
/* For a login that has done all that it can for now, and has not been accepted. */
bool login_is_over(const struct tcp_session *session);
/* The client has stopped sending before it was accepted. */
void login_half_closed(struct tcp_session *session);
/* Before the upstream is closed: it may keep that connection for the next client. */
void login_close(struct tcp_session *session);
/* Both send the verdict and return true. The salt is as for users_get(). */
bool login_accept(struct tcp_session *session, struct span salt);
bool login_refuse(struct tcp_session *session);

void local_login_greet(struct tcp_session *session);
/* Once the credentials have come. */
bool local_login_advance(struct tcp_session *session);
/* The hash that a client with this password answers a greeting with. */
MUST_USE enum status local_login_answer(const struct password *password, struct span greeting,
                                        struct buffer *out);

/* loan.c */

/* Returns whether the session has a connection that will do. If not, it sets out to get one. */
bool loan_borrow(struct tcp_session *session, bool for_check);
bool loan_advance(struct tcp_session *session);
/* For a session whose client has gone: whether the pool can get a connection from it. */
bool loan_is_returnable(const struct tcp_session *session);
void loan_close(struct tcp_session *session);

/* requests.c */

bool requests_advance(struct tcp_session *session);
/* Takes an answered or forwarded request off the client's input. Returns true. */
bool requests_finish(struct tcp_session *session);

/* deferral.c and lookup.c. In the end, each either answers and finishes the request, or writes
 * nothing and moves it to REQUEST_FORWARDING. */

bool deferral_advance(struct tcp_session *session);
bool session_lookup_advance(struct tcp_session *session);

/* state.c */

/* Whether its options are those of a new session, but for `state`. */
static inline bool session_is_tracked(const struct tcp_session *session)
{
    return !(session->changes & EFFECT_SESSION);
}

/* Whether it is tracked, and no write may have closed its open database. */
static inline bool session_knows_database(const struct tcp_session *session)
{
    return !(session->changes & (EFFECT_SESSION | EFFECT_CLOSE));
}

/* Whether we could put the store's session back into the state of a new one. */
static inline bool session_is_restorable(const struct tcp_session *session)
{
    return !(session->changes & (EFFECT_SESSION | EFFECT_OPTION));
}

/* Whether the store's session is there, in whatever state. */
static inline bool session_is_connected(const struct tcp_session *session)
{
    return !session->pooled || session->loan.stage == LOAN_ACTIVE ||
           session->loan.stage == LOAN_RESTORING;
}

/* When a session with a relayed login stops deferring. */
uint64_t session_deferral_end(const struct tcp_session *session);
/* Whether the store may be left behind: for a pooled session, and in any other's first second. */
bool session_may_defer(const struct tcp_session *session);
/* Returns whether the options are known, after taking the user's if those will do. */
bool state_find_options(struct tcp_session *session);
/* Once upstream_acquire(). */
void state_read_options(struct tcp_session *session);
/* A pooled session has got a connection, perhaps to a store that has restarted. */
void state_after_connect(struct tcp_session *session);
void state_take_options(struct tcp_session *session, struct span result, struct span info);
/* Applies OPEN, CLOSE or SET to the client's state. False, with no change, if we cannot follow. */
bool state_apply(struct tcp_session *session, enum command_kind kind, struct span argument);
/* After the store's reply to a request with effects. */
void state_take_effects(struct tcp_session *session, const struct pending_reply *pending);
/* A check has failed to show that the database is open. */
void state_doubt_database(struct tcp_session *session);
/* After the store's reply to an OPEN that we had accepted. */
void state_take_open(struct tcp_session *session, bool failed, struct span message);
/* Asks for the error that a query gets in place of that of the OPEN just sent, should that fail. */
void state_ask_for_error(struct tcp_session *session);
void state_take_error(struct tcp_session *session, struct span message);
/* Once upstream_acquire(): sends what brings the store's session into this state. */
/* The option SERIALIZER in that state. The session must have a profile. */
const struct output_parameters *state_serializer(const struct tcp_session *session,
                                                 const struct session_state *state);
void state_send(struct tcp_session *session, const struct session_state *state);
/* Has the store catch up with a session that may no longer defer. */
bool state_advance(struct tcp_session *session);
void session_state_free(struct session_state *state);

/* check.c */

/* Whether a check that was sent now would be one for all of the user's sessions. */
bool check_is_for_user(const struct tcp_session *session, unsigned preconditions);
enum lease_status check_judge(struct tcp_session *session,
                              const struct lease_requirement *requirement);
/* As lease_prover.check: returns false only if there is no memory. */
bool check_renew(struct tcp_session *session, const struct lease_requirement *requirement,
                 enum lease_status status);
/* Once upstream_acquire(), and with none in flight. Returns false if there is no memory. */
bool check_send(struct tcp_session *session, struct span database, unsigned preconditions,
                uint32_t major);
void check_take_reply(struct tcp_session *session, struct span dates);

/* upstream.c */

bool upstream_advance(struct tcp_session *session);
/* For a request of our own. Returns whether there is a connection, with room for all that one step
 * of a request may send. A pooled session that has none sets out to get one. */
bool upstream_acquire(struct tcp_session *session);
/* The same for a request that needs the client's state, which it sends first. */
bool upstream_catch_up(struct tcp_session *session);
/* Queues the reply to a request that the caller writes. It takes over the query and the buffers. */
void upstream_expect(struct tcp_session *session, enum opcode opcode, struct pending_reply pending);
/* Sends a command of our own. */
void upstream_send_command(struct tcp_session *session, enum reply_purpose purpose,
                           const char *words, struct span argument);
/* Writes the opcode and the store's id of the statement. */
void upstream_begin_request(struct tcp_session *session, enum opcode opcode,
                            const struct statement *statement);
/* Notes that the store is about to be sent the statement's text. */
void upstream_expect_statement(struct tcp_session *session, struct statement *statement);
/* Sends what the store lacks of a statement. Returns false if some of that has to wait. */
bool upstream_sync_statement(struct tcp_session *session, struct statement *statement);
/* Removes the statement, here and at the store. */
void upstream_close_statement(struct tcp_session *session, struct statement *statement);
void upstream_close(struct tcp_session *session);
void upstream_free(struct tcp_upstream *upstream);
