/* REST's part in a lookup: the request decides whether its query is admitted, the lease belongs to
 * its credential, and the reply is an HTTP response. */
#include "cache/backend/basex/precondition.h"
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

static const struct output_parameters *declared_output(const struct rest_connection *client)
{
    return &client->exchange.query->compiled->xpath->output;
}

/* BaseX parses the query before it takes the request's parameters. So if the prolog declares any,
 * those of the request have no effect on the body. */
static struct reply_style style_of(const struct rest_connection *client, uint32_t major)
{
    const struct output_parameters *declared = declared_output(client);
    return (struct reply_style){
        OP_EXECUTE, output_parameters_are_empty(declared) ? client->request.output : *declared,
        major, client->exchange.database};
}

/* For Content-Type, the request's parameters do count, unless the prolog changes their defaults.
 * Returns an empty span for XML. The result may point into `room`. */
static struct span media_type_of(const struct rest_connection *client, uint32_t major,
                                 struct output_parameters *room)
{
    struct output_parameters declared = *declared_output(client);
    output_parameters_drop_defaults(&declared, major);
    *room = client->request.output;
    output_parameters_overlay(room, &declared);
    return room->media_type.size         ? output_text_span(&room->media_type)
           : room->method == METHOD_JSON ? SPAN("application/json")
           : room->method == METHOD_TEXT ? SPAN("text/plain")
                                         : SPAN("");
}

/* BaseX and its container rewrite one that has parameters, or that is no "type/subtype". */
static bool has_plain_media_type(const struct rest_connection *client, uint32_t major)
{
    struct output_parameters room;
    struct span subtype = media_type_of(client, major, &room);
    if (!subtype.size)
        return true;
    struct span type = span_take_until(&subtype, '/');
    const char *allowed = "abcdefghijklmnopqrstuvwxyz0123456789+-.";
    return type.size && subtype.size && span_has_only(type, allowed) &&
           span_has_only(subtype, allowed);
}

void rest_watch_reply(struct rest_connection *client)
{
    struct engine *engine = client->proxy->options.engine;
    struct rest_exchange *exchange = &client->exchange;
    exchange->is_watched =
        exchange->query && verifier_wants_miss(engine, exchange->database,
                                               exchange->query->compiled, exchange->reason);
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
    struct exec_params params;
    if (rest_make_params(client, &params) != OK)
        return REASON_FAULT;
    /* A check opens only one database, so the query must read the one in its URL. */
    if (open.size &&
        !span_equal(open, database_read_by(query, open, query_guess_database(&params))))
        return REASON_NO_SOURCE;

    struct admission admission;
    enum reason reason = admit_to_upstream(engine, &params, open, &admission);
    exchange->database = admission.source;
    if (reason != REASON_NONE)
        return reason;
    uint32_t major = admission.view_set->snapshot->dialect.basex;
    admission.preconditions |= client->request.preconditions;
    if (!output_parameters_are_empty(declared_output(client)))
        admission.preconditions |= PRECONDITION_SERIALIZER;
    if ((client->request.has_loose_parameter && major >= 11) ||
        !has_plain_media_type(client, major)) {
        view_set_release(admission.view_set);
        return REASON_SESSION;
    }
    lookup_begin(&client->lookup.base, engine, &prover, query, &admission, exchange->arrived);
    proxy_lookup_prepare(&client->lookup, &client->http.connection, &params,
                         style_of(client, major));
    return REASON_NONE;
}

/* Those of the last check's reply, with this reply's media type before its charset. */
static void append_headers(struct buffer *out, const struct rest_connection *client)
{
    struct output_parameters room;
    struct span media_type = media_type_of(client, client->lookup.reply.style.major, &room);
    struct span rest = buffer_span(&client->exchange.credential->headers);
    while (media_type.size && rest.size) {
        struct span line = span_take_until(&rest, '\r');
        rest = span_after(rest, 1);
        if (span_take_prefix(&line, SPAN("Content-Type: "))) {
            span_take_until(&line, ';');
            buffer_printf(out, "Content-Type: %.*s%s", SPAN_ARG(media_type), line.size ? ";" : "");
        }
        buffer_printf(out, "%.*s\r\n", SPAN_ARG(line));
    }
    buffer_append(out, rest);
}

static void send_batch(struct rest_connection *client)
{
    bool last;
    struct span batch = hit_take(&client->lookup.base.hit, &last);
    if (!client->http.status) {
        struct buffer *headers = http_respond_status(&client->http, 200, SPAN("OK"));
        rest_append_date(headers);
        append_headers(headers, client);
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
