#include "base/clock.h"
#include "cache/proxy/basex_tcp/session.h"

/* A client that has stopped sending may still be reading, or it may be gone. */
#define HALF_CLOSED_TIMEOUT (600 * SECOND)

static struct tcp_session *session_of(struct connection *connection)
{
    return CONTAINER_OF(connection, struct tcp_session, connection);
}

void session_abort(struct tcp_session *session, const char *why)
{
    throttled_log_warn(&session->proxy->aborted, "closing a client's connection", why);
    connection_close(&session->connection);
}

static void open_session(struct connection *connection)
{
    struct tcp_session *session = session_of(connection);
    session->proxy = proxy_of(connection->thread);
    session->barrier_entry.barrier = &proxy_thread_of(connection->thread)->write_barrier;
    session->barrier_entry.connection = connection;
    login_begin(session);
}

static bool is_logged_in(const struct tcp_session *session)
{
    return session->login.stage == LOGIN_ACCEPTED;
}

/* For a session that has done all that it can for now. */
static bool is_over(const struct tcp_session *session)
{
    const struct channel *client = &session->connection.client;
    const struct tcp_upstream *upstream = &session->upstream;
    enum request_stage stage = session->request.stage;
    if (!is_logged_in(session))
        return login_is_over(session);
    if (client->error || channel_is_congested(client))
        return client->error != 0;
    if (upstream->channel.ended && !session->lookup.base.hit.taken)
        return true;
    if (client->ended && session->needs_input)
        return stage == REQUEST_STREAMING || !upstream->client_replies;
    return session->connection.thread->draining && stage == REQUEST_NONE &&
           !upstream->client_replies;
}

static bool step(struct connection *connection)
{
    struct tcp_session *session = session_of(connection);
    if (!is_logged_in(session))
        return login_advance(session);
    return upstream_advance(session) || (!connection->closed && requests_advance(session));
}

static void advance(struct connection *connection)
{
    struct tcp_session *session = session_of(connection);
    struct channel *upstream = &session->upstream.channel;
    bool idle = connection_run(connection, step);
    channel_flush(upstream);
    if (!idle)
        return;
    if (is_over(session)) {
        if (upstream->error && upstream->state != CHANNEL_OPEN)
            throttled_log_warn(&session->proxy->unreachable, "cannot reach the upstream",
                               uv_strerror(upstream->error));
        connection_close(connection);
    } else if (connection->client.ended && !is_logged_in(session)) {
        login_half_closed(session);
    } else if (connection->client.ended && !session->half_closed) {
        session->half_closed = true;
        connection_set_deadline(connection, HALF_CLOSED_TIMEOUT);
    }
}

static void close_session(struct connection *connection)
{
    session_of(connection)->lookup.cancelled = true;
    login_close(session_of(connection));
    upstream_close(session_of(connection));
    write_barrier_remove(&session_of(connection)->barrier_entry);
}

static void release_session(struct connection *connection)
{
    struct tcp_session *session = session_of(connection);
    proxy_lookup_free(&session->lookup);
    cached_query_release(session->request.query);
    buffer_free(&session->request.sample);
    upstream_free(&session->upstream);
    statements_free(&session->statements);
    leases_free(&session->leases);
    session_options_free(&session->options);
    buffer_free(&session->opening);
    buffer_free(&session->scratch);
}

static enum status open_thread(struct io_thread *io)
{
    struct tcp_thread *thread = tcp_thread_of(io);
    write_barrier_open(&thread->base.write_barrier, &io->loop, proxy_of(io)->options.engine);
    login_open_spare(&thread->spare, &io->loop);
    return OK;
}

static void close_thread(struct io_thread *io)
{
    write_barrier_close(&tcp_thread_of(io)->base.write_barrier);
    login_close_spare(&tcp_thread_of(io)->spare);
}

const struct protocol basex_tcp_protocol = {.connection_size = sizeof(struct tcp_session),
                                            .thread_size = sizeof(struct tcp_thread),
                                            .open = open_session,
                                            .advance = advance,
                                            .close = close_session,
                                            .release = release_session,
                                            .open_thread = open_thread,
                                            .close_thread = close_thread};
