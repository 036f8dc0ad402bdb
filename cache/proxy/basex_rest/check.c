/* A check is one GET with the client's own Authorization header. Its reply is the database's token,
 * if that user may read it and the server's configuration leaves queries their usual meaning. */
#include "base/http/url.h"
#include "cache/backend/basex/precondition.h"
#include "cache/backend/basex/token.h"
#include "cache/proxy/basex_rest/exchange.h"

enum { LONGEST_TOKEN = 256 };

/* A check with preconditions of the path is sent to the request's own path, and the context that it
 * gets must come from there. */
static void append_condition(struct buffer *text, const struct rest_request *request,
                             unsigned preconditions)
{
    buffer_append(text, SPAN(OPTIONS_ARE_UNUSUAL " or db:option('bindings')"));
    if (preconditions & PRECONDITION_SERIALIZER)
        buffer_append(text, SPAN(" or $o/serializer != ''"));
    if (!(preconditions & PRECONDITIONS_OF_PATH))
        return;
    buffer_append(text, SPAN(" or not(starts-with(head(.) ! document-uri(.), '/' || "));
    basex_append_literal(text, buffer_span(&request->resource));
    buffer_append(text, SPAN("))"));
}

static void append_target(struct buffer *target, const struct rest_connection *client,
                          unsigned preconditions)
{
    const struct rest_exchange *exchange = &client->exchange;
    bool at_path = preconditions & PRECONDITIONS_OF_PATH;
    struct buffer text = {0};
    /* Any declaration brings the configured parameters into force, and so into view. */
    if (preconditions & PRECONDITION_SERIALIZER)
        buffer_append(&text, SPAN("declare option output:media-type ''; "));
    buffer_append(&text, SPAN(LET_OPTIONS "if ("));
    append_condition(&text, &client->request, preconditions);
    buffer_append(&text, SPAN(") then () else ("));
    precondition_append_check(&text, exchange->database, exchange->database,
                              at_path ? preconditions & ~(unsigned)PRECONDITION_OPEN
                                      : preconditions,
                              client->lookup.reply.style.major);
    buffer_append(&text, SPAN(") ! concat(" VERSION_IN_S ", ' ', .)"));

    struct span requested = client->http.request.target;
    if (at_path)
        buffer_append(target, span_take_until(&requested, '?'));
    else
        buffer_printf(target, "%s/", client->proxy->options.upstream.root);
    if (!at_path && preconditions & PRECONDITION_OPEN)
        url_encode(target, exchange->database);
    buffer_append(target, SPAN("?query="));
    url_encode(target, buffer_span(&text));
    target->failed |= text.failed;
    buffer_free(&text);
}

bool rest_check_begin(struct rest_connection *client)
{
    struct rest_check *check = &client->check;
    struct credential *credential = client->exchange.credential;
    if (!buffer_set(&check->lease.database, client->exchange.database))
        return false;
    /* Leave out the preconditions of earlier requests' paths: a check at this path cannot test
     * them. */
    unsigned unprovable = PRECONDITIONS_OF_PATH & ~client->request.preconditions;
    check->lease.preconditions =
        leases_preconditions_to_ask(&credential->leases, &client->lookup.base.requirement) &
        ~unprovable;
    check->lease.sent = lease_time_now(client->proxy->options.engine, client->exchange.database);
    check->credential = credential;
    credential->references++;
    credential->checks++;

    struct buffer target = {0}, headers = {0};
    append_target(&target, client, check->lease.preconditions);
    if (credential->size)
        buffer_printf(&headers, "Authorization: %.*s%c", (int)credential->size, credential->text,
                      '\0');
    http_transfer_begin(
        &check->transfer, client->thread->pool,
        &(struct http_transfer_request){.method = "GET",
                                        .target = headers.failed ? NULL : buffer_string(&target),
                                        .headers = buffer_span(&headers),
                                        .repeatable = true,
                                        .notify = rest_notify,
                                        .context = client});
    buffer_free(&target);
    buffer_free(&headers);
    return true;
}

void rest_check_end(struct rest_check *check)
{
    if (!check->credential)
        return;
    http_transfer_end(&check->transfer);
    check->credential->checks--;
    credential_release(check->credential);
    check->credential = NULL;
}

/* Keeps the headers that hits will repeat: those that every reply of the store has. */
static bool keep_headers(struct credential *credential, const struct http_message *response)
{
    static const char *const lasting[] = {"Content-Type",
                                          "Server",
                                          "Cache-Control",
                                          "Vary",
                                          "Strict-Transport-Security",
                                          "Content-Security-Policy",
                                          "X-Content-Type-Options",
                                          "X-Frame-Options"};
    struct buffer headers = {0};
    for (size_t i = 0; i < response->field_count; i++)
        for (size_t k = 0; k < COUNT_OF(lasting); k++)
            if (span_is_word(response->fields[i].name, lasting[k]))
                buffer_printf(&headers, "%s: %.*s\r\n", lasting[k],
                              SPAN_ARG(response->fields[i].value));
    bool kept = !headers.failed;
    buffer_free(kept ? &credential->headers : &headers);
    if (kept)
        credential->headers = headers;
    return kept;
}

void rest_check_advance(struct rest_connection *client)
{
    struct rest_check *check = &client->check;
    const struct http_message *response = &check->transfer.response;
    bool too_long = response->body.size > LONGEST_TOKEN;
    if (!check->credential || (check->transfer.state == TRANSFER_RUNNING && !too_long))
        return;
    unsigned status = check->transfer.has_head ? response->parser.status_code : 0;
    struct buffer *token = &check->lease.token;
    buffer_clear(token);
    if (status == 200 && check->transfer.state == TRANSFER_DONE && !too_long &&
        keep_headers(check->credential, response))
        buffer_append(token, buffer_span(&response->body));
    if (token->size)
        registry_saw_token(client->proxy->options.engine, buffer_span(&check->lease.database),
                           buffer_span(token));
    if (status == 401)
        credential_refused(check->credential);
    else
        leases_record(&check->credential->leases, &check->lease);
    rest_check_end(check);
}
