/* Relays a login, one whole message at a time.
 *
 * BaseX takes the end of a connection for the end of the password. It counts that as a failed
 * login, and sleeps inside a lock that every login needs. A reset is not counted. So until the
 * store has a password to judge, its connection ends only by a reset.
 *
 * A health check leaves without answering the greeting. Its connection to the store is as good as
 * new, and waits a short time as the I/O thread's spare, for the next client. */
#include <errno.h>
#include <unistd.h>

#include "base/clock.h"
#include "cache/backend/basex/client.h"
#include "cache/proxy/basex_tcp/session.h"

#define LOGIN_TIMEOUT (120 * SECOND)
/* Counted from the connect. The store ends a login after KEEPALIVE, which is 600 s by default. */
#define SPARE_LIFETIME (5 * SECOND)

/* BaseX 13 shuts down when this name logs in from its own host, and through the proxy every client
 * may seem to. */
#define STOP_REQUEST SPAN("stop:\0")

static void spare_drop(struct spare_connection *spare)
{
    if (spare->socket >= 0)
        close(spare->socket);
    spare->socket = -1;
    buffer_free(&spare->greeting);
}

static void on_spare_expired(uv_timer_t *timer)
{
    spare_drop(timer->data);
}

void login_open_spare(struct spare_connection *spare, uv_loop_t *loop)
{
    spare->socket = -1;
    uv_timer_init(loop, &spare->expiry);
    uv_unref((uv_handle_t *)&spare->expiry);
    spare->expiry.data = spare;
}

void login_close_spare(struct spare_connection *spare)
{
    spare_drop(spare);
    uv_close((uv_handle_t *)&spare->expiry, NULL);
}

static void keep_as_spare(struct tcp_session *session)
{
    struct tcp_login *login = &session->login;
    struct channel *store = &session->upstream.channel;
    uint64_t age = clock_now() - login->connected_at;
    if (age >= SPARE_LIFETIME || store->ended || channel_unread(store).size ||
        login->greeting.failed)
        return;
    struct spare_connection *spare = &tcp_thread_of(session->connection.thread)->spare;
    spare_drop(spare);
    spare->socket = channel_detach(store);
    spare->connected_at = login->connected_at;
    spare->greeting = login->greeting;
    login->greeting = (struct buffer){0};
    uv_timer_start(&spare->expiry, on_spare_expired, (SPARE_LIFETIME - age) / MILLISECOND, 0);
}

/* What a read would fail with: EAGAIN while the peer is connected and silent. 0 if it would not. */
static int read_error(int socket)
{
    char byte;
    return recv(socket, &byte, 1, MSG_PEEK | MSG_DONTWAIT) < 0 ? errno : 0;
}

static bool take_spare(struct tcp_session *session)
{
    struct channel *store = &session->upstream.channel;
    struct spare_connection *spare = &tcp_thread_of(session->connection.thread)->spare;
    if (spare->socket < 0)
        return false;
    bool usable = read_error(spare->socket) == EAGAIN;
    if (usable) {
        /* The greeting is read as if it had just come. */
        store->input = spare->greeting;
        spare->greeting = (struct buffer){0};
        channel_adopt(store, &session->connection.task, spare->socket);
        spare->socket = -1;
        session->login.connected_at = spare->connected_at;
    }
    spare_drop(spare);
    return usable;
}

static bool was_reset(const struct channel *client)
{
    uv_os_fd_t socket;
    return uv_fileno((const uv_handle_t *)&client->tcp, &socket) != 0 ||
           read_error(socket) == ECONNRESET;
}

void login_begin(struct tcp_session *session)
{
    struct connection *connection = &session->connection;
    if (was_reset(&connection->client)) {
        connection_close(connection);
        return;
    }
    connection_set_deadline(connection, LOGIN_TIMEOUT);
    channel_reset_on_close(&session->upstream.channel, true);
    if (take_spare(session))
        return;
    session->login.connected_at = clock_now();
    channel_connect(&session->upstream.channel, &connection->task,
                    &session->proxy->options.upstream.address);
}

/* Refuses the login as the store would, without sending the store anything. */
static bool refuse(struct tcp_session *session)
{
    channel_write(&session->connection.client, SPAN("\1"), SPAN(""));
    session->login.stage = LOGIN_REFUSED;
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

bool login_advance(struct tcp_session *session)
{
    struct tcp_login *login = &session->login;
    struct channel *client = &session->connection.client, *store = &session->upstream.channel;
    enum login_stage stage = login->stage;
    bool from_client = login_awaits_client(stage);
    struct channel *from = from_client ? client : store;
    struct span message = channel_unread(from);
    if (stage == LOGIN_CREDENTIALS && span_starts_with(message, STOP_REQUEST))
        return refuse(session);

    size_t available = message.size = message.size < CHANNEL_WINDOW ? message.size : CHANNEL_WINDOW;
    message.size = login_scan(&login->stage, message);
    if (!message.size && available == CHANNEL_WINDOW && stage != LOGIN_REFUSED)
        return refuse(session);
    if (!message.size)
        return false;
    if (stage == LOGIN_CREDENTIALS && is_another_protocol(message))
        return refuse(session);

    if (stage == LOGIN_GREETING)
        buffer_append(&login->greeting, message);
    else
        buffer_free(&login->greeting);
    if (login->stage == LOGIN_SALTED_HASH)
        basex_note_salt(&session->proxy->options.upstream.address);
    if (login->stage == LOGIN_VERDICT)
        channel_reset_on_close(store, false);
    if (login->stage == LOGIN_ACCEPTED)
        connection_set_deadline(&session->connection, 0);
    channel_write(from_client ? store : client, message, SPAN(""));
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
        connection_set_deadline(&session->connection, SPARE_LIFETIME);
}

void login_close(struct tcp_session *session)
{
    if (session->login.stage == LOGIN_CREDENTIALS)
        keep_as_spare(session);
    buffer_free(&session->login.greeting);
}
