#include "cache/net/http_server.h"

#include <inttypes.h>

#include "base/clock.h"

#define LINGER_TIME (2 * SECOND)

static struct http_connection *http_of(struct connection *connection)
{
    return CONTAINER_OF(connection, struct http_connection, connection);
}

static void enter(struct http_connection *http, enum http_stage stage, uint64_t timeout)
{
    http->stage = stage;
    connection_set_deadline(&http->connection, timeout);
}

static void await_request(struct http_connection *http)
{
    http_message_start(&http->request, HTTP_REQUEST);
    http->status = 0;
    http->awaits_continue = false;
    enter(http, HTTP_STAGE_HEAD, http->service->head_timeout);
}

void http_server_open(struct http_connection *http, const struct http_service *service)
{
    http->service = service;
    await_request(http);
}

void http_server_release(struct connection *connection)
{
    http_message_free(&http_of(connection)->request);
}

static bool feed(struct http_connection *http,
                 unsigned (*read)(struct http_message *, struct span *))
{
    struct channel *client = &http->connection.client;
    struct span all = channel_unread(client), rest = all;
    if (!all.size)
        return false;
    unsigned refusal = read(&http->request, &rest);
    channel_consume(client, all.size - rest.size);
    if (refusal) {
        http->keep_alive = false;
        http->service->refuse(http, refusal);
    }
    return true;
}

bool http_server_read_body(struct http_connection *http)
{
    return !http->request.complete && feed(http, http_read_body);
}

static bool read_head(struct http_connection *http)
{
    if (!http->request.has_head)
        return !channel_is_congested(&http->connection.client) && feed(http, http_read_head);
    http->stage = HTTP_STAGE_SERVING;
    http->keep_alive = http->request.keep_alive;
    http->service->begin(http);
    return true;
}

static bool flush_response(struct http_connection *http)
{
    struct channel *client = &http->connection.client;
    channel_flush(client);
    if (channel_is_congested(client))
        return false;
    if (http->keep_alive) {
        await_request(http);
    } else {
        channel_shut(client);
        enter(http, HTTP_STAGE_LINGERING, LINGER_TIME);
    }
    return true;
}

static bool step(struct connection *connection)
{
    struct http_connection *http = http_of(connection);
    switch (http->stage) {
    case HTTP_STAGE_HEAD:
        return read_head(http);
    case HTTP_STAGE_SERVING:
        return http->service->step(http);
    case HTTP_STAGE_FLUSHING:
        return flush_response(http);
    default:
        channel_consume(&connection->client, channel_unread(&connection->client).size);
        return false;
    }
}

/* For a connection that can do no more for now. */
static bool is_over(const struct http_connection *http)
{
    const struct channel *client = &http->connection.client;
    if (client->error || channel_is_congested(client))
        return client->error != 0;
    if (http->stage == HTTP_STAGE_LINGERING)
        return client->ended;
    if (client->ended && !http->request.complete && !channel_unread(client).size)
        return true;
    return http->connection.thread->draining && http->stage == HTTP_STAGE_HEAD;
}

void http_server_advance(struct connection *connection)
{
    struct http_connection *http = http_of(connection);
    if (!connection_run(connection, step))
        return;
    if (is_over(http))
        connection_close(connection);
    else if (http->stage == HTTP_STAGE_SERVING)
        connection_set_deadline(connection, channel_is_congested(&connection->client)
                                                ? http->service->progress_timeout
                                                : http->service->timeout(http));
}

void http_respond_continue(struct http_connection *http)
{
    if (http->awaits_continue && !http->status)
        buffer_append(&http->connection.client.output, SPAN("HTTP/1.1 100 Continue\r\n\r\n"));
    http->awaits_continue = false;
}

struct buffer *http_respond_status(struct http_connection *http, unsigned status,
                                   struct span phrase)
{
    struct buffer *out = &http->connection.client.output;
    http->status = status;
    buffer_printf(out, "HTTP/1.1 %u %.*s\r\n", status, SPAN_ARG(phrase));
    return out;
}

void http_respond_length(struct http_connection *http, uint64_t length)
{
    const struct http_message *request = &http->request;
    struct buffer *out = &http->connection.client.output;
    bool is_1_1 = request->parser.http_minor > 0, is_known = length != HTTP_UNKNOWN_LENGTH;
    http->bodiless = (request->has_head && request->parser.method == HTTP_HEAD) ||
                     http->status == 204 || http->status == 304;
    http->chunked = !is_known && !http->bodiless && is_1_1;
    http->keep_alive &= request->complete && !http->connection.thread->draining &&
                        (is_known || http->bodiless || is_1_1);
    if (is_known && http->status != 204)
        buffer_printf(out, "Content-Length: %" PRIu64 "\r\n", length);
    if (http->chunked)
        buffer_append(out, SPAN("Transfer-Encoding: chunked\r\n"));
    if (!http->keep_alive)
        buffer_append(out, SPAN("Connection: close\r\n"));
    else if (!is_1_1)
        buffer_append(out, SPAN("Connection: keep-alive\r\n"));
    buffer_append(out, SPAN("\r\n"));
}

void http_respond_body(struct http_connection *http, struct span bytes)
{
    struct channel *client = &http->connection.client;
    if (!bytes.size || http->bodiless)
        return;
    if (http->chunked)
        buffer_printf(&client->output, "%zx\r\n", bytes.size);
    channel_write(client, bytes, http->chunked ? SPAN("\r\n") : SPAN(""));
}

void http_respond_end(struct http_connection *http, bool whole)
{
    struct channel *client = &http->connection.client;
    if (whole && http->chunked)
        buffer_append(&client->output, SPAN("0\r\n\r\n"));
    http->keep_alive &= whole;
    /* No flush yet, so that the responses to pipelined requests can share a system call. */
    if (http->keep_alive && !channel_is_congested(client))
        await_request(http);
    else
        enter(http, HTTP_STAGE_FLUSHING, http->service->progress_timeout);
}
