#include "cache/proxy/basex_tcp/proxy.h"

#include "base/clock.h"
#include "base/memory.h"
#include "cache/proxy/basex_rest/proxy.h"
#include "cache/proxy/basex_tcp/session.h"
#include "cache/proxy/verifier.h"

/* A client that has stopped sending may still be reading, or it may be gone. */
#define HALF_CLOSED_TIMEOUT (600 * SECOND)

enum { STEPS_PER_WAKE = 64 };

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
    session->proxy = CONTAINER_OF(connection->thread->listener, struct basex_proxy, listener);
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

static bool step(struct tcp_session *session)
{
    if (!is_logged_in(session))
        return login_advance(session);
    return upstream_advance(session) || (!session->connection.closed && requests_advance(session));
}

static void advance(struct connection *connection)
{
    struct tcp_session *session = session_of(connection);
    struct channel *upstream = &session->upstream.channel;
    bool moved = true;
    for (unsigned steps = 0; moved && steps < STEPS_PER_WAKE && !connection->closed; steps++)
        moved = step(session);
    if (connection->closed)
        return;
    channel_flush(&connection->client);
    channel_flush(upstream);

    if (moved) {
        connection_yield(connection);
    } else if (is_over(session)) {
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

static const struct protocol protocol = {.size = sizeof(struct tcp_session),
                                         .open = open_session,
                                         .advance = advance,
                                         .close = close_session,
                                         .release = release_session,
                                         .free_shared = login_free_spare};

static enum status start(struct basex_proxy *proxy, const struct proxy_options *options)
{
    TRY(basex_parse_server(options->upstream, &proxy->location));
    if (options->verify > 0)
        TRY(verifier_start(options->engine, &proxy->location, &proxy->verifier));
    proxy->timeout = options->timeout;
    return listener_start(&proxy->listener, options,
                          proxy->location.scheme == SCHEME_BASEX ? &protocol : &rest_protocol);
}

enum status basex_proxy_start(const struct proxy_options *options, struct basex_proxy **out)
{
    struct basex_proxy *proxy = NEW(struct basex_proxy);
    if (!proxy)
        return ERR_MEMORY;
    enum status status = start(proxy, options);
    if (status == OK) {
        *out = proxy;
    } else {
        verifier_stop(proxy->verifier);
        free(proxy);
    }
    return status;
}

const struct address *basex_proxy_address(const struct basex_proxy *proxy)
{
    return &proxy->listener.address;
}

void basex_proxy_stop(struct basex_proxy *proxy, uint64_t timeout)
{
    if (!proxy)
        return;
    listener_stop(&proxy->listener, timeout);
    verifier_stop(proxy->verifier);
    free(proxy);
}
