#include "cache/basex/client.h"

#include <errno.h>
#include <netinet/tcp.h>
#include <openssl/evp.h>
#include <poll.h>
#include <stdio.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/memory.h"

enum { INPUT_SIZE = 64 * 1024, LONGEST_GREETING = 256, LONGEST_RESULT = 64 * 1024 };
enum { CANCEL_CHECK_MILLISECONDS = 50, MD5_SIZE = 16 };
#define FIRST_PATIENCE (10 * SECOND)

struct basex_client {
    int socket;
    struct address_text name;
    uint64_t patience;
    const atomic_bool *cancelled;
    struct span unread;
    char input[INPUT_SIZE];
};

static enum status fail_upstream(const struct basex_client *client, const char *what)
{
    return fail(ERR_UPSTREAM, "BaseX at %s: %s", client->name.text, what);
}

static enum status await(const struct basex_client *client, short events)
{
    uint64_t deadline = clock_now() + client->patience;
    struct pollfd watch = {.fd = client->socket, .events = events};
    while (!client->cancelled || !*client->cancelled) {
        if (poll(&watch, 1, CANCEL_CHECK_MILLISECONDS) > 0)
            return OK;
        if (clock_now() > deadline)
            return fail(ERR_UPSTREAM, "BaseX at %s: no answer for %u seconds", client->name.text,
                        (unsigned)(client->patience / SECOND));
    }
    return fail(ERR_CANCELLED, "cancelled");
}

static enum status connect_to(struct basex_client *client, const struct addrinfo *place)
{
    if (client->socket >= 0)
        close(client->socket);
    client->socket = socket(place->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (client->socket < 0 ||
        (connect(client->socket, place->ai_addr, place->ai_addrlen) && errno != EINPROGRESS))
        return fail_upstream(client, strerror(errno));
    TRY(await(client, POLLOUT));

    int error = 0;
    const int on = 1;
    socklen_t size = sizeof error;
    getsockopt(client->socket, SOL_SOCKET, SO_ERROR, &error, &size);
    setsockopt(client->socket, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    return error ? fail_upstream(client, strerror(error)) : OK;
}

static enum status connect_to_any(struct basex_client *client, const struct address *address)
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

static enum status send_all(struct basex_client *client, struct span bytes)
{
    while (bytes.size) {
        ssize_t sent = send(client->socket, bytes.data, bytes.size, MSG_NOSIGNAL);
        if (sent >= 0)
            bytes = span_after(bytes, (size_t)sent);
        else if (errno == EAGAIN || errno == EINTR)
            TRY(await(client, POLLOUT));
        else
            return fail_upstream(client, strerror(errno));
    }
    return OK;
}

static enum status send_request(struct basex_client *client, enum opcode opcode,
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

static enum status fill(struct basex_client *client)
{
    while (client->unread.size == 0) {
        TRY(await(client, POLLIN));
        ssize_t size = recv(client->socket, client->input, sizeof client->input, 0);
        if (size > 0)
            client->unread = (struct span){client->input, (size_t)size};
        else if (size == 0)
            return fail_upstream(client, "the connection was closed");
        else if (errno != EAGAIN && errno != EINTR)
            return fail_upstream(client, strerror(errno));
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

static enum status receive(struct basex_client *client, enum opcode opcode, struct buffer *result,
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
        if (result && result->size > LONGEST_RESULT)
            return fail_upstream(client, "a reply is far longer than it should be");
        if (reader)
            TRY(reader->read(reader, portion));
    }
    if (scanner.failed)
        return fail(ERR_QUERY, "%.*s", (int)message.size, message.text);
    return result ? buffer_status(result) : OK;
}

enum status basex_client_call(struct basex_client *client, enum opcode opcode,
                              const struct span *strings, size_t count, struct buffer *result)
{
    TRY(send_request(client, opcode, strings, count));
    return receive(client, opcode, result, NULL);
}

enum status basex_client_command(struct basex_client *client, struct buffer *command,
                                 struct buffer *result)
{
    struct span text = buffer_span(command);
    enum status status = buffer_status(command);
    if (status == OK)
        status = basex_client_call(client, OP_COMMAND, &text, 1, result);
    buffer_free(command);
    return status;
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

static enum status answer_greeting(struct basex_client *client, struct span greeting,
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

static enum status log_in(struct basex_client *client, const char *user, const char *password)
{
    static const char hint[] = "give one in TWIGCACHE_PASSWORD or with --password-file";
    if (!password && strcmp(user, "admin") != 0)
        return fail(ERR_DENIED, "the BaseX user %s needs a password: %s", user, hint);

    struct reply_scanner scanner = reply_scanner(OP_LOGIN);
    struct message greeting = {0};
    while (scanner.part == REPLY_MESSAGE && greeting.size < LONGEST_GREETING) {
        TRY(fill(client));
        message_add(&greeting, reply_next(&scanner, &client->unread).bytes);
    }
    struct span text = {greeting.text, greeting.size};
    if (scanner.part == REPLY_MESSAGE || !span_contains(text, SPAN(":")))
        return fail_upstream(client, "this is not the greeting of a BaseX server");
    TRY(answer_greeting(client, text, user, password ? password : "admin"));
    TRY(fill(client));
    reply_next(&scanner, &client->unread);
    if (!scanner.failed)
        return OK;
    if (!password)
        return fail(ERR_DENIED, "BaseX at %s refused admin's factory password: %s",
                    client->name.text, hint);
    return fail(ERR_DENIED, "BaseX at %s refused the password of %s", client->name.text, user);
}

enum status basex_client_open(const struct basex_location *location, const char *password,
                              const atomic_bool *cancelled, struct basex_client **out)
{
    struct basex_client *client = NEW(struct basex_client);
    if (!client)
        return ERR_MEMORY;
    client->socket = -1;
    client->name = address_format(&location->address);
    client->patience = FIRST_PATIENCE;
    client->cancelled = cancelled;
    enum status status = connect_to_any(client, &location->address);
    if (status == OK)
        status = log_in(client, location->user, password);
    if (status == OK)
        *out = client;
    else
        basex_client_close(client);
    return status;
}

void basex_client_close(struct basex_client *client)
{
    if (client && client->socket >= 0)
        close(client->socket);
    free(client);
}

void basex_client_set_patience(struct basex_client *client, uint64_t patience)
{
    client->patience = patience;
}

/* Binds the variable of the query's nth binding, unless an earlier binding has done that. */
static enum status bind_variable(struct basex_client *client, struct span id,
                                 const struct basex_query *query, size_t nth)
{
    const struct binding *all = query->bindings;
    for (size_t i = 0; i < nth; i++)
        if (span_equal(all[i].name, all[nth].name))
            return OK;

    struct buffer items = {0};
    for (size_t i = nth; i < query->binding_count; i++) {
        if (!span_equal(all[i].name, all[nth].name))
            continue;
        if (i > nth)
            buffer_push(&items, '\1');
        buffer_append(&items, all[i].value);
        buffer_push(&items, '\2');
        buffer_append(&items, all[i].type.size ? all[i].type : SPAN("xs:string"));
    }
    const struct span strings[] = {id, all[nth].name, buffer_span(&items), SPAN("")};
    enum status status = buffer_status(&items);
    if (status == OK)
        status = basex_client_call(client, OP_BIND, strings, COUNT_OF(strings), NULL);
    buffer_free(&items);
    return status;
}

static enum status check_bindings(const struct basex_query *query)
{
    for (size_t i = 0; i < query->binding_count; i++) {
        const struct binding *binding = &query->bindings[i];
        if (span_contains(binding->value, SPAN("\1")) || span_contains(binding->value, SPAN("\2")))
            return fail(ERR_INVALID, "the value of $%.*s has a control character in it",
                        SPAN_ARG(binding->name));
    }
    return OK;
}

enum status basex_client_query(struct basex_client *client, const struct basex_query *query,
                               struct reply_reader *reader)
{
    TRY(check_bindings(query));
    struct span setting =
        query->indent ? SPAN("SET SERIALIZER indent=yes") : SPAN("SET SERIALIZER indent=no");
    if (query->usual_indent)
        setting = SPAN("SET SERIALIZER");
    TRY(basex_client_call(client, OP_COMMAND, &setting, 1, NULL));

    struct buffer number = {0};
    enum status status = basex_client_call(client, OP_QUERY, &query->text, 1, &number);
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
