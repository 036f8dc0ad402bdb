/* Usage: load basex|http SECONDS SOCKET... <REQUESTS
 *        load sessions SECONDS PORT USER PASSWORD DATABASE <QUERIES
 * The first form keeps one request in flight on each socket, which it inherits connected and logged
 * in. A line of input is a query or an HTTP path. It hashes the first reply to each, after taking
 * the time, and holds later ones to the same size.
 *
 * The second gives each query a BaseX session of its own on a loopback port, one after another:
 * connect, log in, OPEN, ask and close. It ends with the time or with the queries, and never goes
 * round again, because each session leaves a port in TIME_WAIT.
 *
 * The report is that of measure.h. */
#include <errno.h>
#include <llhttp.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <openssl/evp.h>
#include <poll.h>
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/clock.h"
#include "base/memory.h"
#include "bench/programs/measure.h"

enum { MAX_CONNECTIONS = 256, READ_SIZE = 256 * 1024, TIMEOUT_SECONDS = 120, MD5_SIZE = 16 };

struct connection {
    int socket;
    bool is_first_reply, is_complete;
    size_t request;
    uint64_t sent_at;
    struct buffer body; /* of a first reply */
    size_t body_size;
    enum { IN_RESULT, IN_INFO, AT_STATUS } part; /* of a BaseX reply */
    struct buffer info;
    llhttp_t http;
};

struct protocol {
    void (*encode)(struct buffer *request, const char *line);
    void (*decode)(struct connection *connection, struct span bytes);
};

struct load {
    const struct protocol *protocol;
    struct buffer *requests;
    size_t request_count, sent;
    struct run run;
};

/* What every session is made from. */
struct session_setup {
    struct sockaddr_in address;
    const char *user;
    struct buffer secret; /* the handshake's inner hash */
    struct buffer open;   /* the command */
};

static void take_body(struct connection *connection, struct span bytes)
{
    connection->body_size += bytes.size;
    if (connection->is_first_reply)
        buffer_append(&connection->body, bytes);
}

static void encode_basex(struct buffer *request, const char *line)
{
    buffer_printf(request, "XQUERY %s", line);
    buffer_push(request, '\0');
}

/* Serialized XML has none of the bytes that the protocol escapes. */
static void decode_basex(struct connection *connection, struct span bytes)
{
    while (bytes.size && connection->part != AT_STATUS) {
        const char *end = memchr(bytes.data, '\0', bytes.size);
        struct span piece = {bytes.data, end ? (size_t)(end - bytes.data) : bytes.size};
        if (connection->part == IN_RESULT)
            take_body(connection, piece);
        else
            buffer_append(&connection->info, piece);
        connection->part += end != NULL;
        bytes = span_after(bytes, piece.size + (end != NULL));
    }
    if (bytes.size && !span_equal(bytes, SPAN("\0")))
        die("a query failed: %s", buffer_string(&connection->info));
    connection->is_complete = bytes.size > 0;
}

static void encode_http(struct buffer *request, const char *line)
{
    buffer_printf(request, "GET %s HTTP/1.1\r\nHost: localhost\r\n\r\n", line);
}

static int on_http_body(llhttp_t *http, const char *bytes, size_t size)
{
    take_body(CONTAINER_OF(http, struct connection, http), (struct span){bytes, size});
    return 0;
}

static int on_http_end(llhttp_t *http)
{
    if (http->status_code != 200)
        die("a request failed with status %d", http->status_code);
    CONTAINER_OF(http, struct connection, http)->is_complete = true;
    return 0;
}

static void decode_http(struct connection *connection, struct span bytes)
{
    if (llhttp_execute(&connection->http, bytes.data, bytes.size) != HPE_OK)
        die("a reply is not HTTP: %s", llhttp_get_error_reason(&connection->http));
}

static void send_bytes(int socket, const struct buffer *bytes)
{
    if (bytes->failed)
        die("out of memory");
    if (send(socket, bytes->data, bytes->size, MSG_NOSIGNAL) != (ssize_t)bytes->size)
        die("cannot send: %s", strerror(errno));
}

/* The bytes last until the next call. */
static struct span receive_bytes(int socket)
{
    static char bytes[READ_SIZE];
    ssize_t size = recv(socket, bytes, sizeof bytes, 0);
    if (size <= 0)
        die("cannot receive: %s", size ? strerror(errno) : "the server closed the connection");
    return (struct span){bytes, size};
}

static void expect_reply(struct connection *connection)
{
    connection->is_complete = false;
    connection->body_size = connection->body.size = connection->info.size = 0;
    connection->part = IN_RESULT;
}

static void record_reply(struct load *load, const struct connection *connection)
{
    run_add_latency(&load->run, clock_now() - connection->sent_at);
    struct digest *answer = &load->run.answers[connection->request];
    if (connection->is_first_reply) {
        answer->answered = !connection->body.failed;
        digest_add(answer, connection->body.data, connection->body.size);
    } else if (answer->answered && answer->size != connection->body_size) {
        die("two replies to one request differ in size");
    }
}

/* Returns whether there was one to send. */
static bool send_request(struct load *load, struct connection *connection)
{
    if (!load->request_count || !run_wants_more(&load->run, load->sent))
        return false;
    connection->is_first_reply = load->sent < load->request_count;
    connection->request = load->sent++ % load->request_count;
    expect_reply(connection);
    connection->sent_at = clock_now();
    send_bytes(connection->socket, &load->requests[connection->request]);
    return true;
}

/* Returns whether the connection is still at work. */
static bool receive(struct load *load, struct connection *connection)
{
    load->protocol->decode(connection, receive_bytes(connection->socket));
    if (!connection->is_complete)
        return true;
    record_reply(load, connection);
    return send_request(load, connection);
}

static void drive(struct load *load, struct connection *connections, size_t count)
{
    struct pollfd waits[MAX_CONNECTIONS];
    size_t working = 0;
    for (size_t i = 0; i < count; i++) {
        bool sent = send_request(load, &connections[i]);
        waits[i] = (struct pollfd){.fd = sent ? connections[i].socket : -1, .events = POLLIN};
        working += sent;
    }
    while (working) {
        if (poll(waits, count, TIMEOUT_SECONDS * 1000) <= 0)
            die("no reply came");
        for (size_t i = 0; i < count; i++) {
            if (waits[i].revents && !receive(load, &connections[i])) {
                waits[i].fd = -1;
                working--;
            }
        }
    }
}

/* Replaces the text with its MD5 in hex. */
static void hash_in_place(struct buffer *text)
{
    unsigned char hash[MD5_SIZE];
    if (text->failed || !EVP_Digest(text->data, text->size, hash, NULL, EVP_md5(), NULL))
        die("cannot compute an MD5");
    buffer_clear(text);
    for (size_t i = 0; i < sizeof hash; i++)
        buffer_printf(text, "%02x", hash[i]);
}

static int connect_to(const struct sockaddr_in *address)
{
    const struct timeval timeout = {.tv_sec = TIMEOUT_SECONDS};
    const int on = 1;
    int made = socket(AF_INET, SOCK_STREAM, 0);
    if (made < 0 || setsockopt(made, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) != 0 ||
        setsockopt(made, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) != 0 ||
        connect(made, (const struct sockaddr *)address, sizeof *address) != 0)
        die("cannot connect: %s", strerror(errno));
    return made;
}

static void log_in(int socket, const struct session_setup *setup)
{
    struct buffer greeting = {0}, hash = {0}, login = {0};
    while (!greeting.failed && !span_ends_with(buffer_span(&greeting), SPAN("\0")))
        buffer_append(&greeting, receive_bytes(socket));
    struct span nonce = buffer_span(&greeting);
    if (greeting.failed || !span_take_prefix(&nonce, SPAN("BaseX:")))
        die("the greeting is not BaseX's");
    buffer_append(&hash, buffer_span(&setup->secret));
    buffer_append(&hash, span_take_until(&nonce, '\0'));
    hash_in_place(&hash);
    buffer_printf(&login, "%s%c%.*s%c", setup->user, '\0', SPAN_ARG(buffer_span(&hash)), '\0');
    send_bytes(socket, &login);
    if (!span_equal(receive_bytes(socket), SPAN("\0")))
        die("the login was refused");
    buffer_free(&greeting);
    buffer_free(&hash);
    buffer_free(&login);
}

static void run_command(struct connection *connection, const struct buffer *command)
{
    expect_reply(connection);
    send_bytes(connection->socket, command);
    while (!connection->is_complete)
        decode_basex(connection, receive_bytes(connection->socket));
}

/* Each step waits for the reply to the one before, as in BaseX's own clients. */
static void drive_sessions(struct load *load, struct connection *connection,
                           const struct session_setup *setup)
{
    connection->is_first_reply = true;
    do {
        connection->request = load->sent++;
        connection->sent_at = clock_now();
        connection->socket = connect_to(&setup->address);
        log_in(connection->socket, setup);
        run_command(connection, &setup->open);
        run_command(connection, &load->requests[connection->request]);
        close(connection->socket);
        record_reply(load, connection);
    } while (load->sent < load->request_count && clock_now() < load->run.deadline);
}

static void set_up_sessions(struct session_setup *setup, const char *port, const char *user,
                            const char *password, const char *database)
{
    setup->address = (struct sockaddr_in){.sin_family = AF_INET,
                                          .sin_port = htons((uint16_t)strtol(port, NULL, 10)),
                                          .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    setup->user = user;
    buffer_printf(&setup->secret, "%s:BaseX:%s", user, password);
    hash_in_place(&setup->secret);
    buffer_printf(&setup->open, "OPEN %s%c", database, '\0');
}

static void read_requests(struct load *load)
{
    char *line = NULL;
    size_t line_capacity = 0, capacity = 0;
    while (getline(&line, &line_capacity, stdin) > 0) {
        line[strcspn(line, "\n")] = '\0';
        struct buffer request = {0};
        load->protocol->encode(&request, line);
        if (request.failed || RESERVE(load->requests, capacity, load->request_count + 1) != OK)
            die("out of memory");
        load->requests[load->request_count++] = request;
    }
    free(line);
}

int main(int argc, char **argv)
{
    static const struct protocol basex = {encode_basex, decode_basex};
    static const struct protocol http = {encode_http, decode_http};
    static const llhttp_settings_t settings = {.on_body = on_http_body,
                                               .on_message_complete = on_http_end};
    static struct connection connections[MAX_CONNECTIONS];
    static struct load load;
    static struct session_setup setup;
    bool makes_sessions = argc > 1 && strcmp(argv[1], "sessions") == 0;
    if (makes_sessions ? argc != 7 : argc < 4 || argc - 3 > MAX_CONNECTIONS)
        die("usage: load basex|http SECONDS SOCKET... <REQUESTS\n"
            "       load sessions SECONDS PORT USER PASSWORD DATABASE <QUERIES");
    if (makes_sessions)
        set_up_sessions(&setup, argv[3], argv[4], argv[5], argv[6]);
    size_t count = makes_sessions ? 0 : argc - 3;
    for (size_t i = 0; i < count; i++) {
        connections[i].socket = (int)strtol(argv[3 + i], NULL, 10);
        llhttp_init(&connections[i].http, HTTP_RESPONSE, &settings);
    }
    load.protocol = strcmp(argv[1], "http") == 0 ? &http : &basex;
    read_requests(&load);
    load.run = run_start(strtod(argv[2], NULL), load.request_count);
    if (makes_sessions)
        drive_sessions(&load, connections, &setup);
    else
        drive(&load, connections, count);
    run_report_and_free(&load.run, clock_now());
    return 0;
}
