/* The transport that speaks BaseX's own protocol. */
#include <errno.h>
#include <netinet/tcp.h>
#include <openssl/evp.h>
#include <poll.h>
#include <stdio.h>
#include <unistd.h>

#include "base/clock.h"
#include "cache/basex/token.h"
#include "cache/basex/transport.h"

enum { INPUT_SIZE = 64 * 1024, LONGEST_GREETING = 256 };
enum { CANCEL_CHECK_MILLISECONDS = 50, MD5_SIZE = 16 };

struct tcp_client {
    struct basex_client base;
    int socket;
    struct span unread;
    char input[INPUT_SIZE];
};

static struct tcp_client *tcp_of(struct basex_client *client)
{
    return CONTAINER_OF(client, struct tcp_client, base);
}

static enum status await(const struct tcp_client *client, short events)
{
    uint64_t deadline = clock_now() + client->base.patience;
    struct pollfd watch = {.fd = client->socket, .events = events};
    while (!client->base.job || !client->base.job->cancelled) {
        if (poll(&watch, 1, CANCEL_CHECK_MILLISECONDS) > 0)
            return OK;
        if (clock_now() > deadline)
            return fail(ERR_UPSTREAM, "BaseX at %s: no answer for %u seconds",
                        address_format(&client->base.access->location.address).text,
                        (unsigned)(client->base.patience / SECOND));
    }
    return fail(ERR_CANCELLED, "cancelled");
}

static enum status connect_to(struct tcp_client *client, const struct addrinfo *place)
{
    if (client->socket >= 0)
        close(client->socket);
    client->socket = socket(place->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (client->socket < 0 ||
        (connect(client->socket, place->ai_addr, place->ai_addrlen) && errno != EINPROGRESS))
        return client_fail(&client->base, strerror(errno));
    /* BaseX counts a clean close before the login as a failed one, and delays later logins. */
    socket_reset_on_close(client->socket, true);
    TRY(await(client, POLLOUT));

    int error = 0;
    const int on = 1;
    socklen_t size = sizeof error;
    getsockopt(client->socket, SOL_SOCKET, SO_ERROR, &error, &size);
    setsockopt(client->socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    return error ? client_fail(&client->base, strerror(error)) : OK;
}

static enum status connect_to_any(struct tcp_client *client, const struct address *address)
{
    struct addrinfo *places;
    if (address_resolve(address, &places) != OK)
        return ERR_UPSTREAM;
    enum status status = ERR_UPSTREAM;
    for (const struct addrinfo *at = places; at && status == ERR_UPSTREAM; at = at->ai_next)
        status = connect_to(client, at);
    freeaddrinfo(places);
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
    char text[FAILURE_MESSAGE_SIZE + 4]; /* longer than fail() keeps, so that it makes the cut */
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
    struct reply_scanner scanner = reply_scanner(opcode);
    struct message message = {0};
    while (scanner.part != REPLY_END) {
        TRY(fill(client));
        struct span portion = client->unread;
        while (client->unread.size && scanner.part != REPLY_END) {
            struct reply_piece piece = reply_next(&scanner, &client->unread);
            if (piece.part == REPLY_MESSAGE)
                message_add(&message, piece.bytes);
            else if (piece.part == REPLY_RESULT && result)
                buffer_append(result, piece.bytes);
        }
        portion.size -= client->unread.size;
        if (result && result->size > LONGEST_SHORT_RESULT)
            return client_fail(&client->base, "a reply is far longer than it should be");
        if (reader)
            TRY(reader->read(reader, portion));
    }
    if (scanner.failed)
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

static enum status ask(struct basex_client *client, struct span text, struct buffer *result)
{
    struct buffer xquery = {0};
    buffer_append(&xquery, SPAN("XQUERY "));
    buffer_append(&xquery, text);
    return command(tcp_of(client), &xquery, result);
}

/* Replaces the text by its digest in hexadecimal. */
static enum status digest_in_place(struct buffer *text)
{
    unsigned char digest[MD5_SIZE];
    TRY(buffer_status(text));
    if (!EVP_Digest(text->data, text->size, digest, NULL, EVP_md5(), NULL))
        return fail(ERR_DENIED, "BaseX's login needs MD5, which this system's OpenSSL refuses");
    explicit_bzero(text->data, text->size);
    buffer_clear(text);
    for (size_t i = 0; i < sizeof digest; i++)
        buffer_printf(text, "%02x", digest[i]);
    return buffer_status(text);
}

static enum status answer_greeting(struct tcp_client *client, struct span greeting,
                                   const char *user, const char *password)
{
    struct span realm = take_until(&greeting, ':');
    struct buffer hash = {0};
    buffer_printf(&hash, "%s:%.*s:%s", user, SPAN_ARG(realm), password);
    enum status status = digest_in_place(&hash);
    buffer_append(&hash, greeting);
    if (status == OK)
        status = digest_in_place(&hash);
    const struct span strings[] = {span_of(user), buffer_span(&hash)};
    if (status == OK)
        status = send_request(client, OP_LOGIN, strings, COUNT_OF(strings));
    buffer_free(&hash);
    return status;
}

static enum status log_in(struct tcp_client *client, const char *user)
{
    struct reply_scanner scanner = reply_scanner(OP_LOGIN);
    struct message greeting = {0};
    while (scanner.part == REPLY_MESSAGE && greeting.size < LONGEST_GREETING) {
        TRY(fill(client));
        message_add(&greeting, reply_next(&scanner, &client->unread).bytes);
    }
    struct span text = {greeting.text, greeting.size};
    if (scanner.part == REPLY_MESSAGE || !span_contains(text, SPAN(":")))
        return client_fail(&client->base, "this is not the greeting of a BaseX server");
    TRY(answer_greeting(client, text, user, client_password(&client->base)));
    socket_reset_on_close(client->socket, false);
    TRY(fill(client));
    reply_next(&scanner, &client->unread);
    return scanner.failed ? client_fail_login(&client->base) : OK;
}

static enum status open_client(struct basex_client *base)
{
    struct tcp_client *client = tcp_of(base);
    client->socket = -1;
    TRY(connect_to_any(client, &base->access->location.address));
    return log_in(client, base->access->location.user);
}

static void close_client(struct basex_client *client)
{
    if (tcp_of(client)->socket >= 0)
        close(tcp_of(client)->socket);
}

/* Binds the variable of the query's nth binding, unless an earlier binding has done that. */
static enum status bind_variable(struct tcp_client *client, struct span id,
                                 const struct basex_query *query, size_t nth)
{
    struct buffer items = {0};
    if (!append_bound_items(&items, query, nth))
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
    struct span setting =
        query->indent ? SPAN("SET SERIALIZER indent=yes") : SPAN("SET SERIALIZER indent=no");
    if (query->usual_indent)
        setting = SPAN("SET SERIALIZER");
    TRY(call(client, OP_COMMAND, &setting, 1, NULL));

    struct buffer number = {0};
    enum status status = call(client, OP_QUERY, &query->text, 1, &number);
    struct span id = buffer_span(&number);
    for (size_t i = 0; status == OK && i < query->binding_count; i++)
        status = bind_variable(client, id, query, i);
    if (status == OK)
        status = send_request(client, query->opcode, &id, 1);
    if (status == OK)
        status = receive(client, query->opcode, NULL, reader);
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
    append_literal(&opening, query->database);
    buffer_append(&opening, SPAN("/>"));
    TRY(status_of_refusal(command(client, &opening, NULL), query->database));
    TRY(execute(client, query, reader));
    /* The server closes the database after our socket too, but only some time later. */
    return call(client, OP_COMMAND, &SPAN("CLOSE"), 1, NULL);
}

const struct basex_transport tcp_transport = {.size = sizeof(struct tcp_client),
                                              .open = open_client,
                                              .close = close_client,
                                              .ask = ask,
                                              .query = run_query};
