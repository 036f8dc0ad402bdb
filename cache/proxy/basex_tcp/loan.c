/* A pooled session borrows a connection when it first needs the store, and returns it in the state
 * of a new session: at once after a check, and otherwise a second after its last miss, when
 * another session waits, or when the client has gone.
 *
 * A session cannot return it while the store has state that we could not rebuild on another, such
 * as a statement, or while its client is slow to read or to send. It then gives up only its slot,
 * so that it does not keep others waiting. If we could not even restore the state of a new session,
 * the connection ends with the client's. */
#include <openssl/crypto.h>

#include "cache/proxy/basex_tcp/session.h"

/* Long enough that opening the database again adds little to a session's time. */
#define LONGEST_PAUSE SECOND
/* Long enough for a client to run a statement and close it. */
#define LEAST_TURN (100 * MILLISECOND)

/* It is quicker to log in again than to close more. The store's ids are 32 bits with a sign. */
enum { MOST_STATEMENTS_TO_CLOSE = 16, HIGHEST_ID_TO_REUSE = 1 << 30 };

static void release_slot(struct tcp_session *session)
{
    pool_release(&session->proxy->pool, &session->loan.slot);
}

static bool activate(struct tcp_session *session, uint32_t next_id)
{
    session->upstream.next_id = next_id;
    session->loan.stage = LOAN_ACTIVE;
    session->loan.active_since = clock_now();
    session->loan.idle_since = 0;
    state_after_connect(session);
    return true;
}

/* A request that will keep the connection needs no slot. So KILL never waits behind the
 * sessions that it is to end. */
static bool await_slot(struct tcp_session *session)
{
    const struct tcp_request *request = &session->request;
    if (request->stage == REQUEST_FORWARDING && request->effects & (EFFECT_SESSION | EFFECT_OPTION))
        release_slot(session);
    else if (!pool_acquire(&session->proxy->pool, &session->user->pool, &session->loan.slot,
                           session->loan.for_check))
        return false;
    session->loan.stage = LOAN_TAKING;
    return true;
}

static bool take_idle(struct tcp_session *session)
{
    struct channel *store = &session->upstream.channel;
    struct idle_connection idle;
    if (store->state != CHANNEL_UNUSED)
        return false;
    if (!pool_take(&session->proxy->pool, &session->user->pool, &idle)) {
        session->loan.stage = LOAN_AWAITING_PASSWORD;
        return true;
    }
    channel_adopt(store, &session->connection.task, idle.socket);
    return activate(session, idle.next_id);
}

/* The session logs in with no digest but the one that its client has proved. Another may be that of
 * a new user of the same name. */
static bool await_password(struct tcp_session *session)
{
    struct tcp_login *login = &session->login;
    struct password current = {0};
    enum password_answer answer = passwords_find(
        session->proxy->passwords, &login->password_request, session->user->name, false, &current);
    if (answer == PASSWORD_PENDING)
        return false;
    passwords_end_request(session->proxy->passwords, &login->password_request);
    bool is_same = CRYPTO_memcmp(current.digest, login->password.digest, DIGEST_SIZE) == 0;
    explicit_bzero(&current, sizeof current);
    if (answer != PASSWORD_UNAVAILABLE && !is_same) {
        session_abort(session, "its user was dropped, or has a new password");
        return true;
    }
    session->loan.stage = LOAN_LOGGING_IN;
    session->loan.login_stage = LOGIN_GREETING;
    channel_reset_on_close(&session->upstream.channel, true);
    channel_connect(&session->upstream.channel, &session->connection.task,
                    &session->proxy->base.options.upstream.address);
    return true;
}

static void answer_greeting(struct tcp_session *session, struct span greeting)
{
    struct channel *store = &session->upstream.channel;
    if (local_login_answer(&session->login.password, greeting, &session->scratch) != OK) {
        session_abort(session, failure_message());
        return;
    }
    request_append(&store->output, OP_LOGIN,
                   (struct span[]){session->user->name, buffer_span(&session->scratch)}, 2);
    channel_reset_on_close(store, false);
    session->loan.login_stage = LOGIN_VERDICT;
}

static bool log_in(struct tcp_session *session)
{
    struct channel *store = &session->upstream.channel;
    enum login_stage *stage = &session->loan.login_stage;
    struct span message = channel_unread(store);
    message.size = login_scan(stage, message);
    if (!message.size)
        return false;
    if (*stage == LOGIN_CREDENTIALS)
        answer_greeting(session, message);
    channel_consume(store, message.size);
    if (*stage == LOGIN_REFUSED) {
        engine_end_leases(session->engine); /* the digests are out of date */
        session_abort(session, "the store refused its user's login");
    }
    return *stage != LOGIN_ACCEPTED || activate(session, 0);
}

static bool advance_borrowing(struct tcp_session *session)
{
    switch (session->loan.stage) {
    case LOAN_AWAITING_SLOT:
        return await_slot(session);
    case LOAN_TAKING:
        return take_idle(session);
    case LOAN_AWAITING_PASSWORD:
        return await_password(session);
    case LOAN_LOGGING_IN:
        return log_in(session);
    default:
        return false;
    }
}

bool loan_borrow(struct tcp_session *session, bool for_check)
{
    struct loan *loan = &session->loan;
    if (!session->pooled)
        return true;
    if (loan->stage == LOAN_NONE || loan->stage == LOAN_AWAITING_SLOT) {
        loan->stage = LOAN_AWAITING_SLOT;
        loan->for_check = for_check;
    }
    while (!session->connection.closed && advance_borrowing(session))
        continue;
    /* One that is for checks must go back first, if it can. */
    return loan->stage == LOAN_ACTIVE &&
           (for_check || !loan->for_check || !loan_is_returnable(session));
}

bool loan_is_returnable(const struct tcp_session *session)
{
    bool has_connection = session_is_connected(session) || session->loan.stage == LOAN_LOGGING_IN;
    return has_connection && session_is_restorable(session) &&
           session->statements.prepared_count <= MOST_STATEMENTS_TO_CLOSE &&
           session->upstream.next_id < HIGHEST_ID_TO_REUSE;
}

static bool begin_restoring(struct tcp_session *session)
{
    for (struct statement *open; (open = statements_prepared(&session->statements));)
        upstream_close_statement(session, open);
    state_send(session, &(struct session_state){0});
    leases_forget(&session->leases);
    session->loan.stage = LOAN_RESTORING;
    return true;
}

static bool end_restoring(struct tcp_session *session)
{
    struct tcp_upstream *upstream = &session->upstream;
    if (upstream->count || upstream->channel.ended || channel_is_congested(&upstream->channel))
        return false;
    int socket = channel_detach(&upstream->channel);
    if (socket >= 0)
        pool_put(&session->proxy->pool, &session->user->pool, socket, upstream->next_id);
    session_schedule_expiry(session);
    release_slot(session);
    session->loan.stage = LOAN_NONE;
    return true;
}

static bool has_waiters(const struct loan *loan)
{
    return loan->slot.queue && loan->slot.queue->has_waiters;
}

static bool can_return(const struct tcp_session *session)
{
    bool can_move = !(session->changes & EFFECT_CLOSE) && !session->statements.prepared_count;
    return !session->upstream.count && session->request.stage != REQUEST_STREAMING &&
           loan_is_returnable(session) && (can_move || session->stage == SESSION_FINISHING);
}

static bool return_when_due(struct tcp_session *session)
{
    struct loan *loan = &session->loan;
    if (!loan->idle_since)
        loan->idle_since = clock_now();
    if (loan->for_check || session->stage == SESSION_FINISHING || has_waiters(loan) ||
        session_await(session, loan->idle_since + LONGEST_PAUSE))
        return begin_restoring(session);
    return false;
}

static bool store_is_at_work(const struct tcp_session *session)
{
    const struct tcp_upstream *upstream = &session->upstream;
    bool sends_slowly = session->request.stage == REQUEST_STREAMING && session->needs_input;
    bool reads_slowly =
        upstream->client_replies && channel_is_congested(&session->connection.client);
    return upstream->count && !sends_slowly && !reads_slowly;
}

static bool advance_holding(struct tcp_session *session)
{
    struct loan *loan = &session->loan;
    if (can_return(session))
        return return_when_due(session);
    if (session->upstream.client_replies)
        loan->idle_since = 0;
    if (!store_is_at_work(session) && has_waiters(loan) &&
        (!session_is_restorable(session) ||
         session_await(session, loan->active_since + LEAST_TURN)))
        release_slot(session);
    return false;
}

bool loan_advance(struct tcp_session *session)
{
    if (session->loan.stage == LOAN_ACTIVE)
        return advance_holding(session);
    if (session->loan.stage == LOAN_RESTORING)
        return end_restoring(session);
    return advance_borrowing(session);
}

void loan_close(struct tcp_session *session)
{
    release_slot(session);
}
