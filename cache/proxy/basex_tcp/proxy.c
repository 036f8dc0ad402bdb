#include "base/clock.h"
#include "cache/proxy/basex_tcp/session.h"

/* A client that has stopped sending may still be reading, or it may be gone. */
#define HALF_CLOSED_TIMEOUT (600 * SECOND)
#define FINISHING_TIMEOUT (5 * SECOND)

enum { EXPIRY_INTERVAL_MILLISECONDS = 250 };

static struct tcp_session *session_of(struct connection *connection)
{
    return CONTAINER_OF(connection, struct tcp_session, connection);
}

static struct tcp_proxy *tcp_proxy_of(struct basex_proxy *proxy)
{
    return CONTAINER_OF(proxy, struct tcp_proxy, base);
}

void session_abort(struct tcp_session *session, const char *why)
{
    throttled_log_warn(&session->proxy->base.aborted, "closing a client's connection", why);
    connection_close(&session->connection);
}

bool session_await(struct tcp_session *session, uint64_t time)
{
    if (!time) /* as for nearly every forwarded request */
        return true;
    uint64_t now = clock_now();
    if (now < time && (!session->wakes_at || time < session->wakes_at)) {
        session->wakes_at = time;
        connection_set_deadline(&session->connection, time - now + MILLISECOND);
    }
    return now >= time;
}

static void expire(struct connection *connection)
{
    session_of(connection)->wakes_at = 0;
    connection_wake(connection);
}

static void open_session(struct connection *connection)
{
    struct tcp_session *session = session_of(connection);
    session->proxy = tcp_proxy_of(proxy_of(connection->thread));
    session->engine = session->proxy->base.options.engine;
    session->barrier_entry.barrier = &proxy_thread_of(connection->thread)->write_barrier;
    session->barrier_entry.connection = connection;
    session->loan.slot.connection = session->login.password_request.connection = connection;
    login_begin(session);
}

/* A check for the user is worth waiting for, and so is a connection for the pool. */
static bool has_work_for_others(const struct tcp_session *session)
{
    const struct tcp_upstream *upstream = &session->upstream;
    if (session->stage == SESSION_LOGGING_IN || session->connection.thread->draining ||
        upstream->channel.ended || upstream->client_replies ||
        session->request.stage == REQUEST_STREAMING)
        return false;
    return session->pooled ? loan_is_returnable(session)
                           : upstream->checking && upstream->checks_for_user;
}

/* For a session that has done all that it can for now. */
static bool is_over(const struct tcp_session *session)
{
    const struct channel *client = &session->connection.client;
    const struct tcp_upstream *upstream = &session->upstream;
    enum request_stage stage = session->request.stage;
    if (session->stage == SESSION_LOGGING_IN)
        return login_is_over(session);
    if (session->stage == SESSION_FINISHING)
        return !has_work_for_others(session);
    if (client->error || channel_is_congested(client))
        return client->error != 0;
    if (session->stage == SESSION_EXITING ||
        (upstream->channel.ended && !session->lookup.base.hit.taken))
        return true;
    if (client->ended && session->needs_input)
        return stage == REQUEST_STREAMING || !upstream->client_replies;
    return session->connection.thread->draining && stage == REQUEST_NONE &&
           !upstream->client_replies;
}

static void end_session(struct tcp_session *session)
{
    const struct channel *upstream = &session->upstream.channel;
    if (upstream->error && upstream->state != CHANNEL_OPEN)
        throttled_log_warn(&session->proxy->base.unreachable, "cannot reach the upstream",
                           uv_strerror(upstream->error));
    if (!has_work_for_others(session)) {
        connection_close(&session->connection);
        return;
    }
    session->stage = SESSION_FINISHING;
    session->closes_at = clock_now() + FINISHING_TIMEOUT;
    session->lookup.cancelled = true;
    channel_close(&session->connection.client);
    connection_yield(&session->connection);
}

static bool step(struct connection *connection)
{
    struct tcp_session *session = session_of(connection);
    if (session->stage == SESSION_LOGGING_IN)
        return login_advance(session);
    if (session->loan.stage != LOAN_LOGGING_IN && upstream_advance(session))
        return true;
    if (!connection->closed && session->stage == SESSION_ACTIVE &&
        (state_advance(session) || requests_advance(session)))
        return true;
    return !connection->closed && loan_advance(session);
}

static void advance(struct connection *connection)
{
    struct tcp_session *session = session_of(connection);
    bool idle = connection_run(connection, step);
    channel_flush(&session->upstream.channel);
    if (!idle)
        return;
    if (is_over(session)) {
        end_session(session);
        return;
    }
    if (connection->client.ended && session->stage == SESSION_LOGGING_IN)
        login_half_closed(session);
    else if (connection->client.ended && !session->closes_at)
        session->closes_at = clock_now() + HALF_CLOSED_TIMEOUT;
    if (session->closes_at && session_await(session, session->closes_at))
        connection_close(connection);
}

static void close_session(struct connection *connection)
{
    struct tcp_session *session = session_of(connection);
    session->lookup.cancelled = true;
    login_close(session);
    loan_close(session);
    upstream_close(session);
    write_barrier_remove(&session->barrier_entry);
}

static void release_session(struct connection *connection)
{
    struct tcp_session *session = session_of(connection);
    proxy_lookup_free(&session->lookup);
    cached_query_release(session->request.query);
    buffer_free(&session->request.sample);
    free(session->request.reply);
    buffer_free(&session->request.argument);
    buffer_free(&session->request.guessed_database);
    upstream_free(&session->upstream);
    statements_free(&session->statements);
    leases_free(&session->leases);
    profile_release(session->profile);
    profile_release(session->lookup_profile);
    session_state_free(&session->state);
    buffer_free(&session->binds);
    buffer_free(&session->open_error);
    buffer_free(&session->scratch);
    buffer_free(&session->login.greeting);
    buffer_free(&session->login.credentials);
    explicit_bzero(&session->login.password, sizeof session->login.password);
    users_release(&session->proxy->users, session->user);
}

static void on_expiry(uv_timer_t *timer)
{
    struct tcp_proxy *proxy = tcp_proxy_of(proxy_of(timer->loop->data));
    uint64_t now = clock_now();
    bool has_spares = spares_expire(&proxy->spares, now);
    if (!pool_expire(&proxy->pool, now) && !has_spares)
        uv_timer_stop(timer);
}

void session_schedule_expiry(struct tcp_session *session)
{
    uv_timer_t *timer = &tcp_thread_of(session->connection.thread)->expiry;
    if (!uv_is_active((uv_handle_t *)timer))
        uv_timer_start(timer, on_expiry, EXPIRY_INTERVAL_MILLISECONDS,
                       EXPIRY_INTERVAL_MILLISECONDS);
}

static enum status open_thread(struct io_thread *io)
{
    struct tcp_thread *thread = tcp_thread_of(io);
    write_barrier_open(&thread->base.write_barrier, &io->loop, proxy_of(io)->options.engine);
    uv_timer_init(&io->loop, &thread->expiry);
    uv_unref((uv_handle_t *)&thread->expiry);
    return OK;
}

static void close_thread(struct io_thread *io)
{
    struct tcp_thread *thread = tcp_thread_of(io);
    write_barrier_close(&thread->base.write_barrier);
    uv_close((uv_handle_t *)&thread->expiry, NULL);
}

static enum status start(struct basex_proxy *base)
{
    struct tcp_proxy *proxy = tcp_proxy_of(base);
    proxy->users = USERS;
    proxy->spares = SPARES;
    proxy->throttle = THROTTLE;
    proxy->pool = (struct pool){base->options.pool_size, .mutex = PTHREAD_MUTEX_INITIALIZER};
    return base->options.local_login ? passwords_start(&base->options, &proxy->passwords) : OK;
}

static void stop(struct basex_proxy *base)
{
    struct tcp_proxy *proxy = tcp_proxy_of(base);
    passwords_stop(proxy->passwords);
    spares_expire(&proxy->spares, END_OF_TIME);
    pool_free(&proxy->pool);
    throttle_free(&proxy->throttle);
    users_free(&proxy->users);
}

const struct proxy_protocol basex_tcp_protocol = {
    .net = {.connection_size = sizeof(struct tcp_session),
            .thread_size = sizeof(struct tcp_thread),
            .open = open_session,
            .advance = advance,
            .close = close_session,
            .release = release_session,
            .expire = expire,
            .open_thread = open_thread,
            .close_thread = close_thread},
    .proxy_size = sizeof(struct tcp_proxy),
    .start = start,
    .stop = stop};
