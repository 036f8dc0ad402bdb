/* A request is read to its end, or until it fills the channel's window. Then it is answered here,
 * looked up in the cache, or forwarded to the store with the rest of it streamed after. */
#include "base/clock.h"
#include "cache/proxy/basex_tcp/session.h"

enum { MOST_INFO_LINES = 4096 };

/* That the store is given to notice that connections have closed. */
#define TIME_TO_CLOSE (100 * MILLISECOND)

#define DONE SPAN("\0\0") /* the end of a result, and success */

static struct span bytes_of(const struct tcp_session *session)
{
    return (struct span){channel_unread(&session->connection.client).data, session->request.size};
}

static bool is_whole(const struct tcp_request *request)
{
    return request->framer.strings_left == 0;
}

/* The first string of a request with an opcode. */
static struct span first_string(const struct tcp_session *session)
{
    struct span rest = span_after(bytes_of(session), 1);
    return span_take_until(&rest, '\0');
}

bool requests_finish(struct tcp_session *session)
{
    channel_consume(&session->connection.client, session->request.size);
    cached_query_release(session->request.query);
    buffer_free(&session->request.argument);
    buffer_free(&session->request.guessed_database);
    session->request = (struct tcp_request){0};
    return true;
}

static bool reply(struct tcp_session *session, struct span bytes)
{
    channel_write(&session->connection.client, bytes, SPAN(""));
    return requests_finish(session);
}

static bool enter(struct tcp_request *request, enum request_stage stage)
{
    request->stage = stage;
    return true;
}

/* Scans no further than the window, even if more has come: whether a request counts as whole must
 * not depend on how its bytes arrive. */
static void scan(struct tcp_session *session)
{
    struct tcp_request *request = &session->request;
    struct span window = channel_unread(&session->connection.client);
    if (window.size > CHANNEL_WINDOW)
        window.size = CHANNEL_WINDOW;
    request->size += request_scan(&request->framer, span_after(window, request->size));
}

static bool stream(struct tcp_session *session)
{
    struct tcp_request *request = &session->request;
    scan(session);
    session->needs_input = request->size == 0 && !is_whole(request);
    if (session->needs_input || channel_is_congested(&session->upstream.channel))
        return false;
    channel_write(&session->upstream.channel, bytes_of(session), SPAN(""));
    channel_consume(&session->connection.client, request->size);
    request->size = 0;
    return is_whole(request) ? requests_finish(session) : true;
}

static bool may_set_options(const struct tcp_request *request)
{
    return request->effects & (EFFECT_SESSION | EFFECT_OPTION | EFFECT_STATE) &&
           request->kind != COMMAND_OPEN && request->kind != COMMAND_CLOSE;
}

static bool forward(struct tcp_session *session)
{
    struct tcp_request *request = &session->request;
    struct statement *statement = request->statement;
    enum opcode opcode = request->framer.opcode;
    bool will_open = session->state.database.size && !session->upstream.state.database.size;
    if (!session_await(session, request->forward_at) || !upstream_catch_up(session))
        return false;
    if (will_open && request->reason == REASON_NO_LEASE)
        state_ask_for_error(session);
    /* The store reads some options at a statement's first BIND, so send the bindings that we have
     * kept before a command that may change the options. */
    if (opcode == OP_COMMAND && may_set_options(request) && session->statements.bound_count)
        return upstream_sync_statement(session, statements_bound(&session->statements));

    if (statement && opcode != OP_INFO) {
        if (!upstream_sync_statement(session, statement) ||
            (session->upstream.binding && opcode_strings_after_id(opcode)))
            return false;
        statement->pinned_upstream = !opcode_executes(opcode);
    }
    if (statement) {
        upstream_begin_request(session, opcode, statement);
        channel_consume(&session->connection.client, request->id_size);
        request->size -= request->id_size;
    }
    upstream_expect(session, opcode,
                    (struct pending_reply){.purpose = FOR_CLIENT,
                                           .effects = request->effects,
                                           .kind = request->kind,
                                           .argument = request->argument,
                                           .guessed_database = request->guessed_database,
                                           .has_statement = statement != NULL,
                                           .id = statement ? statement->id : 0,
                                           .reason = request->reason,
                                           .query = request->query,
                                           .sample = request->sample,
                                           .reply = request->reply,
                                           .sent = clock_now()});
    request->sample = request->argument = request->guessed_database = (struct buffer){0};
    request->reply = NULL;
    request->query = NULL;
    request->statement = NULL;
    return enter(request, REQUEST_STREAMING);
}

/* `absent` is the reason if we do not have the query's text. */
static bool take_query(struct tcp_session *session, enum reason absent)
{
    struct tcp_request *request = &session->request;
    const struct cached_query *query = request->query;
    if (query && query->compiled)
        return enter(request, REQUEST_LOOKUP);
    request->reason = query ? query->reason : absent;
    return enter(request, REQUEST_FORWARDING);
}

/* The store refuses to drop a user who has a session, as our idle connections are. */
static void make_way_for_drop(struct tcp_session *session, struct span text)
{
    if (!session->proxy->passwords || !(session->request.effects & EFFECT_WRITE) ||
        !command_may_drop_user(text))
        return;
    session->request.forward_at = clock_now() + TIME_TO_CLOSE;
    pool_suspend(&session->proxy->pool, session->request.forward_at + SECOND);
}

/* Without its argument, a command may do anything. */
static void set_command(struct tcp_request *request, struct command_info command)
{
    bool kept = buffer_set(&request->argument, command.argument);
    request->kind = kept ? command.kind : COMMAND_OTHER;
    request->effects = kept ? command.effects : EFFECT_ANY;
}

static bool take_command(struct tcp_session *session)
{
    struct tcp_request *request = &session->request;
    struct span text = bytes_of(session);
    text.size -= is_whole(request);
    struct command_info command = command_classify(text, is_whole(request), &session->scratch);
    if (command.kind != COMMAND_QUERY) {
        set_command(request, command);
        make_way_for_drop(session, text);
        bool may_defer = request->effects == EFFECT_STATE || request->kind == COMMAND_EXIT;
        return enter(request, may_defer ? REQUEST_DEFERRAL : REQUEST_FORWARDING);
    }
    if (is_whole(request))
        request->query = upstream_query(session->engine, command.argument);
    request->effects = query_effects(request->query);
    make_way_for_drop(session, text);
    return take_query(session, is_whole(request) ? REASON_FAULT : REASON_LIMIT);
}

/* The name of a new database is known only if it has come with the opcode. */
static bool take_upload(struct tcp_session *session)
{
    struct tcp_request *request = &session->request;
    struct command_info command = {.kind = COMMAND_WRITE_OPEN, .effects = EFFECT_WRITE};
    if (request->framer.opcode == OP_CREATE) {
        struct span name = first_string(session);
        bool is_known = request->framer.strings_left < 2 && basex_is_plain_name(name);
        command = (struct command_info){is_known ? COMMAND_WRITE_NAMED : COMMAND_OTHER, EFFECT_ANY,
                                        is_known ? name : SPAN("")};
    }
    set_command(request, command);
    return enter(request, REQUEST_FORWARDING);
}

/* Frees memory by moving the oldest statement, with its bindings, to the store. */
static bool make_room(struct tcp_session *session, struct statement *surplus)
{
    if (!upstream_catch_up(session) || !upstream_sync_statement(session, surplus))
        return false;
    statements_forget_text(&session->statements, surplus);
    return true;
}

static bool take_new_statement(struct tcp_session *session)
{
    struct tcp_request *request = &session->request;
    struct statement *statement;
    if (is_whole(request))
        request->query = upstream_query(session->engine, first_string(session));
    if (!request->query && !upstream_catch_up(session))
        return false;
    if (statements_add(&session->statements, request->query, &statement) != OK) {
        session_abort(session, failure_message());
        return false;
    }
    buffer_printf(&session->connection.client.output, "%u", statement->id);
    if (request->query)
        return reply(session, DONE);
    buffer_append(&session->connection.client.output, DONE);
    upstream_expect_statement(session, statement);
    return enter(request, REQUEST_STREAMING);
}

/* Answered here, because the store may know this id as another statement. */
static bool take_unknown_id(struct tcp_session *session, uint32_t id)
{
    if (session->request.framer.opcode == OP_CLOSE)
        return reply(session, DONE);
    buffer_printf(&session->connection.client.output, "%c\1Unknown Query ID: %u", '\0', id);
    return reply(session, SPAN("\0"));
}

static bool take_close(struct tcp_session *session, struct statement *statement)
{
    if (statement->prepared_upstream && !upstream_acquire(session))
        return false;
    upstream_close_statement(session, statement);
    return reply(session, DONE);
}

/* The info has a line for each execution: we write those of hits, and the store adds the others. */
static bool take_info(struct tcp_session *session, const struct statement *statement)
{
    for (uint32_t i = 0; i < statement->hits && i < MOST_INFO_LINES; i++) {
        const struct session_options *options = &session->lookup_profile->options;
        info_append_statement(&session->connection.client.output, buffer_span(&options->info),
                              info_style_of(options, statement->last_duration));
    }
    return statement->prepared_upstream ? enter(&session->request, REQUEST_FORWARDING)
                                        : reply(session, DONE);
}

static bool take_for_statement(struct tcp_session *session, struct statement *statement)
{
    struct tcp_request *request = &session->request;
    enum opcode opcode = request->framer.opcode;
    bool ours = statement->query && !statement->pinned_upstream;
    request->statement = statement;
    if (opcode == OP_CLOSE)
        return take_close(session, statement);
    if (opcode == OP_INFO)
        return take_info(session, statement);
    if (opcode == OP_BIND && ours && is_whole(request) &&
        statements_bind(&session->statements, statement,
                        span_after(bytes_of(session), request->id_size)))
        return reply(session, DONE);

    /* After UPDATING or OPTIONS, the options in a query's prolog hold until it has executed. */
    if (statement->effects && !opcode_strings_after_id(opcode))
        request->effects =
            opcode_executes(opcode) && !statement->compiled ? statement->effects : EFFECT_ANY;
    statement->compiled |= opcode == OP_UPDATING || opcode == OP_OPTIONS;
    if (!opcode_executes(opcode))
        return enter(request, REQUEST_FORWARDING);
    if (statement->query)
        make_way_for_drop(session, (struct span){statement->query->text, statement->query->size});
    request->query = ours ? cached_query_retain(statement->query) : NULL;
    return take_query(session, statement->query ? REASON_SESSION : REASON_LIMIT);
}

static bool take_with_id(struct tcp_session *session)
{
    struct tcp_request *request = &session->request;
    uint32_t id;
    if (!basex_parse_count(first_string(session), &id))
        return enter(request, REQUEST_FORWARDING);
    struct statement *statement = statements_find(&session->statements, id);
    if (!statement)
        return take_unknown_id(session, id);
    if (request->id_size)
        return take_for_statement(session, statement);
    request->id_size = request->size;
    request->framer.strings_left = opcode_strings_after_id(request->framer.opcode);
    return enter(request, REQUEST_READING);
}

static bool take(struct tcp_session *session)
{
    struct tcp_request *request = &session->request;
    enum opcode opcode = request->framer.opcode;
    if (opcode == OP_COMMAND)
        return take_command(session);
    if (opcode_is_upload(opcode))
        return take_upload(session);
    /* Wait for earlier replies: an error may end a statement, and ours must not overtake them. */
    if (session->upstream.client_replies || channel_is_congested(&session->connection.client))
        return false;
    struct statement *surplus = statements_surplus(&session->statements);
    if (surplus)
        return make_room(session, surplus);
    return opcode == OP_QUERY ? take_new_statement(session) : take_with_id(session);
}

static bool read_on(struct tcp_session *session)
{
    struct tcp_request *request = &session->request;
    struct span unread = channel_unread(&session->connection.client);
    if (request->stage == REQUEST_NONE && unread.size) {
        request->framer = request_framer(opcode_of(unread.data[0]));
        request->stage = REQUEST_READING;
    }
    if (request->stage == REQUEST_READING) {
        scan(session);
        if (is_whole(request) || request->size >= CHANNEL_WINDOW ||
            opcode_is_upload(request->framer.opcode))
            return enter(request, REQUEST_READ);
    }
    session->needs_input = true;
    return false;
}

bool requests_advance(struct tcp_session *session)
{
    enum request_stage stage = session->request.stage;
    session->needs_input = false;
    if (stage == REQUEST_LOOKUP)
        return session_lookup_advance(session);
    if (session->upstream.channel.ended)
        return false;
    if (stage == REQUEST_STREAMING)
        return stream(session);
    if (stage == REQUEST_FORWARDING)
        return forward(session);
    if (stage == REQUEST_DEFERRAL)
        return deferral_advance(session);
    if (stage == REQUEST_READ)
        return take(session);
    return read_on(session);
}
