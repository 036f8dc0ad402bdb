/* Answers OPEN, CLOSE, SET and EXIT as the store would, and leaves it to state.c to tell the store
 * if that is ever needed. An OPEN needs a lease, which shows that the store would accept it.
 *
 * While the store has a database open for the session, OPEN and CLOSE go to the store, and EXIT
 * waits for a CLOSE: once the client has the reply, it must be possible to drop the database. */
#include "cache/proxy/basex_tcp/session.h"

static bool forward(struct tcp_session *session)
{
    session->request.stage = REQUEST_FORWARDING;
    return true;
}

static struct buffer *begin_reply(struct tcp_session *session)
{
    buffer_push(&session->connection.client.output, '\0');
    return &session->connection.client.output;
}

static bool end_reply(struct tcp_session *session)
{
    channel_write(&session->connection.client, SPAN("\0\0"), SPAN(""));
    return requests_finish(session);
}

static bool reply_from_model(struct tcp_session *session, const struct buffer *model,
                             struct span database)
{
    const struct profile *profile = session->profile;
    const struct info_style style =
        info_style_of(&profile->options, clock_now() - session->request.arrived.time);
    info_append_database(begin_reply(session), buffer_span(model),
                         buffer_span(&profile->models.database), database, style);
    return end_reply(session);
}

/* An OPEN and a CLOSE of our own show how the store words its replies. */
static bool read_models(struct tcp_session *session, struct span database)
{
    if (session->request.models_read)
        return forward(session);
    if (!upstream_acquire(session))
        return false;
    session->request.models_read = true;
    buffer_set(&session->upstream.models.database, database);
    upstream_send_command(session, FOR_OPEN_MODEL, "OPEN", database);
    upstream_send_command(session, FOR_CLOSE_MODEL, "CLOSE", SPAN(""));
    return true;
}

/* With no connection of our own to show that the store has not restarted, no other session could
 * use the options, and reading them for one command would not pay. */
static bool read_options(struct tcp_session *session)
{
    if (!session->pooled && !engine_upstream_generation(session->engine))
        return forward(session);
    if (!upstream_acquire(session))
        return false;
    state_read_options(session);
    return true;
}

static bool open_under_lease(struct tcp_session *session, const struct snapshot *snapshot)
{
    struct span database = buffer_span(&session->request.argument);
    if (!state_find_options(session)) {
        bool moved = read_options(session);
        if (moved && session->upstream.reading && !session->upstream.checking)
            check_send(session, database, 0, snapshot->dialect.basex);
        return moved;
    }
    if (!session->profile->options.plain)
        return forward(session);

    const struct lease_requirement requirement = {database, snapshot->token, 0,
                                                  session->request.arrived};
    enum lease_status status = check_judge(session, &requirement);
    if (status == LEASE_STALE || status == LEASE_REFUSED ||
        (!lease_allows_hit(status) && !check_renew(session, &requirement, status)))
        return forward(session);
    if (!lease_allows_hit(status))
        return false;
    if (!session->profile->has_models)
        return read_models(session, database);
    state_apply(session, COMMAND_OPEN, database);
    return reply_from_model(session, &session->profile->models.opened, database);
}

/* Without views, or with leases that serve one request each, the store will be needed anyway. */
static bool defer_open(struct tcp_session *session)
{
    if (!check_is_for_user(session, 0) || (!session->pooled && !session->engine->options.max_stale))
        return forward(session);
    struct view_set *view_set =
        registry_view_set(session->engine, buffer_span(&session->request.argument));
    bool moved = view_set ? open_under_lease(session, view_set->snapshot) : forward(session);
    view_set_release(view_set);
    return moved;
}

static bool defer_close(struct tcp_session *session)
{
    struct span database = buffer_span(&session->state.database);
    bool has_models = session->profile && session->profile->has_models;
    if (session->upstream.state.database.size || (database.size && !has_models))
        return forward(session);
    if (database.size) {
        reply_from_model(session, &session->profile->models.closed, database);
    } else {
        begin_reply(session);
        end_reply(session);
    }
    return state_apply(session, COMMAND_CLOSE, SPAN(""));
}

static bool defer_set(struct tcp_session *session)
{
    if (!state_find_options(session))
        return read_options(session);
    enum command_kind kind = session->request.kind;
    struct span value = buffer_span(&session->request.argument);
    /* Bindings that we have kept must reach the store before an option changes. */
    if (!session_may_defer(session) || session->statements.bound_count ||
        !state_apply(session, kind, value))
        return forward(session);

    const struct session_options *options = &session->profile->options;
    struct buffer *out = begin_reply(session);
    if (kind == COMMAND_SET_BINDINGS)
        buffer_append(out, SPAN("BINDINGS: "));
    if (kind == COMMAND_SET_SERIALIZER) {
        struct output_parameters listed = session->state.serializer;
        output_parameters_drop_defaults(&listed, options->major);
        buffer_append(out, SPAN("SERIALIZER: "));
        output_parameters_append(out, &listed);
    } else {
        buffer_append(out, value);
    }
    buffer_append(out, options->newline);
    return end_reply(session);
}

static bool defer_exit(struct tcp_session *session)
{
    if (!session_is_restorable(session))
        return forward(session);
    if (session->upstream.state.database.size) {
        if (!upstream_acquire(session))
            return false;
        state_apply(session, COMMAND_CLOSE, SPAN(""));
        state_send(session, &session->state);
        return true;
    }
    session->stage = SESSION_EXITING;
    begin_reply(session);
    return end_reply(session);
}

bool deferral_advance(struct tcp_session *session)
{
    const struct tcp_upstream *upstream = &session->upstream;
    struct tcp_request *request = &session->request;
    if (!session_is_tracked(session))
        return forward(session);
    if (upstream->client_replies || upstream->pending_state || upstream->reading ||
        channel_is_congested(&session->connection.client))
        return false;
    if (!request->arrived.time)
        request->arrived = lease_time_now(session->engine, buffer_span(&request->argument));
    switch (request->kind) {
    case COMMAND_OPEN:
        return defer_open(session);
    case COMMAND_CLOSE:
        return defer_close(session);
    case COMMAND_EXIT:
        return defer_exit(session);
    default:
        return defer_set(session);
    }
}
