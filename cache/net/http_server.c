#include "cache/net/http_server.h"

#include <inttypes.h>
#include <unistd.h>

#include "base/memory.h"

/* Milliseconds. */
enum { HEAD_TIME = 30000, STALL_TIME = 60000, LINGER_TIME = 2000 };
enum { HIGH_WATER = 256 * 1024 };

/* HEAD -> BODY -> ANSWERING -> FLUSHING -> HEAD or LINGERING. An early response goes to FLUSHING
 * from HEAD or BODY, and any phase can end in CLOSED. */
enum phase { HEAD, BODY, ANSWERING, FLUSHING, LINGERING, CLOSED };

struct http_connection {
    struct http_exchange exchange;
    struct http_server *server;
    struct http_connection *next, **link;
    uv_tcp_t socket;
    uv_timer_t timer;
    uv_shutdown_t shutdown;
    unsigned open_handles, writes;

    enum phase phase;
    struct http_message request;
    struct buffer unparsed; /* what came after the current request */
    struct buffer output;
    bool handled; /* the handler has the exchange */
    bool responded, keep_alive, chunked, bodiless;
};

struct sending {
    uv_write_t request;
    struct buffer bytes;
};

static void parse(struct http_connection *connection, struct span bytes);

static struct http_connection *connection_of(const struct http_exchange *exchange)
{
    return CONTAINER_OF(exchange, struct http_connection, exchange);
}

static uv_stream_t *stream_of(struct http_connection *connection)
{
    return (uv_stream_t *)&connection->socket;
}

static void on_closed(uv_handle_t *handle)
{
    struct http_connection *connection = handle->data;
    if (--connection->open_handles > 0)
        return;
    if (connection->handled)
        connection->server->handler->lost(&connection->exchange);
    *connection->link = connection->next;
    if (connection->next)
        connection->next->link = connection->link;
    connection->server->connection_count--;
    http_message_free(&connection->request);
    buffer_free(&connection->unparsed);
    buffer_free(&connection->output);
    free(connection);
}

static void disconnect(struct http_connection *connection)
{
    if (connection->phase == CLOSED)
        return;
    connection->phase = CLOSED;
    uv_close((uv_handle_t *)&connection->socket, on_closed);
    uv_close((uv_handle_t *)&connection->timer, on_closed);
}

static void on_timeout(uv_timer_t *timer)
{
    disconnect(timer->data);
}

static void allow(struct http_connection *connection, uint64_t milliseconds)
{
    uv_timer_start(&connection->timer, on_timeout, milliseconds, 0);
}

static void on_allocate(uv_handle_t *handle, size_t suggested, uv_buf_t *out)
{
    (void)suggested;
    struct http_server *server = ((struct http_connection *)handle->data)->server;
    *out = uv_buf_init(server->input, sizeof server->input);
}

/* Until the response has ended, nothing more is read. */
static void set_aside(struct http_connection *connection, struct span pipelined)
{
    buffer_append(&connection->unparsed, pipelined);
    connection->keep_alive &= !connection->unparsed.failed;
    uv_read_stop(stream_of(connection));
}

static void on_read(uv_stream_t *stream, ssize_t size, const uv_buf_t *bytes)
{
    struct http_connection *connection = stream->data;
    if (size < 0)
        disconnect(connection);
    else if (size > 0 && connection->phase == ANSWERING)
        set_aside(connection, (struct span){bytes->base, (size_t)size});
    else if (size > 0 && connection->phase != LINGERING)
        parse(connection, (struct span){bytes->base, (size_t)size});
}

static void start_reading(struct http_connection *connection)
{
    int error = uv_read_start(stream_of(connection), on_allocate, on_read);
    if (error && error != UV_EALREADY)
        disconnect(connection);
}

void http_watch(struct http_exchange *exchange)
{
    struct http_connection *connection = connection_of(exchange);
    if (connection->phase == ANSWERING && connection->unparsed.size == 0 &&
        !connection->unparsed.failed)
        start_reading(connection);
}

static void await_request(struct http_connection *connection)
{
    connection->phase = HEAD;
    connection->responded = connection->bodiless = false;
    http_message_start(&connection->request, HTTP_REQUEST);
    allow(connection, HEAD_TIME);
    start_reading(connection);

    struct buffer pipelined = connection->unparsed;
    connection->unparsed = (struct buffer){0};
    if (pipelined.size && connection->phase == HEAD)
        parse(connection, buffer_span(&pipelined));
    buffer_free(&pipelined);
}

static void on_shutdown(uv_shutdown_t *request, int error)
{
    if (error)
        disconnect(request->handle->data);
}

/* Closing with input unread would reset the connection, and could take the response with it. */
static void linger(struct http_connection *connection)
{
    connection->phase = LINGERING;
    allow(connection, LINGER_TIME);
    if (uv_shutdown(&connection->shutdown, stream_of(connection), on_shutdown))
        disconnect(connection);
    else
        start_reading(connection);
}

static void on_written(uv_write_t *request, int error)
{
    struct sending *sending = CONTAINER_OF(request, struct sending, request);
    struct http_connection *connection = request->handle->data;
    buffer_free(&sending->bytes);
    free(sending);
    connection->writes--;
    if (error || connection->phase == CLOSED) {
        disconnect(connection);
        return;
    }

    if (connection->writes > 0)
        allow(connection, STALL_TIME);
    else if (connection->phase == ANSWERING) /* the handler may take as long as it needs */
        uv_timer_stop(&connection->timer);

    if (connection->handled && !http_is_congested(&connection->exchange))
        connection->server->handler->drained(&connection->exchange);
    else if (connection->phase != FLUSHING || connection->writes > 0)
        return;
    else if (connection->keep_alive && !connection->server->stopping)
        await_request(connection);
    else
        linger(connection);
}

static void flush(struct http_connection *connection)
{
    if (connection->phase == CLOSED)
        return;
    struct sending *sending = connection->output.failed ? NULL : NEW(struct sending);
    uv_buf_t bytes = {.base = connection->output.data, .len = connection->output.size};
    if (!sending || uv_write(&sending->request, stream_of(connection), &bytes, 1, on_written)) {
        free(sending);
        disconnect(connection);
        return;
    }
    sending->bytes = connection->output;
    connection->output = (struct buffer){0};
    if (connection->writes++ == 0)
        allow(connection, STALL_TIME);
}

void http_respond(struct http_exchange *exchange, unsigned status, struct span headers,
                  uint64_t length)
{
    struct http_connection *connection = connection_of(exchange);
    struct buffer *out = &connection->output;
    bool modern = connection->request.parser.http_minor == 1;
    connection->responded = true;
    connection->chunked = length == HTTP_UNKNOWN_LENGTH && modern;
    connection->keep_alive &=
        modern && connection->phase == ANSWERING && !connection->server->stopping;

    buffer_printf(out, "HTTP/1.1 %u %s\r\n", status, http_phrase(status));
    buffer_append(out, headers);
    if (connection->chunked)
        buffer_append(out, SPAN("Transfer-Encoding: chunked\r\n"));
    else if (length != HTTP_UNKNOWN_LENGTH)
        buffer_printf(out, "Content-Length: %" PRIu64 "\r\n", length);
    buffer_append(out, connection->keep_alive ? SPAN("\r\n") : SPAN("Connection: close\r\n\r\n"));
}

void http_write(struct http_exchange *exchange, struct span bytes)
{
    struct http_connection *connection = connection_of(exchange);
    if (bytes.size == 0 || connection->bodiless || connection->phase == CLOSED)
        return;
    if (connection->chunked)
        buffer_printf(&connection->output, "%zx\r\n", bytes.size);
    buffer_append(&connection->output, bytes);
    if (connection->chunked)
        buffer_append(&connection->output, SPAN("\r\n"));
    flush(connection);
}

bool http_is_congested(const struct http_exchange *exchange)
{
    return uv_stream_get_write_queue_size(stream_of(connection_of(exchange))) > HIGH_WATER;
}

/* The last write's callback moves on from here, even if that write is empty. */
static void end_response(struct http_connection *connection)
{
    connection->handled = false;
    if (connection->phase == CLOSED)
        return;
    connection->phase = FLUSHING;
    uv_read_stop(stream_of(connection));
    flush(connection);
}

void http_finish(struct http_exchange *exchange)
{
    struct http_connection *connection = connection_of(exchange);
    if (connection->chunked && !connection->bodiless)
        buffer_append(&connection->output, SPAN("0\r\n\r\n"));
    end_response(connection);
}

void http_abort(struct http_exchange *exchange)
{
    struct http_connection *connection = connection_of(exchange);
    connection->keep_alive = false;
    end_response(connection);
}

/* For a part of a head. What follows it there is only white space. */
static const char *terminated(struct span part)
{
    if (!part.size)
        return "";
    ((char *)part.data)[part.size] = '\0';
    return part.data;
}

const char *http_header(const struct http_exchange *exchange, const char *name)
{
    struct span value;
    return http_find(&connection_of(exchange)->request, name, &value) ? terminated(value) : NULL;
}

static void refuse(struct http_connection *connection, unsigned status)
{
    if (connection->handled) {
        connection->handled = false;
        connection->server->handler->lost(&connection->exchange);
    }
    if (!connection->responded)
        http_respond(&connection->exchange, status, SPAN(""), 0);
    http_abort(&connection->exchange);
}

static void begin_request(struct http_connection *connection)
{
    const struct http_message *request = &connection->request;
    bool has_length = request->chunked || request->length != HTTP_UNKNOWN_LENGTH;
    connection->phase = BODY;
    connection->handled = true;
    connection->keep_alive = request->keep_alive;
    connection->bodiless = request->parser.method == HTTP_HEAD;
    connection->exchange = (struct http_exchange){.context = connection->server->context,
                                                  .method = request->method,
                                                  .target = terminated(request->target),
                                                  .length = has_length ? request->length : 0};
    connection->server->handler->begin(&connection->exchange);
    if (connection->phase == BODY && !connection->responded &&
        http_lists(request, "Expect", SPAN("100-continue"))) {
        buffer_append(&connection->output, SPAN("HTTP/1.1 100 Continue\r\n\r\n"));
        flush(connection);
    }
}

static unsigned read_body(struct http_connection *connection, struct span *bytes)
{
    struct buffer *body = &connection->request.body;
    unsigned refusal = http_read_body(&connection->request, bytes);
    if (!refusal && body->size) {
        allow(connection, STALL_TIME);
        connection->server->handler->body(&connection->exchange, buffer_span(body));
        buffer_clear(body);
    }
    return refusal;
}

static void end_request(struct http_connection *connection, struct span pipelined)
{
    set_aside(connection, pipelined);
    connection->phase = ANSWERING;
    if (connection->writes == 0)
        uv_timer_stop(&connection->timer);
    connection->server->handler->end(&connection->exchange);
}

static void parse(struct http_connection *connection, struct span bytes)
{
    struct http_message *request = &connection->request;
    unsigned refusal = connection->phase == HEAD ? http_read_head(request, &bytes) : 0;
    if (!refusal && connection->phase == HEAD && request->has_head) {
        if (http_is_standard_method(span_of(request->method)))
            begin_request(connection);
        else
            refusal = 501;
    }
    if (!refusal && connection->phase == BODY && !request->complete && bytes.size)
        refusal = read_body(connection, &bytes);
    if (refusal)
        refuse(connection, refusal);
    else if (connection->phase == BODY && request->complete)
        end_request(connection, bytes);
}

static void accept_connection(uv_stream_t *listener, int error);

static void on_turned_away(uv_handle_t *handle)
{
    struct http_server *server = handle->data;
    server->turning_away = false;
    if (server->backlog && !server->stopping)
        accept_connection((uv_stream_t *)&server->listener, 0);
}

/* libuv reports no further connection until this one has been accepted. */
static void turn_away(struct http_server *server)
{
    static char response[] = "HTTP/1.1 503 Service Unavailable\r\nContent-Length: 0\r\n"
                             "Retry-After: 1\r\nConnection: close\r\n\r\n";
    server->backlog = server->turning_away;
    if (server->turning_away)
        return;
    server->turning_away = true;
    uv_tcp_init(server->listener.loop, &server->surplus);
    server->surplus.data = server;
    uv_buf_t bytes = uv_buf_init(response, sizeof response - 1);
    if (uv_accept((uv_stream_t *)&server->listener, (uv_stream_t *)&server->surplus) == 0)
        uv_try_write((uv_stream_t *)&server->surplus, &bytes, 1);
    uv_close((uv_handle_t *)&server->surplus, on_turned_away);
}

static void accept_connection(uv_stream_t *listener, int error)
{
    struct http_server *server = listener->data;
    if (error)
        return;
    server->backlog = false;
    struct http_connection *connection =
        server->connection_count < server->max_connections ? NEW(struct http_connection) : NULL;
    if (!connection) {
        turn_away(server);
        return;
    }

    connection->server = server;
    connection->link = &server->connections;
    connection->next = server->connections;
    if (connection->next)
        connection->next->link = &connection->next;
    server->connections = connection;
    server->connection_count++;

    uv_tcp_init(listener->loop, &connection->socket);
    uv_timer_init(listener->loop, &connection->timer);
    connection->open_handles = 2;
    connection->socket.data = connection->timer.data = connection;
    if (uv_accept(listener, stream_of(connection)) || uv_tcp_nodelay(&connection->socket, 1))
        disconnect(connection);
    else
        await_request(connection);
}

enum status http_server_start(struct http_server *server, uv_loop_t *loop, int socket)
{
    uv_tcp_init(loop, &server->listener);
    server->listener.data = server;
    int error = uv_tcp_open(&server->listener, socket);
    if (error)
        close(socket);
    else
        error = uv_listen((uv_stream_t *)&server->listener, SOMAXCONN, accept_connection);
    if (error)
        http_server_stop(server);
    return error ? fail(ERR_IO, "cannot accept connections: %s", uv_strerror(error)) : OK;
}

void http_server_stop(struct http_server *server)
{
    if (server->stopping)
        return;
    server->stopping = true;
    uv_close((uv_handle_t *)&server->listener, NULL);
    for (struct http_connection *each = server->connections; each; each = each->next) {
        if (each->phase == HEAD || each->phase == LINGERING)
            disconnect(each);
    }
}

void http_server_disconnect(struct http_server *server)
{
    for (struct http_connection *each = server->connections; each; each = each->next)
        disconnect(each);
}
