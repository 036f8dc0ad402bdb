#include <inttypes.h>
#include <time.h>

#include "cache/proxy/basex_rest/exchange.h"

static struct buffer *output_of(struct rest_connection *client)
{
    return &client->connection.client.output;
}

void respond_continue(struct rest_connection *client)
{
    if (client->exchange.awaits_continue && !client->exchange.status)
        buffer_append(output_of(client), SPAN("HTTP/1.1 100 Continue\r\n\r\n"));
    client->exchange.awaits_continue = false;
}

void respond_status(struct rest_connection *client, unsigned status, struct span phrase)
{
    client->exchange.status = status;
    buffer_printf(output_of(client), "HTTP/1.1 %u %.*s\r\n", status, SPAN_ARG(phrase));
}

/* strftime() would follow the locale of a program that embeds us. */
void respond_date(struct rest_connection *client)
{
    static const char *const days[] = {"Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"};
    static const char *const months[] = {"Jan", "Feb", "Mar", "Apr", "May", "Jun",
                                         "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};
    time_t seconds = time(NULL);
    struct tm now;
    if (gmtime_r(&seconds, &now))
        buffer_printf(output_of(client), "Date: %s, %02d %s %d %02d:%02d:%02d GMT\r\n",
                      days[now.tm_wday], now.tm_mday, months[now.tm_mon], 1900 + now.tm_year,
                      now.tm_hour, now.tm_min, now.tm_sec);
}

/* In the terms of RFC 9211. */
static const char *why_forwarded(const struct rest_connection *client)
{
    enum reason reason = client->exchange.reason;
    unsigned method = client->request.parser.method;
    if (method != HTTP_GET && method != HTTP_POST)
        return "method";
    if (reason == REASON_STALE)
        return "stale";
    return reason_verdict(reason) == VERDICT_MISS ? "miss" : "bypass";
}

void respond_verdict(struct rest_connection *client)
{
    enum reason reason = client->exchange.reason;
    if (client->stage == STAGE_LOOKUP)
        buffer_append(output_of(client), SPAN("Cache-Status: twigcache; hit\r\n"));
    else
        buffer_printf(output_of(client), "Cache-Status: twigcache; fwd=%s; detail=%s\r\n",
                      why_forwarded(client),
                      reason == REASON_NONE ? "no-query" : reason_word(reason));
}

void respond_head_end(struct rest_connection *client, uint64_t length)
{
    struct rest_exchange *exchange = &client->exchange;
    const struct http_message *request = &client->request;
    struct buffer *out = output_of(client);
    bool modern = request->parser.http_minor > 0, is_known = length != HTTP_UNKNOWN_LENGTH;
    exchange->bodiless = (request->has_head && request->parser.method == HTTP_HEAD) ||
                         exchange->status == 204 || exchange->status == 304;
    exchange->chunked = !is_known && !exchange->bodiless && modern;
    exchange->keep_alive &= request->complete && !client->connection.thread->draining &&
                            (is_known || exchange->bodiless || modern);
    if (is_known && exchange->status != 204)
        buffer_printf(out, "Content-Length: %" PRIu64 "\r\n", length);
    if (exchange->chunked)
        buffer_append(out, SPAN("Transfer-Encoding: chunked\r\n"));
    if (!exchange->keep_alive)
        buffer_append(out, SPAN("Connection: close\r\n"));
    else if (!modern)
        buffer_append(out, SPAN("Connection: keep-alive\r\n"));
    buffer_append(out, SPAN("\r\n"));
}

void respond_body(struct rest_connection *client, struct span bytes, bool last)
{
    struct channel *channel = &client->connection.client;
    bool chunked = client->exchange.chunked;
    if (chunked && bytes.size)
        buffer_printf(&channel->output, "%zx\r\n", bytes.size);
    if (bytes.size && !client->exchange.bodiless)
        channel_write(channel, bytes, chunked ? SPAN("\r\n") : SPAN(""));
    if (chunked && last)
        buffer_append(&channel->output, SPAN("0\r\n\r\n"));
}
