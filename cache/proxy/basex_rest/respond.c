#include <time.h>

#include "cache/proxy/basex_rest/exchange.h"

/* strftime() would follow the locale of a program that embeds us. */
void rest_append_date(struct buffer *headers)
{
    static const char *const days[] = {"Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat"};
    static const char *const months[] = {"Jan", "Feb", "Mar", "Apr", "May", "Jun",
                                         "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};
    time_t seconds = time(NULL);
    struct tm now;
    if (gmtime_r(&seconds, &now))
        buffer_printf(headers, "Date: %s, %02d %s %d %02d:%02d:%02d GMT\r\n", days[now.tm_wday],
                      now.tm_mday, months[now.tm_mon], 1900 + now.tm_year, now.tm_hour, now.tm_min,
                      now.tm_sec);
}

/* In the terms of RFC 9211. */
static const char *why_forwarded(const struct rest_connection *client)
{
    enum reason reason = client->exchange.reason;
    unsigned method = client->http.request.parser.method;
    if (method != HTTP_GET && method != HTTP_POST)
        return "method";
    if (reason == REASON_STALE)
        return "stale";
    return reason_verdict(reason) == VERDICT_MISS ? "miss" : "bypass";
}

void rest_append_cache_status(struct buffer *headers, const struct rest_connection *client)
{
    enum reason reason = client->exchange.reason;
    if (client->exchange.stage == EXCHANGE_LOOKUP)
        buffer_append(headers, SPAN("Cache-Status: twigcache; hit\r\n"));
    else
        buffer_printf(headers, "Cache-Status: twigcache; fwd=%s; detail=%s\r\n",
                      why_forwarded(client),
                      reason == REASON_NONE ? "no-query" : reason_word(reason));
}

void exchange_release(struct rest_connection *client)
{
    struct rest_exchange *exchange = &client->exchange;
    relay_end(client);
    lookup_end(&client->lookup.base);
    cached_query_release(exchange->query);
    credential_release(exchange->credential);
    *exchange = (struct rest_exchange){0};
}

void exchange_end(struct rest_connection *client, bool whole)
{
    struct http_connection *http = &client->http;
    exchange_release(client);
    /* In HTTP/1.0 a close can be the end of the body, so only a reset says that some is missing. */
    if (!whole && http->request.parser.http_minor == 0) {
        channel_reset_on_close(&http->connection.client, true);
        connection_close(&http->connection);
    } else {
        http_respond_end(http, whole);
    }
}

void exchange_refuse(struct rest_connection *client, unsigned status, const char *why)
{
    struct http_connection *http = &client->http;
    bool has_begun = http->status;
    if (!has_begun) {
        http->keep_alive = false;
        struct buffer *out = http_respond_status(http, status, span_of(http_phrase(status)));
        rest_append_date(out);
        buffer_append(out, SPAN("Content-Type: text/plain; charset=utf-8\r\n"));
        if (client->exchange.stage == EXCHANGE_RELAYING)
            rest_append_cache_status(out, client);
        http_respond_length(http, strlen("twigcache: \n") + strlen(why));
        if (!http->bodiless)
            buffer_printf(out, "twigcache: %s\n", why);
    }
    exchange_end(client, !has_begun);
}
