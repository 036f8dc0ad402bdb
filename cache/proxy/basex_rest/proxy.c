#include "cache/proxy/basex_rest/proxy.h"

#include "base/clock.h"
#include "base/memory.h"
#include "cache/proxy/basex_rest/exchange.h"

/* For the whole of a head, with the idle time before it, and for any progress in a body. */
#define CLIENT_TIMEOUT (120 * SECOND)
#define LINGER_TIME (2 * SECOND)

enum { STEPS_PER_WAKE = 64, LONGEST_CREDENTIAL = 1024 };

static struct rest_connection *client_of(struct connection *connection)
{
    return CONTAINER_OF(connection, struct rest_connection, connection);
}

void rest_notify(void *client)
{
    connection_yield(&((struct rest_connection *)client)->connection);
}

static void await_request(struct rest_connection *client)
{
    client->stage = STAGE_HEAD;
    http_message_start(&client->request, HTTP_REQUEST);
    connection_set_deadline(&client->connection, CLIENT_TIMEOUT);
}

static void release_exchange(struct rest_connection *client)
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
    bool keep_alive = whole && client->exchange.keep_alive;
    /* Where only the connection's end frames the body, only a reset can say that some is missing.
     */
    bool reset = !whole && client->request.parser.http_minor == 0;
    release_exchange(client);
    if (keep_alive) {
        await_request(client);
    } else if (reset) {
        channel_reset_on_close(&client->connection.client, true);
        connection_close(&client->connection);
    } else {
        client->stage = STAGE_CLOSING;
        connection_set_deadline(&client->connection, CLIENT_TIMEOUT);
    }
}

void exchange_refuse(struct rest_connection *client, unsigned status, const char *why)
{
    struct buffer *out = &client->connection.client.output;
    bool has_begun = client->exchange.status;
    if (!has_begun) {
        client->exchange.keep_alive = false;
        respond_status(client, status, span_of(http_phrase(status)));
        respond_date(client);
        buffer_append(out, SPAN("Content-Type: text/plain; charset=utf-8\r\n"));
        if (client->stage == STAGE_RELAYING)
            respond_verdict(client);
        respond_head_end(client, strlen("twigcache: \n") + strlen(why));
        if (!client->exchange.bodiless)
            buffer_printf(out, "twigcache: %s\n", why);
    }
    exchange_end(client, !has_begun);
}

static const char *explain_refusal(unsigned status)
{
    return status == 431   ? "the request's head is over 64 KiB or 128 fields"
           : status == 501 ? "the only transfer coding is chunked"
           : status == 503 ? "out of memory"
           : status == 505 ? "only HTTP/1.0 and HTTP/1.1 are spoken"
                           : "the request is malformed, or its framing is ambiguous";
}

static bool feed(struct rest_connection *client,
                 unsigned (*read)(struct http_message *, struct span *))
{
    struct channel *channel = &client->connection.client;
    struct span all = channel_unread(channel), rest = all;
    if (!all.size)
        return false;
    unsigned refusal = read(&client->request, &rest);
    channel_consume(channel, all.size - rest.size);
    if (refusal)
        exchange_refuse(client, refusal, explain_refusal(refusal));
    return true;
}

bool request_read_body(struct rest_connection *client)
{
    return !client->request.complete && feed(client, http_read_body);
}

/* Only Basic credentials mean the same on another request. Returns NULL for any others. */
static struct credential *find_credential(struct rest_connection *client)
{
    struct span text;
    size_t count = http_find(&client->request, "Authorization", &text);
    struct span rest = text;
    if (count > 1 || text.size > LONGEST_CREDENTIAL ||
        (count && !http_is(span_take_until(&rest, ' '), "Basic")))
        return NULL;
    return credentials_get(&client->shared->credentials, text);
}

static void dispatch(struct rest_connection *client)
{
    struct rest_exchange *exchange = &client->exchange;
    struct rest_request *rest = &client->rest;
    rest_request_classify(rest, &client->request, client->proxy->location.root);
    exchange->arrived = lease_time_now(client->proxy->listener.engine);
    exchange->may_write = rest->kind != REST_READ;
    if (rest->kind != REST_UNKNOWN)
        exchange->credential = find_credential(client);
    if (rest->kind != REST_QUERY) {
        relay_begin(client, REASON_NONE);
        return;
    }
    exchange->query = upstream_query(client->proxy->listener.engine, buffer_span(&rest->text));
    exchange->may_write = !exchange->query || !exchange->query->read_only;
    enum reason reason = exchange->query ? rest_lookup_begin(client) : REASON_FAULT;
    if (reason == REASON_NONE)
        client->stage = STAGE_LOOKUP;
    else
        relay_begin(client, reason);
}

/* The host in an absolute target is ignored, as the one in the Host field is. */
static bool normalize_target(struct http_message *request)
{
    struct span rest = request->target, scheme = span_take_until(&rest, ':');
    if ((http_is(scheme, "http") || http_is(scheme, "https")) &&
        span_starts_with(rest, SPAN("//"))) {
        rest = span_after(rest, 2);
        while (rest.size && rest.data[0] != '/' && rest.data[0] != '?')
            rest = span_after(rest, 1);
        request->target = rest.size ? rest : SPAN("/");
    }
    for (size_t i = 0; i < request->target.size; i++)
        if ((unsigned char)request->target.data[i] <= ' ')
            return false;
    return span_starts_with(request->target, SPAN("/")) ||
           (request->parser.method == HTTP_OPTIONS && span_equal(request->target, SPAN("*")));
}

static void begin_exchange(struct rest_connection *client)
{
    struct http_message *request = &client->request;
    struct span host, expectation;
    bool modern = request->parser.http_minor > 0;
    size_t hosts = http_find(request, "Host", &host);
    bool expects = modern && http_find(request, "Expect", &expectation);
    client->exchange.keep_alive = request->keep_alive;
    client->exchange.awaits_continue = expects && !request->complete;
    if (request->parser.method == HTTP_CONNECT)
        exchange_refuse(client, 501, "this is no forward proxy");
    else if (hosts > 1 || (modern && !hosts))
        exchange_refuse(client, 400, "a request has one Host field");
    else if (!normalize_target(request))
        exchange_refuse(client, 400, "the request's target is not a path");
    else if (request->parser.method == HTTP_HEAD && !request->complete)
        exchange_refuse(client, 400, "a HEAD request has no body");
    else if (expects && !http_is(expectation, "100-continue"))
        exchange_refuse(client, 417, "the only expectation is 100-continue");
    else if (request->parser.method == HTTP_POST &&
             rest_is_target(request->target, client->proxy->location.root) &&
             (request->chunked || request->length <= LONGEST_QUERY_BODY))
        client->stage = STAGE_COLLECTING;
    else
        dispatch(client);
}

static bool collect(struct rest_connection *client)
{
    respond_continue(client);
    if (!client->request.complete && client->request.body.size <= LONGEST_QUERY_BODY)
        return request_read_body(client);
    dispatch(client);
    return true;
}

static bool step(struct rest_connection *client)
{
    struct channel *channel = &client->connection.client;
    switch (client->stage) {
    case STAGE_HEAD:
        if (!client->request.has_head)
            return !channel_is_congested(channel) && feed(client, http_read_head);
        begin_exchange(client);
        return true;
    case STAGE_COLLECTING:
        return collect(client);
    case STAGE_LOOKUP:
        return rest_lookup_advance(client);
    case STAGE_RELAYING:
        return relay_advance(client);
    case STAGE_CLOSING:
        channel_flush(channel);
        if (channel_is_congested(channel))
            return false;
        channel_shut(channel);
        connection_set_deadline(&client->connection, LINGER_TIME);
        client->stage = STAGE_LINGERING;
        return true;
    default:
        channel_consume(channel, channel_unread(channel).size);
        return false;
    }
}

/* These two are for a client that has done all that it can for now. */

static bool is_over(const struct rest_connection *client)
{
    const struct channel *channel = &client->connection.client;
    if (channel->error || channel_is_congested(channel))
        return channel->error != 0;
    if (client->stage == STAGE_LINGERING)
        return channel->ended;
    if (channel->ended && !client->request.complete && !channel_unread(channel).size)
        return true;
    return client->connection.thread->draining && client->stage == STAGE_HEAD;
}

static bool waits_for_store(const struct rest_connection *client)
{
    if (channel_is_congested(&client->connection.client))
        return false;
    return client->stage == STAGE_RELAYING
               ? !client->relay.wants_upload
               : client->stage == STAGE_LOOKUP && client->lookup.base.hit.state != HIT_WORKING;
}

static void advance(struct connection *connection)
{
    struct rest_connection *client = client_of(connection);
    bool moved = true;
    for (unsigned steps = 0; moved && steps < STEPS_PER_WAKE && !connection->closed; steps++)
        moved = check_advance(client) || step(client);
    if (connection->closed)
        return;
    channel_flush(&connection->client);
    if (moved)
        connection_yield(connection);
    else if (is_over(client))
        connection_close(connection);
    else if (waits_for_store(client))
        connection_set_deadline(connection, client->proxy->timeout);
    else if (client->stage > STAGE_HEAD && client->stage < STAGE_CLOSING)
        connection_set_deadline(connection, CLIENT_TIMEOUT);
}

static void expire(struct connection *connection)
{
    struct rest_connection *client = client_of(connection);
    if (!waits_for_store(client)) {
        connection_close(connection);
        return;
    }
    throttled_log_warn(&client->proxy->unreachable, "the upstream failed", "it timed out");
    check_end(&client->check);
    exchange_refuse(client, 504, "the upstream timed out");
    connection_wake(connection);
}

static void free_shared(void *shared)
{
    struct rest_thread *thread = shared;
    http_pool_close(thread->pool);
    credentials_free(&thread->credentials);
    buffer_free(&thread->origin);
    free(thread);
}

static struct rest_thread *make_shared(struct io_thread *thread, const struct basex_proxy *proxy)
{
    struct rest_thread *shared = NEW(struct rest_thread);
    if (!shared)
        return NULL;
    basex_append_origin(&shared->origin, &proxy->location);
    if (!shared->origin.failed &&
        http_pool_open(&thread->loop, buffer_span(&shared->origin),
                       proxy->listener.engine->options.ca_file, &shared->pool) == OK)
        return shared;
    free_shared(shared);
    return NULL;
}

static void open_client(struct connection *connection)
{
    struct rest_connection *client = client_of(connection);
    struct io_thread *thread = connection->thread;
    client->proxy = CONTAINER_OF(thread->listener, struct basex_proxy, listener);
    if (!thread->shared)
        thread->shared = make_shared(thread, client->proxy);
    client->shared = thread->shared;
    if (client->shared)
        await_request(client);
    else
        connection_close(connection);
}

static void close_client(struct connection *connection)
{
    client_of(connection)->lookup.cancelled = true;
    relay_end(client_of(connection));
    check_end(&client_of(connection)->check);
}

static void release_client(struct connection *connection)
{
    struct rest_connection *client = client_of(connection);
    release_exchange(client);
    proxy_lookup_free(&client->lookup);
    lease_free(&client->check.lease);
    rest_request_free(&client->rest);
    http_message_free(&client->request);
}

const struct protocol rest_protocol = {.size = sizeof(struct rest_connection),
                                       .open = open_client,
                                       .advance = advance,
                                       .expire = expire,
                                       .close = close_client,
                                       .release = release_client,
                                       .free_shared = free_shared};
