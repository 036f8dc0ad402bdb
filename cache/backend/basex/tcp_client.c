/* The transport that speaks BaseX's own protocol. */
#include <errno.h>
#include <poll.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>
#include <xxhash.h>

#include "base/clock.h"
#include "cache/backend/basex/login_hash.h"
#include "cache/backend/basex/token.h"
#include "cache/backend/basex/transport.h"

enum { INPUT_SIZE = 64 * 1024, LONGEST_GREETING = 256 };
enum { CANCEL_CHECK_MILLISECONDS = 50 };

struct tcp_client {
    struct basex_client base;
    int socket;
    bool has_output; /* a query has left serialization parameters that would change a string */
    struct span unread;
    char input[INPUT_SIZE];
};

static struct tcp_client *tcp_of(struct basex_client *client)
{
    return CONTAINER_OF(client, struct tcp_client, base);
}

static enum status await(const struct tcp_client *client, short events)
{
    uint64_t deadline = clock_now() + client->base.timeout;
    struct pollfd watch = {.fd = client->socket, .events = events};
    while (!client->base.job || !progress_is_cancelled(client->base.job)) {
        if (poll(&watch, 1, CANCEL_CHECK_MILLISECONDS) > 0)
            return OK;
        if (clock_now() > deadline)
            return fail(ERR_UPSTREAM, "BaseX at %s: no answer for %u seconds",
                        address_format(&client->base.access->location.address).text,
                        (unsigned)(client->base.timeout / SECOND));
    }
    return fail(ERR_CANCELLED, "cancelled");
}

static enum status connect_to(struct tcp_client *client, const struct addrinfo *target)
{
    if (client->socket >= 0)
        close(client->socket);
    client->socket = socket(target->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (client->socket < 0 ||
        (connect(client->socket, target->ai_addr, target->ai_addrlen) && errno != EINPROGRESS))
        return client_fail(&client->base, strerror(errno));
    /* BaseX counts a clean close before the login as a failed one, and delays later logins. */
    socket_reset_on_close(client->socket, true);
    TRY(await(client, POLLOUT));

    int error = 0;
    socklen_t size = sizeof error;
    getsockopt(client->socket, SOL_SOCKET, SO_ERROR, &error, &size);
    socket_configure(client->socket);
    return error ? client_fail(&client->base, strerror(error)) : OK;
}

static enum status connect_to_any(struct tcp_client *client, const struct address *address)
{
    struct addrinfo *targets;
    if (address_resolve(address, &targets) != OK)
        return ERR_UPSTREAM;
    enum status status = ERR_UPSTREAM;
    for (const struct addrinfo *at = targets; at && status == ERR_UPSTREAM; at = at->ai_next)
        status = connect_to(client, at);
    freeaddrinfo(targets);
    return status;
}

static enum status send_all(struct tcp_client *client, struct span bytes)
{
    while (bytes.size) {
        ssize_t sent = send(client->socket, bytes.data, bytes.size, MSG_NOSIGNAL);
        if (sent >= 0)
            bytes = span_after(bytes, (size_t)sent);
        else if (errno == EAGAIN || errno == EINTR)
            TRY(await(client, POLLOUT));
        else
            return client_fail(&client->base, strerror(errno));
    }
    return OK;
}

static enum status send_request(struct tcp_client *client, enum opcode opcode,
                                const struct span *strings, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (span_contains(strings[i], SPAN("\0")))
            return fail(ERR_INVALID, "BaseX cannot be sent text with a zero byte in it");
    struct buffer request = {0};
    request_append(&request, opcode, strings, count);
    enum status status = buffer_status(&request);
    if (status == OK)
        status = send_all(client, buffer_span(&request));
    buffer_free(&request);
    return status;
}

static enum status fill(struct tcp_client *client)
{
    while (client->unread.size == 0) {
        TRY(await(client, POLLIN));
        ssize_t size = recv(client->socket, client->input, sizeof client->input, 0);
        if (size > 0)
            client->unread = (struct span){client->input, (size_t)size};
        else if (size == 0)
            return client_fail(&client->base, "the connection was closed");
        else if (errno != EAGAIN && errno != EINTR)
            return client_fail(&client->base, strerror(errno));
    }
    return OK;
}

struct message {
    char text[FAILURE_MESSAGE_SIZE + 4]; /* more than fail() keeps, so fail() truncates it */
    size_t size;
};

static void message_add(struct message *message, struct span more)
{
    size_t room = sizeof message->text - message->size;
    size_t size = more.size < room ? more.size : room;
    memcpy(message->text + message->size, more.data, size);
    message->size += size;
}

static enum status receive(struct tcp_client *client, enum opcode opcode, struct buffer *result,
                           struct reply_reader *reader)
{
    struct reply_framer framer = reply_framer(opcode);
    struct message message = {0};
    while (framer.field != REPLY_END) {
        TRY(fill(client));
        struct span portion = client->unread;
        while (client->unread.size && framer.field != REPLY_END) {
            struct reply_piece piece = reply_next(&framer, &client->unread);
            if (piece.field == REPLY_MESSAGE)
                message_add(&message, piece.bytes);
            else if (piece.field == REPLY_RESULT && result)
                buffer_append(result, piece.bytes);
        }
        portion.size -= client->unread.size;
        if (result && result->size > client->base.longest_result)
            return client_fail(&client->base, "a reply is far longer than it should be");
        if (reader)
            TRY(reader->read(reader, portion));
    }
    if (framer.failed)
        return fail(ERR_QUERY, "%.*s", (int)message.size, message.text);
    return result ? buffer_status(result) : OK;
}

static enum status call(struct tcp_client *client, enum opcode opcode, const struct span *strings,
                        size_t count, struct buffer *result)
{
    TRY(send_request(client, opcode, strings, count));
    return receive(client, opcode, result, NULL);
}

/* Sends the buffer as one command, and frees it. */
static enum status command(struct tcp_client *client, struct buffer *text, struct buffer *result)
{
    struct span string = buffer_span(text);
    enum status status = buffer_status(text);
    if (status == OK)
        status = call(client, OP_COMMAND, &string, 1, result);
    buffer_free(text);
    return status;
}

static enum status set_serializer(struct tcp_client *client, const struct output_parameters *output)
{
    struct buffer text = {0};
    basex_append_set_serializer(&text, output);
    client->has_output = !output_is_plain(output);
    return command(client, &text, NULL);
}

static enum status ask(struct basex_client *client, struct span text, struct buffer *result)
{
    if (tcp_of(client)->has_output)
        TRY(set_serializer(tcp_of(client), &(struct output_parameters){0}));
    struct buffer xquery = {0};
    buffer_append(&xquery, SPAN("XQUERY "));
    buffer_append(&xquery, text);
    return command(tcp_of(client), &xquery, result);
}

/* A hash of the address of the server that the proxy last saw send a salt, or 0. */
static _Atomic uint64_t salting_server;

static uint64_t key_of(const struct address *address)
{
    return XXH3_64bits_withSeed(address->host, strlen(address->host), address->port);
}

void basex_note_salt(const struct address *server)
{
    salting_server = key_of(server);
}

/* Sends hash(hash(secret) + nonce), after the name unless that is NULL. Frees the secret. */
static enum status send_hash(struct tcp_client *client, const char *name, struct buffer *secret,
                             struct span nonce, const EVP_MD *algorithm)
{
    enum status status = login_hash(secret, algorithm);
    buffer_append(secret, nonce);
    if (status == OK)
        status = login_hash(secret, algorithm);
    const struct span strings[] = {span_of(name ? name : ""), buffer_span(secret)};
    if (status == OK)
        status = send_request(client, OP_LOGIN, name ? strings : strings + 1, name ? 2 : 1);
    buffer_free(secret);
    return status;
}

/* The server's next message. A refusal is a failure. */
static enum status receive_login(struct tcp_client *client, enum login_stage stage,
                                 struct message *message)
{
    while (!login_scan(&stage, (struct span){message->text, message->size})) {
        if (message->size >= LONGEST_GREETING)
            return client_fail(&client->base, "this is not the greeting of a BaseX server");
        TRY(fill(client));
        message_add(message, (struct span){client->unread.data, 1});
        client->unread = span_after(client->unread, 1);
    }
    message->size--;
    return stage == LOGIN_REFUSED ? client_fail_login(&client->base) : OK;
}

static enum status answer_with_salt(struct tcp_client *client, const char *user, struct span nonce)
{
    struct message reply = {0};
    TRY(send_request(client, OP_LOGIN, (struct span[]){span_of(user), SPAN("")}, 2));
    enum status status = receive_login(client, LOGIN_SALT, &reply);
    if (status == ERR_DENIED) /* an older server has taken its place */
        salting_server = 0;
    TRY(status);
    struct span salt = {reply.text, reply.size};
    span_take_until(&salt, ':');
    struct buffer secret = {0};
    buffer_printf(&secret, "%.*s%s", SPAN_ARG(salt), client_password(&client->base));
    return send_hash(client, NULL, &secret, nonce, EVP_sha256());
}

static enum status answer_with_digest(struct tcp_client *client, const char *user,
                                      struct span realm, struct span nonce)
{
    struct buffer secret = {0};
    buffer_printf(&secret, "%s:%.*s:%s", user, SPAN_ARG(realm), client_password(&client->base));
    return send_hash(client, user, &secret, nonce, EVP_md5());
}

static enum status log_in(struct tcp_client *client, const char *user)
{
    struct message greeting = {0}, verdict = {0};
    TRY(receive_login(client, LOGIN_GREETING, &greeting));
    struct span nonce = {greeting.text, greeting.size};
    if (!span_contains(nonce, SPAN(":")))
        return client_fail(&client->base, "this is not the greeting of a BaseX server");
    struct span realm = span_take_until(&nonce, ':');
    TRY(salting_server == key_of(&client->base.access->location.address)
            ? answer_with_salt(client, user, nonce)
            : answer_with_digest(client, user, realm, nonce));
    socket_reset_on_close(client->socket, false);
    return receive_login(client, LOGIN_VERDICT, &verdict);
}

static enum status open_client(struct basex_client *base)
{
    struct tcp_client *client = tcp_of(base);
    client->socket = -1;
    TRY(connect_to_any(client, &base->access->location.address));
    TRY(log_in(client, base->access->location.user));
    /* The server's configuration may have set one, which would change the token. */
    return set_serializer(client, &(struct output_parameters){0});
}

static void close_client(struct basex_client *client)
{
    if (tcp_of(client)->socket >= 0)
        close(tcp_of(client)->socket);
}

static bool is_connected(struct basex_client *client)
{
    return socket_is_quiet(tcp_of(client)->socket);
}

/* Binds the variable of the query's nth binding, unless an earlier binding has done that. */
static enum status bind_variable(struct tcp_client *client, struct span id,
                                 const struct basex_query *query, size_t nth)
{
    struct buffer items = {0};
    if (!client_append_bound_items(&items, query, nth))
        return OK;
    const struct span strings[] = {id, query->bindings[nth].name, buffer_span(&items), SPAN("")};
    enum status status = buffer_status(&items);
    if (status == OK)
        status = call(client, OP_BIND, strings, COUNT_OF(strings), NULL);
    buffer_free(&items);
    return status;
}

static enum status execute(struct tcp_client *client, const struct basex_query *query,
                           struct reply_reader *reader)
{
    TRY(set_serializer(client, &query->output));

    struct buffer number = {0};
    enum status status = call(client, OP_QUERY, &query->text, 1, &number);
    struct span id = buffer_span(&number);
    for (size_t i = 0; status == OK && i < query->binding_count; i++)
        status = bind_variable(client, id, query, i);
    stopwatch_start(query->stopwatch);
    if (status == OK)
        status = send_request(client, query->opcode, &id, 1);
    if (status == OK)
        status = receive(client, query->opcode, NULL, reader);
    stopwatch_stop(query->stopwatch);
    if (status == OK) /* an error has closed it */
        status = call(client, OP_CLOSE, &id, 1, NULL);
    buffer_free(&number);
    return status;
}

static enum status run_query(struct basex_client *base, const struct basex_query *query,
                             struct reply_reader *reader)
{
    struct tcp_client *client = tcp_of(base);
    if (!query->database.size)
        return execute(client, query, reader);

    /* In XML syntax, no name can end the command. A literal is a valid attribute value too. */
    struct buffer opening = {0};
    buffer_append(&opening, SPAN("<open name="));
    basex_append_literal(&opening, query->database);
    buffer_append(&opening, SPAN("/>"));
    TRY(basex_refusal_status(command(client, &opening, NULL), query->database));
    TRY(execute(client, query, reader));
    /* The server closes the database after our socket too, but only some time later. */
    return call(client, OP_COMMAND, &SPAN("CLOSE"), 1, NULL);
}

const struct basex_transport tcp_transport = {.size = sizeof(struct tcp_client),
                                              .open = open_client,
                                              .close = close_client,
                                              .is_connected = is_connected,
                                              .ask = ask,
                                              .query = run_query};
