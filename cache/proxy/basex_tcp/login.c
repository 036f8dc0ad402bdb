/* Relays a login, one whole message at a time, unless local_login.c is to check it.
 *
 * BaseX takes the end of a connection for the end of the password. It counts that as a failed
 * login, and sleeps inside a lock that every login needs. A reset is not counted. So until the
 * store has a password to judge, its connection ends only by a reset, or becomes a spare. */
#include <errno.h>

#include "base/clock.h"
#include "cache/backend/basex/client.h"
#include "cache/proxy/basex_tcp/session.h"

#define LOGIN_TIMEOUT (120 * SECOND)

/* BaseX 13 shuts down when this name logs in from its own host, and through the proxy every client
 * may seem to. */
#define STOP_REQUEST SPAN("stop:\0")

static void keep_as_spare(struct tcp_session *session)
{
    struct tcp_login *login = &session->login;
    struct channel *store = &session->upstream.channel;
    if (store->ended || channel_unread(store).size || login->greeting.failed)
        return;
    int socket = channel_detach(store);
    if (socket < 0)
        return;
    spares_keep(&session->proxy->spares,
                (struct spare_connection){socket, login->connected_at, login->greeting});
    login->greeting = (struct buffer){0};
    session_schedule_expiry(session);
}

static bool was_reset(const struct channel *client)
{
    uv_os_fd_t socket;
    char byte;
    return uv_fileno((const uv_handle_t *)&client->tcp, &socket) != 0 ||
           (recv(socket, &byte, 1, MSG_PEEK | MSG_DONTWAIT) < 0 && errno == ECONNRESET);
}

static void connect_to_store(struct tcp_session *session)
{
    struct channel *store = &session->upstream.channel;
    struct task *task = &session->connection.task;
    struct spare_connection spare;
    channel_reset_on_close(store, true);
    if (spares_take(&session->proxy->spares, &spare)) {
        store->input = spare.greeting; /* it is read as if it had just come */
        session->login.connected_at = spare.connected_at;
        channel_adopt(store, task, spare.socket);
    } else {
        session->login.connected_at = clock_now();
        channel_connect(store, task, &session->proxy->base.options.upstream.address);
    }
}

void login_begin(struct tcp_session *session)
{
    struct passwords *passwords = session->proxy->passwords;
    session->closes_at = clock_now() + LOGIN_TIMEOUT;
    session->login.write_epoch = engine_write_epoch(session->engine, ANY_DATABASE);
    session->pooled = passwords && passwords_are_available(passwords);
    if (session->pooled)
        local_login_greet(session);
    else if (was_reset(&session->connection.client))
        connection_close(&session->connection);
    else
        connect_to_store(session);
}

bool login_refuse(struct tcp_session *session)
{
    channel_write(&session->connection.client, SPAN("\1"), SPAN(""));
    session->login.stage = LOGIN_REFUSED;
    return true;
}

bool login_accept(struct tcp_session *session, struct span salt)
{
    struct tcp_login *login = &session->login;
    struct span credentials = buffer_span(&login->credentials);
    session->user = users_get(&session->proxy->users, span_take_until(&credentials, '\0'), salt);
    if (!session->user) {
        session_abort(session, "out of memory");
        return true;
    }
    channel_write(&session->connection.client, SPAN("\0"), SPAN(""));
    login->stage = LOGIN_ACCEPTED;
    login->accepted_at = clock_now();
    session->stage = SESSION_ACTIVE;
    session->closes_at = 0;
    return true;
}

/* No user has a control character in the name. The hello of TLS, with which some load balancers
 * check a port, has them, and enough zero bytes to pass for a name and a hash. */
static bool is_another_protocol(struct span credentials)
{
    struct span name = span_take_until(&credentials, '\0');
    for (size_t i = 0; i < name.size; i++)
        if ((unsigned char)name.data[i] < ' ')
            return true;
    return false;
}

/* `stage` is that of the message, and the login is at the next. */
static void relay(struct tcp_session *session, enum login_stage stage, struct span message)
{
    struct tcp_login *login = &session->login;
    struct channel *client = &session->connection.client, *store = &session->upstream.channel;
    if (stage == LOGIN_GREETING)
        buffer_append(&login->greeting, message);
    if (login->stage == LOGIN_SALTED_HASH)
        basex_note_salt(&session->proxy->base.options.upstream.address);
    if (login->stage == LOGIN_VERDICT)
        channel_reset_on_close(store, false);
    if (login->stage != LOGIN_ACCEPTED) {
        channel_write(login_awaits_client(stage) ? store : client, message, SPAN(""));
        return;
    }
    login_accept(session, SPAN(""));
    channel_flush(client);
    spares_refill(&session->proxy->spares, store, login->accepted_at);
    session_schedule_expiry(session);
}

bool login_advance(struct tcp_session *session)
{
    struct tcp_login *login = &session->login;
    enum login_stage stage = login->stage;
    if (session->pooled && stage == LOGIN_VERDICT)
        return local_login_advance(session);
    struct channel *from =
        login_awaits_client(stage) ? &session->connection.client : &session->upstream.channel;
    struct span message = channel_unread(from);
    if (stage == LOGIN_CREDENTIALS && span_starts_with(message, STOP_REQUEST))
        return login_refuse(session);

    size_t available = message.size = message.size < CHANNEL_WINDOW ? message.size : CHANNEL_WINDOW;
    message.size = login_scan(&login->stage, message);
    if (!message.size && available == CHANNEL_WINDOW && stage != LOGIN_REFUSED)
        return login_refuse(session);
    if (!message.size)
        return false;
    if (stage == LOGIN_CREDENTIALS && is_another_protocol(message))
        return login_refuse(session);

    if (stage == LOGIN_CREDENTIALS && !buffer_set(&login->credentials, message)) {
        session_abort(session, "out of memory");
        return false;
    }
    /* The versions whose logins we check have no salts, and take an empty hash for a wrong one. */
    if (session->pooled)
        login->stage = LOGIN_VERDICT;
    else
        relay(session, stage, message);
    channel_consume(from, message.size);
    return true;
}

bool login_is_over(const struct tcp_session *session)
{
    const struct channel *client = &session->connection.client;
    enum login_stage stage = session->login.stage;
    if (stage == LOGIN_REFUSED || session->upstream.channel.ended ||
        session->connection.thread->draining)
        return true;
    /* The greeting is awaited even for a client that has gone, to make a spare. */
    if (stage == LOGIN_GREETING)
        return false;
    return login_awaits_client(stage) ? client->ended : client->error != 0;
}

void login_half_closed(struct tcp_session *session)
{
    if (!channel_unread(&session->connection.client).size && session->login.stage == LOGIN_GREETING)
        session->closes_at = session->login.connected_at + SPARE_LIFETIME;
}

void login_close(struct tcp_session *session)
{
    if (session->pooled)
        passwords_end_request(session->proxy->passwords, &session->login.password_request);
    else if (session->login.stage == LOGIN_CREDENTIALS)
        keep_as_spare(session);
}
