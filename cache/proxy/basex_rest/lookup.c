/* REST's part in a lookup: the request decides whether its query is admitted, the lease belongs to
 * its credential, and the reply is an HTTP response. */
#include "cache/proxy/basex_rest/exchange.h"

static struct rest_connection *client_of(struct lookup *lookup)
{
    return CONTAINER_OF(lookup, struct rest_connection, lookup.base);
}

static enum lease_status judge(struct lookup *lookup)
{
    struct rest_connection *client = client_of(lookup);
    struct credential *credential = client->exchange.credential;
    if (credential->auth_failed)
        return LEASE_REFUSED;
    bool wants_fresh = http_lists(&client->http.request, "Cache-Control", SPAN("no-cache")) ||
                       http_lists(&client->http.request, "Cache-Control", SPAN("max-age=0"));
    return lease_judge(leases_find(&credential->leases, lookup->requirement.database),
                       &lookup->requirement,
                       wants_fresh ? 0 : lookup->hit.request.engine->options.max_stale);
}

/* Connections share a credential's lease, so one of them is enough to renew it early. */
static bool check(struct lookup *lookup, enum lease_status status)
{
    struct rest_connection *client = client_of(lookup);
    bool in_flight =
        client->check.credential || (status == LEASE_AGING && client->exchange.credential->checks);
    return in_flight || rest_check_begin(client);
}

enum status rest_make_params(struct rest_connection *client, struct exec_params *out)
{
    struct binding_list *bindings = &client->lookup.bindings;
    bindings->count = 0;
    TRY(binds_list(buffer_span(&client->request.binds), bindings));
    *out = (struct exec_params){.query = client->exchange.query->compiled,
                                .bindings = bindings->at,
                                .binding_count = bindings->count,
                                .context_path = client->request.path};
    return OK;
}

static struct reply_style style_of(const struct rest_connection *client, uint32_t major)
{
    enum indent indent = client->exchange.query->compiled->xpath->output.indent;
    if (indent == INDENT_UNSAID)
        indent = client->request.indent;
    return (struct reply_style){.opcode = OP_EXECUTE,
                                .indent =
                                    indent == INDENT_UNSAID ? major < 10 : indent == INDENT_YES,
                                .major = major,
                                .database = client->exchange.database};
}

void rest_watch_reply(struct rest_connection *client)
{
    struct engine *engine = client->proxy->options.engine;
    struct rest_exchange *exchange = &client->exchange;
    exchange->is_watched =
        exchange->query &&
        verifier_wants_miss(engine, exchange->database, exchange->query->compiled, exchange->reason);
    if (!exchange->is_watched)
        return;
    struct source_entry *source = registry_get(engine, exchange->database);
    exchange->reply.style = style_of(client, source ? source->version : 0);
    source_release(source);
}

enum reason rest_lookup_begin(struct rest_connection *client)
{
    static const struct lease_prover prover = {judge, check};
    struct engine *engine = client->proxy->options.engine;
    struct rest_exchange *exchange = &client->exchange;
    const struct query *query = exchange->query->compiled;
    struct span open = client->request.database;
    if (!query)
        return exchange->query->reason;
    if (!client->request.plain || !exchange->credential)
        return REASON_SESSION;
    /* A check opens only one database, so the query must read the one in its URL. */
    if (open.size && !span_equal(open, database_read_by(query, open)))
        return REASON_NO_SOURCE;

    struct admission admission;
    enum reason reason = admit_to_upstream(engine, query, open, &admission);
    exchange->database = admission.source;
    if (reason != REASON_NONE)
        return reason;
    uint32_t major = admission.view_set->snapshot->dialect.basex;
    admission.preconditions |= client->request.preconditions;
    struct exec_params params;
    if (client->request.has_loose_parameter && major >= 11)
        reason = REASON_SESSION;
    else if (rest_make_params(client, &params) != OK)
        reason = REASON_FAULT;
    if (reason != REASON_NONE) {
        view_set_release(admission.view_set);
        return reason;
    }
    lookup_begin(&client->lookup.base, engine, &prover, query, &admission, exchange->arrived);
    proxy_lookup_prepare(&client->lookup, &client->http.connection, &params,
                         style_of(client, major));
    return REASON_NONE;
}

static void send_batch(struct rest_connection *client)
{
    bool last;
    struct span batch = hit_take(&client->lookup.base.hit, &last);
    if (!client->http.status) {
        struct buffer *headers = http_respond_status(&client->http, 200, SPAN("OK"));
        rest_append_date(headers);
        buffer_append(headers, buffer_span(&client->exchange.credential->headers));
        rest_append_cache_status(headers, client);
        http_respond_length(&client->http, last ? batch.size : HTTP_UNKNOWN_LENGTH);
    }
    if (last)
        proxy_lookup_finish(&client->lookup);
    http_respond_body(&client->http, batch);
    if (last)
        exchange_end(client, true);
}

bool rest_lookup_advance(struct rest_connection *client)
{
    struct lookup *lookup = &client->lookup.base;
    enum lookup_step step =
        lookup_advance(lookup, !channel_is_congested(&client->http.connection.client));
    if (step == LOOKUP_READY) {
        send_batch(client);
    } else if (step == LOOKUP_DECLINED) {
        lookup_end(lookup);
        relay_begin(client, lookup->reason);
    } else if (step == LOOKUP_BROKEN) {
        throttled_log_warn(&client->proxy->aborted, "closing a client's connection",
                           "a reply from the views failed halfway");
        exchange_end(client, false);
    }
    return step != LOOKUP_WAITING;
}
