/* This protocol's part in a lookup: the session's options decide whether a query is admitted, the
 * lease is checked on the session's own connection, and the reply is framed for the opcode. */
#include "cache/backend/basex/precondition.h"
#include "cache/proxy/basex_tcp/session.h"
#include "cache/stats/sample.h"

/* How soon the options are read again if they could change with no request from this client. */
#define OPTIONS_INTERVAL SECOND

static struct tcp_session *session_of(struct lookup *lookup)
{
    return CONTAINER_OF(lookup, struct tcp_session, lookup.base);
}

static enum lease_status judge(struct lookup *lookup)
{
    struct lease *lease = leases_find(&session_of(lookup)->leases, lookup->requirement.database);
    return lease_judge(lease, &lookup->requirement, lookup->hit.request.engine->options.max_stale);
}

static bool check(struct lookup *lookup, enum lease_status status)
{
    (void)status;
    struct tcp_session *session = session_of(lookup);
    return session->upstream.checking || !upstream_has_room(&session->upstream) ||
           upstream_check(session, lookup->requirement.database,
                          leases_preconditions_to_ask(&session->leases, &lookup->requirement),
                          session->options.major);
}

static enum status make_params(struct tcp_session *session, struct exec_params *out)
{
    struct binding_list *bindings = &session->lookup.bindings;
    const struct statement *statement = session->request.statement;
    bindings->count = 0;
    TRY(binds_list(buffer_span(&session->options.binds), bindings));
    TRY(binds_list(statement ? buffer_span(&statement->binds) : SPAN(""), bindings));
    *out = (struct exec_params){.query = session->request.query->compiled,
                                .bindings = bindings->at,
                                .binding_count = bindings->count};
    return OK;
}

static bool decline(struct tcp_session *session, enum reason reason)
{
    struct exec_params params;
    lookup_end(&session->lookup.base);
    session->request.reason = reason;
    session->request.stage = REQUEST_FORWARDING;
    if (reason == REASON_UNCOVERED && make_params(session, &params) == OK)
        sample_append(&session->request.sample, &params);
    return true;
}

static bool needs_options(const struct tcp_session *session)
{
    return !session->request.options_read &&
           (!session->options_read_at ||
            (!session->options.stable &&
             clock_now() - session->options_read_at > OPTIONS_INTERVAL));
}

/* The lookup will need a check next, so one is sent along to save a round trip. It has to guess the
 * open database, but a check of the wrong one does no harm. */
static bool read_session_options(struct tcp_session *session, const struct query *query)
{
    struct span guess = buffer_span(&session->options.database),
                database = database_read_by(query, guess);
    struct view_set *view_set = registry_view_set(session->proxy->options.engine, database);
    if (!view_set && !query_uses(query, DOCUMENTS_OPEN))
        return decline(session, REASON_UNCOVERED);
    upstream_read_options(session);
    session->request.options_read = true;
    if (view_set && !session->upstream.checking) {
        uint32_t major = view_set->snapshot->dialect.basex;
        upstream_check(session, database, basex_preconditions(query, database, guess, major),
                       major);
    }
    view_set_release(view_set);
    return true;
}

static struct reply_style style_of(const struct tcp_session *session, struct span database)
{
    const struct session_options *options = &session->options;
    const struct xpath *xpath = session->request.query->compiled->xpath;
    enum opcode opcode = session->request.framer.opcode;
    bool indent = xpath->indent == INDENT_UNSAID ? options->indent : xpath->indent == INDENT_YES;
    return (struct reply_style){.opcode = opcode == OP_COMMAND ? OP_EXECUTE : opcode,
                                .indent = opcode == OP_FULL ? options->major < 10 : indent,
                                .major = options->major,
                                .database = database};
}

static bool begin(struct tcp_session *session)
{
    static const struct lease_prover prover = {judge, check};
    struct engine *engine = session->proxy->options.engine;
    struct tcp_request *request = &session->request;
    const struct session_options *options = &session->options;
    const struct query *query = request->query->compiled;
    if (!query->xpath->document_forms || query->xpath->database_count > 1)
        return decline(session, REASON_NO_SOURCE);
    if (session->upstream.pending_effects || session->upstream.reading_options)
        return false;
    if (!request->arrived.time)
        request->arrived = lease_time_now(engine, ANY_DATABASE);
    if (needs_options(session))
        return upstream_has_room(&session->upstream) && read_session_options(session, query);
    if (!options->plain ||
        (request->statement &&
         binds_overlap(buffer_span(&request->statement->binds), buffer_span(&options->binds))))
        return decline(session, REASON_SESSION);

    struct admission admission;
    enum reason reason =
        admit_to_upstream(engine, query, buffer_span(&options->database), &admission);
    if (reason != REASON_NONE)
        return decline(session, reason);
    lookup_begin(&session->lookup.base, engine, &prover, query, &admission, request->arrived);
    struct exec_params params;
    if (make_params(session, &params) != OK)
        return decline(session, REASON_FAULT);
    proxy_lookup_prepare(&session->lookup, &session->connection, &params,
                         style_of(session, admission.source));
    return true;
}

/* Counts the hit, and returns what follows the reply's body. */
static struct span finish_hit(struct tcp_session *session)
{
    struct statement *statement = session->request.statement;
    uint64_t duration = proxy_lookup_finish(&session->lookup);
    if (statement) {
        statement->hits += statement->hits < UINT32_MAX;
        statement->last_duration = duration;
        statements_unbind(&session->statements, statement, statement->binds.size);
        return SPAN("\0\0");
    }
    struct buffer *ending = &session->scratch;
    buffer_clear(ending);
    buffer_push(ending, '\0');
    session_options_append_command_info(&session->options, duration, ending);
    buffer_append(ending, SPAN("\0\0"));
    if (ending->failed)
        session_abort(session, "out of memory");
    return buffer_span(ending);
}

bool session_lookup_advance(struct tcp_session *session)
{
    struct lookup *lookup = &session->lookup.base;
    struct channel *client = &session->connection.client;
    if (lookup->stage == LOOKUP_IDLE)
        return begin(session);
    enum lookup_step step =
        lookup_advance(lookup, !session->upstream.client_replies && !channel_is_congested(client));
    if (step == LOOKUP_DECLINED)
        return decline(session, lookup->reason);
    if (step == LOOKUP_BROKEN)
        session_abort(session, "a reply from the views failed halfway");
    if (step != LOOKUP_READY)
        return false;

    bool last;
    struct span batch = hit_take(&lookup->hit, &last);
    channel_write(client, batch, last ? finish_hit(session) : SPAN(""));
    if (!last)
        return true;
    lookup_end(lookup);
    return requests_finish(session);
}
