#include "base/clock.h"
#include "cache/proxy/basex_rest/exchange.h"

#define CLIENT_TIMEOUT (120 * SECOND)

enum { LONGEST_CREDENTIAL = 1024 };

static struct rest_connection *client_of(struct connection *connection)
{
    return CONTAINER_OF(connection, struct rest_connection, http.connection);
}

void rest_notify(void *client)
{
    connection_yield(&((struct rest_connection *)client)->http.connection);
}

/* A check can reuse Basic credentials, but no others: a Digest is for one request. Returns NULL for
 * those. */
static struct credential *find_credential(struct rest_connection *client)
{
    struct span text;
    size_t count = http_find(&client->http.request, "Authorization", &text);
    struct span rest = text;
    if (count > 1 || text.size > LONGEST_CREDENTIAL ||
        (count && !span_is_word(span_take_until(&rest, ' '), "Basic")))
        return NULL;
    return credentials_get(&client->thread->credentials, text);
}

static void dispatch(struct rest_connection *client)
{
    struct rest_exchange *exchange = &client->exchange;
    struct rest_request *request = &client->request;
    rest_request_classify(request, &client->http.request, client->proxy->options.upstream.root);
    exchange->arrived = lease_time_now(client->proxy->options.engine, ANY_DATABASE);
    exchange->may_write = request->kind != REST_READ;
    if (request->kind != REST_UNKNOWN)
        exchange->credential = find_credential(client);
    if (request->kind != REST_QUERY) {
        relay_begin(client, REASON_NONE);
        return;
    }
    exchange->query = upstream_query(client->proxy->options.engine, buffer_span(&request->text));
    exchange->may_write = !exchange->query || !exchange->query->read_only;
    enum reason reason = exchange->query ? rest_lookup_begin(client) : REASON_FAULT;
    if (reason == REASON_NONE)
        client->exchange.stage = EXCHANGE_LOOKUP;
    else
        relay_begin(client, reason);
}

/* The host in an absolute target is ignored, as the one in the Host field is. */
static bool normalize_target(struct http_message *request)
{
    struct span rest = request->target, scheme = span_take_until(&rest, ':');
    if ((span_is_word(scheme, "http") || span_is_word(scheme, "https")) &&
        span_take_prefix(&rest, SPAN("//"))) {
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

static bool may_have_query_in_body(const struct rest_connection *client)
{
    const struct http_message *request = &client->http.request;
    return request->parser.method == HTTP_POST &&
           rest_is_target(request->target, client->proxy->options.upstream.root) &&
           (request->chunked || request->length <= LONGEST_QUERY_BODY);
}

static void begin(struct http_connection *http)
{
    struct rest_connection *client = client_of(&http->connection);
    struct http_message *request = &http->request;
    struct span host, expectation;
    bool is_1_1 = request->parser.http_minor > 0;
    size_t hosts = http_find(request, "Host", &host);
    bool expects = is_1_1 && http_find(request, "Expect", &expectation);
    http->awaits_continue = expects && !request->complete;
    if (request->parser.method == HTTP_CONNECT)
        exchange_refuse(client, 501, "this is no forward proxy");
    else if (hosts > 1 || (is_1_1 && !hosts))
        exchange_refuse(client, 400, "a request has one Host field");
    else if (!normalize_target(request))
        exchange_refuse(client, 400, "the request's target is not a path");
    else if (request->parser.method == HTTP_HEAD && !request->complete)
        exchange_refuse(client, 400, "a HEAD request has no body");
    else if (expects && !span_is_word(expectation, "100-continue"))
        exchange_refuse(client, 417, "the only expectation is 100-continue");
    else if (!may_have_query_in_body(client))
        dispatch(client);
}

static bool collect(struct rest_connection *client)
{
    http_respond_continue(&client->http);
    if (!client->http.request.complete && client->http.request.body.size <= LONGEST_QUERY_BODY)
        return http_server_read_body(&client->http);
    dispatch(client);
    return true;
}

static bool step(struct http_connection *http)
{
    struct rest_connection *client = client_of(&http->connection);
    switch (client->exchange.stage) {
    case EXCHANGE_COLLECTING:
        return collect(client);
    case EXCHANGE_LOOKUP:
        return rest_lookup_advance(client);
    default:
        return relay_advance(client);
    }
}

/* For a client that can do no more for now. */
static bool waits_for_store(const struct rest_connection *client)
{
    enum exchange_stage stage = client->exchange.stage;
    if (channel_is_congested(&client->http.connection.client))
        return false;
    return stage == EXCHANGE_RELAYING
               ? !client->relay.wants_upload
               : stage == EXCHANGE_LOOKUP && client->lookup.base.hit.state != HIT_WORKING;
}

static uint64_t step_timeout(struct http_connection *http)
{
    const struct rest_connection *client = client_of(&http->connection);
    return waits_for_store(client) ? client->proxy->options.timeout : CLIENT_TIMEOUT;
}

static void refuse(struct http_connection *http, unsigned status)
{
    const char *why = status == 431   ? "the request's head is over 64 KiB or 128 fields"
                      : status == 501 ? "the only transfer coding is chunked"
                      : status == 503 ? "out of memory"
                      : status == 505 ? "only HTTP/1.0 and HTTP/1.1 are spoken"
                                      : "the request is malformed, or its framing is ambiguous";
    exchange_refuse(client_of(&http->connection), status, why);
}

static const struct http_service service = {.head_timeout = CLIENT_TIMEOUT,
                                            .progress_timeout = CLIENT_TIMEOUT,
                                            .begin = begin,
                                            .step = step,
                                            .timeout = step_timeout,
                                            .refuse = refuse};

static struct rest_thread *thread_of(struct io_thread *io)
{
    return CONTAINER_OF(io, struct rest_thread, base.io);
}

static void open_client(struct connection *connection)
{
    struct rest_connection *client = client_of(connection);
    client->proxy = proxy_of(connection->thread);
    client->thread = thread_of(connection->thread);
    client->barrier_entry.barrier = &client->thread->base.write_barrier;
    client->barrier_entry.connection = connection;
    http_server_open(&client->http, &service);
}

static void advance(struct connection *connection)
{
    rest_check_advance(client_of(connection));
    http_server_advance(connection);
}

static void expire(struct connection *connection)
{
    struct rest_connection *client = client_of(connection);
    if (!waits_for_store(client)) {
        connection_close(connection);
        return;
    }
    throttled_log_warn(&client->proxy->unreachable, "the upstream failed", "it timed out");
    rest_check_end(&client->check);
    exchange_refuse(client, 504, "the upstream timed out");
    connection_wake(connection);
}

static void close_client(struct connection *connection)
{
    struct rest_connection *client = client_of(connection);
    client->lookup.cancelled = true;
    relay_end(client);
    rest_check_end(&client->check);
    write_barrier_remove(&client->barrier_entry);
}

static void release_client(struct connection *connection)
{
    struct rest_connection *client = client_of(connection);
    exchange_release(client);
    proxy_lookup_free(&client->lookup);
    lease_free(&client->check.lease);
    rest_request_free(&client->request);
    http_server_release(connection);
}

static enum status open_thread(struct io_thread *io)
{
    struct rest_thread *thread = thread_of(io);
    const struct proxy_options *options = &proxy_of(io)->options;
    write_barrier_open(&thread->base.write_barrier, &io->loop, options->engine);
    basex_append_origin(&thread->origin, &options->upstream);
    if (!buffer_string(&thread->origin))
        return fail_memory();
    TRY(credentials_init(&thread->credentials));
    return http_pool_open(&io->loop, thread->origin.data, options->engine->options.ca_file,
                          &thread->pool);
}

static void close_thread(struct io_thread *io)
{
    struct rest_thread *thread = thread_of(io);
    write_barrier_close(&thread->base.write_barrier);
    http_pool_close(thread->pool);
    credentials_free(&thread->credentials);
    buffer_free(&thread->origin);
}

const struct proxy_protocol basex_rest_protocol = {
    .net = {.connection_size = sizeof(struct rest_connection),
            .thread_size = sizeof(struct rest_thread),
            .open = open_client,
            .advance = advance,
            .close = close_client,
            .release = release_client,
            .expire = expire,
            .open_thread = open_thread,
            .close_thread = close_thread},
    .proxy_size = sizeof(struct basex_proxy)};
