/* This protocol's part in a lookup: the session's options decide whether a query is admitted, and
 * the reply is framed for the opcode. */
#include "base/memory.h"
#include "cache/backend/basex/precondition.h"
#include "cache/proxy/basex_tcp/session.h"
#include "cache/stats/sample.h"

static struct tcp_session *session_of(struct lookup *lookup)
{
    return CONTAINER_OF(lookup, struct tcp_session, lookup.base);
}

/* A pooled session finds out that its options are old only when it gets a connection. */
static enum lease_status judge(struct lookup *lookup)
{
    struct tcp_session *session = session_of(lookup);
    return session->profile == session->lookup_profile ? check_judge(session, &lookup->requirement)
                                                       : LEASE_REFUSED;
}

static bool check(struct lookup *lookup, enum lease_status status)
{
    return check_renew(session_of(lookup), &lookup->requirement, status);
}

/* Those of the option BINDINGS. */
static struct span binds_of(const struct tcp_session *session)
{
    if (session->state.bindings.size)
        return buffer_span(&session->binds);
    return session->profile ? buffer_span(&session->profile->options.binds) : SPAN("");
}

static enum status make_params(struct tcp_session *session, struct exec_params *out)
{
    struct binding_list *bindings = &session->lookup.bindings;
    const struct statement *statement = session->request.statement;
    bindings->count = 0;
    TRY(binds_list(binds_of(session), bindings));
    TRY(binds_list(statement ? buffer_span(&statement->binds) : SPAN(""), bindings));
    *out = (struct exec_params){.query = session->request.query->compiled,
                                .bindings = bindings->at,
                                .binding_count = bindings->count};
    return OK;
}

static struct span guess_database(struct tcp_session *session)
{
    struct exec_params params;
    return query_computes_database(session->request.query->compiled) &&
                   make_params(session, &params) == OK
               ? query_guess_database(&params)
               : SPAN("");
}

static enum opcode opcode_for_style(const struct tcp_session *session)
{
    enum opcode opcode = session->request.framer.opcode;
    return opcode == OP_COMMAND ? OP_EXECUTE : opcode;
}

static struct reply_style style_of(const struct tcp_session *session, struct span database)
{
    struct reply_style style = {opcode_for_style(session), .major = session->profile->options.major,
                                .database = database};
    if (style.opcode != OP_FULL) {
        style.output = *state_serializer(session, &session->state);
        output_parameters_overlay(&style.output, &session->request.query->compiled->xpath->output);
    }
    return style;
}

/* NULL unless the verifier wants the store's reply. The session's options may not have been read.
 * They are then guessed, since a wrong guess costs only a run at the store. */
static struct seen_reply *watch_reply(const struct tcp_session *session)
{
    const struct tcp_request *request = &session->request;
    struct span database =
        database_read_by(request->query->compiled, buffer_span(&session->state.database),
                         buffer_span(&request->guessed_database));
    if (!verifier_wants_miss(session->engine, database, request->query->compiled, request->reason))
        return NULL;
    struct seen_reply *reply = NEW(struct seen_reply);
    if (reply)
        reply->style = session->profile ? style_of(session, SPAN(""))
                                        : (struct reply_style){.opcode = opcode_for_style(session)};
    return reply;
}

static bool decline(struct tcp_session *session, enum reason reason)
{
    struct exec_params params;
    lookup_end(&session->lookup.base);
    session->request.reason = reason;
    session->request.stage = REQUEST_FORWARDING;
    buffer_set(&session->request.guessed_database, guess_database(session));
    session->request.reply = watch_reply(session);
    if ((reason == REASON_UNCOVERED || session->request.reply) &&
        make_params(session, &params) == OK)
        sample_append(&session->request.sample, &params);
    return true;
}

/* The lookup will need a check next, so one is sent along to save a round trip. It may have to
 * guess the open database, but a check of the wrong one does no harm. */
static bool read_session_options(struct tcp_session *session, const struct query *query)
{
    struct span guess = buffer_span(&session->state.database),
                database = database_read_by(query, guess, guess_database(session));
    struct view_set *view_set = registry_view_set(session->engine, database);
    if (!view_set && (session_is_tracked(session) || !query_uses(query, DOCUMENTS_OPEN)))
        return decline(session, database.size ? REASON_UNCOVERED : REASON_NO_SOURCE);
    bool is_ready = upstream_acquire(session);
    if (is_ready)
        state_read_options(session);
    if (is_ready && view_set && !session->upstream.checking) {
        uint32_t major = view_set->snapshot->dialect.basex;
        check_send(session, database, basex_preconditions(query, database, guess, major), major);
    }
    view_set_release(view_set);
    return is_ready;
}

static bool begin(struct tcp_session *session)
{
    static const struct lease_prover prover = {judge, check};
    struct engine *engine = session->engine;
    struct tcp_request *request = &session->request;
    const struct query *query = request->query->compiled;
    if (!query->xpath->document_forms || query->xpath->database_count > 1)
        return decline(session, REASON_NO_SOURCE);
    if (session->upstream.pending_effects || session->upstream.reading)
        return false;
    if (!request->arrived.time)
        request->arrived = lease_time_now(engine, ANY_DATABASE);
    if (!state_find_options(session))
        return read_session_options(session, query);
    if (!session->profile->options.plain ||
        (request->statement &&
         binds_overlap(buffer_span(&request->statement->binds), binds_of(session))))
        return decline(session, REASON_SESSION);

    struct exec_params params;
    if (make_params(session, &params) != OK)
        return decline(session, REASON_FAULT);
    struct admission admission;
    enum reason reason =
        admit_to_upstream(engine, &params, buffer_span(&session->state.database), &admission);
    if (reason != REASON_NONE)
        return decline(session, reason);
    /* Versions differ on the context that an empty database gives. */
    if (query_uses(query, DOCUMENTS_OPEN) && !admission.view_set->snapshot->segment_count) {
        view_set_release(admission.view_set);
        return decline(session, REASON_NO_LEASE);
    }
    if (session->lookup_profile != session->profile) {
        profile_release(session->lookup_profile);
        session->lookup_profile = profile_retain(session->profile);
    }
    lookup_begin(&session->lookup.base, engine, &prover, query, &admission, request->arrived);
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
    const struct session_options *options = &session->lookup_profile->options;
    info_append_command(ending, buffer_span(&options->info), info_style_of(options, duration));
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
