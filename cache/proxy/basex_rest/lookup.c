/* A query becomes a hit in three steps: the request says which view set it reads, a lease says that
 * its credential may be answered from that view set, and the response is sent. */
#include "base/clock.h"
#include "cache/proxy/basex_rest/exchange.h"
#include "cache/proxy/verifier.h"

enum reason rest_ask_begin(struct rest_session *client)
{
    struct exchange *exchange = &client->exchange;
    const struct query *query = exchange->query->compiled;
    struct span open = client->intent.database;
    if (!query)
        return exchange->query->reason;
    if (!client->intent.plain || !exchange->credential)
        return REASON_SESSION;
    /* A check has only one database open. */
    if (open.size && !span_equal(open, database_read_by(query, open)))
        return REASON_NO_SOURCE;
    struct admission *admission = &exchange->admission;
    enum reason reason = engine_admit(client->proxy->listener.engine, query, open, admission);
    if (reason != REASON_NONE)
        return reason;
    const struct snapshot *snapshot = admission->view_set->snapshot;
    if (client->intent.has_loose_parameter && snapshot->dialect.basex >= 11) {
        view_set_release(admission->view_set);
        admission->view_set = NULL;
        return REASON_SESSION;
    }
    exchange->requirement = (struct lease_requirement){
        .database = admission->database,
        .token = snapshot->token,
        .preconditions = admission->preconditions | client->intent.preconditions,
        .arrived = exchange->arrived};
    return REASON_NONE;
}

enum status rest_make_params(struct rest_session *client, struct exec_params *out)
{
    client->bindings.count = 0;
    TRY(binds_list(buffer_span(&client->intent.binds), &client->bindings));
    *out = (struct exec_params){.query = client->exchange.query->compiled,
                                .bindings = client->bindings.at,
                                .binding_count = client->bindings.count,
                                .context_path = client->intent.path,
                                .allowance = client->exchange.admission.allowance};
    return OK;
}

static bool decline(struct rest_session *client, enum reason reason)
{
    hit_end(&client->hit);
    view_set_release(client->exchange.admission.view_set);
    client->exchange.admission.view_set = NULL;
    relay_begin(client, reason);
    return true;
}

static enum status begin_hit(struct rest_session *client)
{
    struct exchange *exchange = &client->exchange;
    const struct query *query = exchange->query->compiled;
    uint32_t major = exchange->admission.view_set->snapshot->dialect.basex;
    enum indent indent =
        query->xpath->indent == INDENT_UNSAID ? client->intent.indent : query->xpath->indent;
    exchange->style =
        (struct reply_style){.opcode = OP_EXECUTE,
                             .indent = indent == INDENT_UNSAID ? major < 10 : indent == INDENT_YES,
                             .major = major,
                             .database = exchange->admission.database};
    struct hit_request request = {.database = exchange->admission.database,
                                  .view_set = exchange->admission.view_set,
                                  .rendering = items_rendering(&exchange->style),
                                  .variant = exchange->style.indent};
    TRY(rest_make_params(client, &request.params));
    hit_begin(&client->hit, &client->connection.task, client->connection.loop, &request);
    return OK;
}

static uint64_t max_stale_of(const struct rest_session *client)
{
    bool insists = http_lists(&client->request, "Cache-Control", SPAN("no-cache")) ||
                   http_lists(&client->request, "Cache-Control", SPAN("max-age=0"));
    return insists ? 0 : engine_settings(client->proxy->listener.engine)->max_stale;
}

/* The views are tried before a lease is renewed, so that a miss does not pay for a check. But that
 * is only for a credential that has had one: the time it takes says something about the data. */
static bool obtain_lease(struct rest_session *client)
{
    struct exchange *exchange = &client->exchange;
    struct credential *credential = exchange->credential;
    if (credential->auth_failed)
        return decline(client, REASON_NO_LEASE);
    enum lease_status status =
        leases_judge(&credential->leases, &exchange->requirement, max_stale_of(client));
    if (status == LEASE_STALE || status == LEASE_REFUSED)
        return decline(client, status == LEASE_STALE ? REASON_STALE : REASON_NO_LEASE);
    if (client->hit.state == HIT_UNUSED &&
        (status != LEASE_NEEDED ||
         leases_were_granted(&credential->leases, exchange->admission.database)))
        return begin_hit(client) == OK || decline(client, REASON_FAULT);

    bool wanted = status == LEASE_NEEDED || (status == LEASE_AGING && !credential->checks);
    if (wanted && !client->check.credential && !check_begin(client))
        return decline(client, REASON_FAULT);
    exchange->leased = status != LEASE_NEEDED;
    return exchange->leased;
}

static bool send_part(struct rest_session *client)
{
    struct exchange *exchange = &client->exchange;
    struct hit *hit = &client->hit;
    if (channel_is_congested(&client->connection.client))
        return false;
    if (hit_poll(hit) != HIT_READY)
        return true;
    bool last;
    struct span part = hit_take(hit, &last);
    if (!exchange->status) {
        respond_status(client, 200, SPAN("OK"));
        respond_date(client);
        buffer_append(&client->connection.client.output,
                      buffer_span(&exchange->credential->headers));
        respond_verdict(client);
        respond_head_end(client, last ? part.size : HTTP_UNKNOWN_LENGTH);
    }
    if (last)
        hit_report(hit, clock_now() - exchange->arrived.time);
    if (last && hit->to_verify && hit->reply)
        verifier_submit(client->proxy->verifier, hit, &exchange->style);
    respond_body(client, part, last);
    if (last)
        exchange_end(client, true);
    return true;
}

bool rest_ask_advance(struct rest_session *client)
{
    if (client->hit.state == HIT_WORKING)
        return false;
    if (client->hit.state != HIT_FAILED)
        return client->exchange.leased ? send_part(client) : obtain_lease(client);
    if (!client->exchange.status)
        return decline(client, reason_for_miss(client->hit.status));
    throttled_log_warn(&client->proxy->aborted, "closing a client's connection",
                       "a reply from the views failed halfway");
    exchange_end(client, false);
    return true;
}
