#include "base/clock.h"
#include "cache/proxy/basex_rest/exchange.h"
#include "cache/stats/sample.h"

static void list_headers(struct buffer *out, const struct rest_connection *client)
{
    const struct http_message *request = &client->http.request;
    for (size_t i = 0; i < request->field_count; i++) {
        const struct http_field *field = &request->fields[i];
        if (http_is_hop_by_hop(request, field->name) || span_is_word(field->name, "Host") ||
            span_is_word(field->name, "Expect"))
            continue;
        buffer_append(out, field->name);
        /* The semicolon is libcurl's way to write an empty value. */
        buffer_append(out, field->value.size ? SPAN(": ") : SPAN(";"));
        buffer_append(out, field->value);
        buffer_push(out, '\0');
    }
    if (client->http.awaits_continue)
        buffer_append(out, SPAN("Expect: 100-continue\0"));
    buffer_printf(out, "Via: 1.%u twigcache%c", (unsigned)request->parser.http_minor, '\0');
}

void relay_begin(struct rest_connection *client, enum reason reason)
{
    struct http_message *request = &client->http.request;
    struct buffer target = {0}, headers = {0};
    client->exchange.stage = EXCHANGE_RELAYING;
    client->exchange.reason = reason;
    client->exchange.relayed_at = clock_now();
    rest_watch_reply(client);
    if (client->exchange.may_write)
        verifier_note_write(client->proxy->options.engine);
    buffer_append(&target, request->target);
    list_headers(&headers, client);
    bool has_body = request->parser.method != HTTP_HEAD &&
                    (request->chunked || request->length != HTTP_UNKNOWN_LENGTH);
    http_transfer_begin(
        &client->relay, client->thread->pool,
        &(struct http_transfer_request){.method = request->method,
                                        .target = headers.failed ? NULL : buffer_string(&target),
                                        .headers = buffer_span(&headers),
                                        .upload = has_body ? request : NULL,
                                        .repeatable = !client->exchange.may_write,
                                        .notify = rest_notify,
                                        .context = client});
    buffer_free(&target);
    buffer_free(&headers);
}

/* Called before every piece of a response, since a script's output may reveal its writes so far. */
static void note_write(struct rest_connection *client)
{
    if (client->exchange.may_write)
        write_barrier_after_write(&client->barrier_entry, client->request.written);
}

static void report(struct rest_connection *client)
{
    const struct rest_exchange *exchange = &client->exchange;
    struct buffer sample = {0};
    struct exec_params params;
    if ((exchange->reason == REASON_UNCOVERED || exchange->is_watched) &&
        rest_make_params(client, &params) == OK)
        sample_append(&sample, &params);
    const struct outcome outcome = {.reason = exchange->reason,
                                    .source = exchange->database,
                                    .query = exchange->query ? exchange->query->compiled : NULL,
                                    .text = buffer_span(&client->request.text),
                                    .sample = buffer_span(&sample),
                                    .duration = clock_now() - exchange->relayed_at,
                                    .store_failed = client->http.status != 200 ||
                                                    client->relay.state != TRANSFER_DONE,
                                    .reply = exchange->is_watched ? &exchange->reply : NULL};
    account_query(client->proxy->options.engine, &outcome);
    buffer_free(&sample);
}

void relay_end(struct rest_connection *client)
{
    if (client->relay.state == TRANSFER_UNUSED)
        return;
    note_write(client);
    if (client->exchange.reason != REASON_NONE)
        report(client);
    http_transfer_end(&client->relay);
}

/* Makes a redirect to the upstream relative, so that the client does not bypass the proxy. */
static struct span relative_to_origin(const struct rest_connection *client, struct span url)
{
    struct span origin = buffer_span(&client->thread->origin);
    const struct basex_location *location = &client->proxy->options.upstream;
    if (!span_starts_with(url, origin) &&
        location->address.port == (location->scheme == SCHEME_HTTPS ? 443 : 80))
        origin.size = (size_t)((const char *)memrchr(origin.data, ':', origin.size) - origin.data);
    struct span rest = span_starts_with(url, origin) ? span_after(url, origin.size) : SPAN("");
    return span_starts_with(rest, SPAN("/")) && !span_starts_with(rest, SPAN("//")) ? rest : url;
}

static void learn_from_status(struct rest_exchange *exchange, unsigned status)
{
    if (exchange->credential && status == 401)
        credential_refused(exchange->credential);
    else if (exchange->credential && status == 200)
        exchange->credential->auth_failed = false;
    /* Cache-Status must not tell a client that the store refuses whether there are views. */
    if ((status == 401 || status == 403 || status == 404) &&
        reason_verdict(exchange->reason) == VERDICT_MISS)
        exchange->reason = REASON_NO_LEASE;
}

static void pass_head_on(struct rest_connection *client)
{
    const struct http_message *response = &client->relay.response;
    learn_from_status(&client->exchange, response->parser.status_code);
    struct buffer *headers =
        http_respond_status(&client->http, response->parser.status_code, response->target);
    for (size_t i = 0; i < response->field_count; i++) {
        struct http_field field = response->fields[i];
        if (span_is_word(field.name, "Location"))
            field.value = relative_to_origin(client, field.value);
        if (!http_is_hop_by_hop(response, field.name))
            buffer_printf(headers, "%.*s: %.*s\r\n", SPAN_ARG(field.name), SPAN_ARG(field.value));
    }
    struct span date;
    if (!http_find(response, "Date", &date))
        rest_append_date(headers);
    rest_append_cache_status(headers, client);
    http_respond_length(&client->http, response->length);
}

static bool pass_response_on(struct rest_connection *client)
{
    struct http_transfer *relay = &client->relay;
    struct buffer *body = &relay->response.body;
    bool done = relay->state == TRANSFER_DONE;
    if (!relay->has_head || (client->http.status && !body->size && !done) ||
        (relay->state == TRANSFER_FAILED && !client->http.status))
        return false;
    note_write(client);
    if (!client->http.status)
        pass_head_on(client);
    if (client->exchange.is_watched)
        reply_digest_add(&client->exchange.reply.digest, buffer_span(body));
    http_respond_body(&client->http, buffer_span(body));
    buffer_clear(body);
    if (done)
        exchange_end(client, true);
    else
        http_transfer_resume(relay);
    return true;
}

bool relay_advance(struct rest_connection *client)
{
    struct http_transfer *relay = &client->relay;
    if (channel_is_congested(&client->http.connection.client))
        return false;
    if (pass_response_on(client))
        return true;
    if (relay->state == TRANSFER_FAILED) {
        throttled_log_warn(&client->proxy->unreachable, "the upstream failed", relay->error);
        exchange_refuse(client, relay->timed_out ? 504 : 502,
                        "the upstream failed; the log says why");
        return true;
    }
    if (relay->wants_upload)
        http_respond_continue(&client->http);
    if (client->http.request.body.size >= TRANSFER_WINDOW || !http_server_read_body(&client->http))
        return false;
    http_transfer_resume(relay);
    return true;
}
