/* Usage: load basex|http SECONDS SOCKET... <REQUESTS
 * Keeps one request in flight on each socket, which it inherits connected and logged in. A line of
 * input is a query or an HTTP path. It hashes the first reply to each, after taking the time, and
 * holds later ones to the same size. The report is that of measure.h. */
#include <errno.h>
#include <llhttp.h>
#include <poll.h>
#include <stdio.h>
#include <sys/socket.h>

#include "base/buffer.h"
#include "base/clock.h"
#include "base/memory.h"
#include "bench/programs/measure.h"

enum { MAX_CONNECTIONS = 256, READ_SIZE = 256 * 1024 };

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

/* Returns whether there was one to send. */
static bool send_request(struct load *load, struct connection *connection)
{
    if (!load->request_count || !run_wants_more(&load->run, load->sent))
        return false;
    connection->is_first_reply = load->sent < load->request_count;
    connection->request = load->sent++ % load->request_count;
    connection->is_complete = false;
    connection->body_size = connection->body.size = connection->info.size = 0;
    connection->part = IN_RESULT;
    const struct buffer *request = &load->requests[connection->request];
    connection->sent_at = clock_now();
    if (send(connection->socket, request->data, request->size, MSG_NOSIGNAL) !=
        (ssize_t)request->size)
        die("cannot send: %s", strerror(errno));
    return true;
}

/* Returns whether the connection is still at work. */
static bool receive(struct load *load, struct connection *connection)
{
    static char bytes[READ_SIZE];
    ssize_t size = recv(connection->socket, bytes, sizeof bytes, 0);
    if (size <= 0)
        die("cannot receive: %s", size ? strerror(errno) : "the server closed the connection");
    load->protocol->decode(connection, (struct span){bytes, size});
    if (!connection->is_complete)
        return true;
    run_add_latency(&load->run, clock_now() - connection->sent_at);
    struct digest *answer = &load->run.answers[connection->request];
    if (connection->is_first_reply) {
        answer->answered = !connection->body.failed;
        digest_add(answer, connection->body.data, connection->body.size);
    } else if (answer->answered && answer->size != connection->body_size) {
        die("two replies to one request differ in size");
    }
    return send_request(load, connection);
}

static void drive(struct load *load, struct connection *connections, size_t count)
{
    enum { TIMEOUT_MS = 120000 };
    struct pollfd waits[MAX_CONNECTIONS];
    size_t working = 0;
    for (size_t i = 0; i < count; i++) {
        bool sent = send_request(load, &connections[i]);
        waits[i] = (struct pollfd){.fd = sent ? connections[i].socket : -1, .events = POLLIN};
        working += sent;
    }
    while (working) {
        if (poll(waits, count, TIMEOUT_MS) <= 0)
            die("no reply came");
        for (size_t i = 0; i < count; i++) {
            if (waits[i].revents && !receive(load, &connections[i])) {
                waits[i].fd = -1;
                working--;
            }
        }
    }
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
    if (argc < 4 || argc - 3 > MAX_CONNECTIONS)
        die("usage: load basex|http SECONDS SOCKET... <REQUESTS");
    size_t count = argc - 3;
    for (size_t i = 0; i < count; i++) {
        connections[i].socket = (int)strtol(argv[3 + i], NULL, 10);
        llhttp_init(&connections[i].http, HTTP_RESPONSE, &settings);
    }
    load.protocol = strcmp(argv[1], "http") == 0 ? &http : &basex;
    read_requests(&load);
    load.run = run_start(strtod(argv[2], NULL), load.request_count);
    drive(&load, connections, count);
    run_report_and_free(&load.run, clock_now());
    return 0;
}
