#include <assert.h>

#include "base/clock.h"
#include "cache/proxy/basex_tcp/session.h"

/* One step sends the session's state in up to four commands. Then it sends the query for the
 * options and a check, or a text, a binding and the client's request. */
enum { MOST_PER_STEP = 7, LONGEST_OWN_REPLY = 64 * 1024 };

static bool has_room(const struct tcp_upstream *upstream)
{
    return upstream->count + MOST_PER_STEP <= MOST_PENDING &&
           !channel_is_congested(&upstream->channel);
}

bool upstream_acquire(struct tcp_session *session)
{
    return loan_borrow(session, true) && has_room(&session->upstream);
}

bool upstream_catch_up(struct tcp_session *session)
{
    if (!loan_borrow(session, false) || !has_room(&session->upstream))
        return false;
    state_send(session, &session->state);
    return true;
}

static bool changes_state(enum reply_purpose purpose)
{
    return purpose == FOR_OPEN_MODEL || purpose == FOR_CLOSE_MODEL ||
           purpose == FOR_DEFERRED_OPEN || purpose == FOR_DEFERRED;
}

void upstream_expect(struct tcp_session *session, enum opcode opcode, struct pending_reply pending)
{
    struct tcp_upstream *upstream = &session->upstream;
    assert(upstream->count < MOST_PENDING);
    pending.framer = reply_framer(opcode);
    if (pending.effects & EFFECT_WRITE)
        verifier_note_write(session->engine);
    upstream->pending[(upstream->first + upstream->count++) % MOST_PENDING] = pending;
    upstream->client_replies += pending.purpose == FOR_CLIENT;
    upstream->pending_effects += pending.effects != 0;
    upstream->pending_state += changes_state(pending.purpose);
}

void upstream_send_command(struct tcp_session *session, enum reply_purpose purpose,
                           const char *words, struct span argument)
{
    buffer_printf(&session->upstream.channel.output, "%s%s%.*s%c", words, argument.size ? " " : "",
                  SPAN_ARG(argument), '\0');
    upstream_expect(session, OP_COMMAND, (struct pending_reply){.purpose = purpose});
}

void upstream_begin_request(struct tcp_session *session, enum opcode opcode,
                            const struct statement *statement)
{
    buffer_printf(&session->upstream.channel.output, "%c%u%c", opcode, statement->upstream_id,
                  '\0');
}

void upstream_expect_statement(struct tcp_session *session, struct statement *statement)
{
    statement->prepared_upstream = true;
    session->statements.prepared_count++;
    statement->upstream_id = session->upstream.next_id++;
    upstream_expect(session, OP_QUERY,
                    (struct pending_reply){.purpose = FOR_QUERY, .id = statement->upstream_id});
}

bool upstream_sync_statement(struct tcp_session *session, struct statement *statement)
{
    struct tcp_upstream *upstream = &session->upstream;
    if (!statement->prepared_upstream) {
        const struct span text = {statement->query->text, statement->query->size};
        request_append(&upstream->channel.output, OP_QUERY, &text, 1);
        upstream_expect_statement(session, statement);
    }
    /* One at a time: if a BIND failed, the store would run the strings of the next as commands. */
    if (statement->binds.size && !upstream->binding) {
        struct span binds = buffer_span(&statement->binds), bind = binds_next(&binds);
        upstream_begin_request(session, OP_BIND, statement);
        buffer_append(&upstream->channel.output, bind);
        upstream_expect(session, OP_BIND, (struct pending_reply){.purpose = FOR_BIND});
        upstream->binding = statement->pinned_upstream = true;
        statements_unbind(&session->statements, statement, bind.size);
    }
    return statement->binds.size == 0;
}

void upstream_close_statement(struct tcp_session *session, struct statement *statement)
{
    if (statement->prepared_upstream) {
        upstream_begin_request(session, OP_CLOSE, statement);
        upstream_expect(session, OP_CLOSE, (struct pending_reply){.purpose = FOR_CLOSE});
    }
    statements_remove(&session->statements, statement);
}

static void report(struct tcp_session *session, const struct pending_reply *pending)
{
    const struct query *query = pending->query ? pending->query->compiled : NULL;
    struct span open = buffer_span(&session->state.database);
    struct span text =
        pending->query ? (struct span){pending->query->text, pending->query->size} : SPAN("");
    const struct outcome outcome = {
        .reason = pending->reason,
        .source = query ? database_read_by(query, open, buffer_span(&pending->guessed_database))
                        : SPAN(""),
        .query = query,
        .text = text,
        .sample = buffer_span(&pending->sample),
        .duration = clock_now() - pending->sent,
        .store_failed = pending->framer.failed,
        .reply = pending->reply};
    account_query(session->engine, &outcome);
}

static void end_client_reply(struct tcp_session *session, const struct pending_reply *pending)
{
    bool failed = pending->framer.failed;
    session->upstream.client_replies--;
    session->upstream.pending_effects -= pending->effects != 0;
    if (pending->effects)
        state_take_effects(session, pending);
    if (pending->reason != REASON_NONE)
        report(session, pending);
    /* Any error ends a statement. */
    if (pending->has_statement && failed)
        statements_remove(&session->statements, statements_find(&session->statements, pending->id));
}

/* The replies before this one have been applied, so the state is that in which it ran. */
static struct span database_written(const struct tcp_session *session,
                                    const struct pending_reply *pending)
{
    if (pending->kind == COMMAND_WRITE_NAMED)
        return buffer_span(&pending->argument);
    return pending->kind == COMMAND_WRITE_OPEN && session_knows_database(session)
               ? buffer_span(&session->state.database)
               : ANY_DATABASE;
}

static size_t relay_reply(struct tcp_session *session, struct pending_reply *pending,
                          struct span bytes)
{
    struct channel *client = &session->connection.client;
    if (channel_is_congested(client))
        return 0;
    bytes.size = pending->reply ? reply_scan_body(&pending->framer, bytes, &pending->reply->digest)
                                : reply_scan(&pending->framer, bytes);
    /* Before every piece, since a script's output may reveal its writes so far. */
    if (pending->effects & EFFECT_WRITE)
        write_barrier_after_write(&session->barrier_entry, database_written(session, pending));
    if (pending->framer.field == REPLY_END)
        end_client_reply(session, pending);
    channel_write(client, bytes, SPAN(""));
    return bytes.size;
}

/* If a deferred OPEN has failed, a query on the open database has run with no context, and may even
 * have succeeded. Unless it may have written, the client is told why the OPEN failed instead. Where
 * we cannot tell what a query reads, it is told only once. */
static bool gets_open_error(const struct tcp_session *session, const struct pending_reply *pending)
{
    const struct query *query = pending->query ? pending->query->compiled : NULL;
    return session->open_error.size && pending->reason != REASON_NONE && !pending->effects &&
           (query ? query_uses(query, DOCUMENTS_OPEN) : !session->knows_open_error);
}

static void send_open_error(struct tcp_session *session, struct pending_reply *pending)
{
    bool is_command = pending->framer.opcode == OP_COMMAND;
    struct channel *client = &session->connection.client;
    channel_write(client, is_command ? SPAN("\0") : SPAN("\0\1"),
                  buffer_span(&session->open_error));
    channel_write(client, is_command ? SPAN("\0\1") : SPAN("\0"), SPAN(""));
    if (pending->has_statement && !pending->framer.failed)
        session->changes |= EFFECT_OPTION; /* the store keeps the statement, and we do not */
    session->knows_open_error = pending->framer.failed = true;
    end_client_reply(session, pending);
}

static void end_own_reply(struct tcp_session *session, struct pending_reply *pending)
{
    struct tcp_upstream *upstream = &session->upstream;
    bool failed = pending->framer.failed;
    bool whole = !failed && !upstream->result.failed && !upstream->info.failed;
    struct span result = whole ? buffer_span(&upstream->result) : SPAN("");
    struct span info = buffer_span(&upstream->info);
    uint32_t id;
    upstream->pending_state -= changes_state(pending->purpose);
    switch (pending->purpose) {
    case FOR_CLIENT:
        send_open_error(session, pending);
        break;
    case FOR_OPTIONS:
        state_take_options(session, result, info);
        break;
    case FOR_CHECK:
        check_take_reply(session, result);
        break;
    case FOR_OPEN_MODEL:
        buffer_set(&upstream->models.opened, whole ? info : SPAN(""));
        break;
    case FOR_DEFERRED_OPEN:
        state_take_open(session, failed, info);
        break;
    case FOR_OPEN_ERROR:
        state_take_error(session, info);
        break;
    case FOR_CLOSE_MODEL:
        buffer_set(&upstream->models.closed, whole ? info : SPAN(""));
        profile_offer_models(session->profile, &upstream->models);
        /* fall through */
    case FOR_DEFERRED:
        if (failed)
            session_abort(session, "the server did not take a CLOSE or a SET as expected");
        break;
    case FOR_QUERY:
    case FOR_BIND:
    case FOR_CLOSE:
        if (failed || (pending->purpose == FOR_QUERY &&
                       !(basex_parse_count(result, &id) && id == pending->id)))
            session_abort(session, "the server did not take a query object as expected");
        upstream->binding &= pending->purpose != FOR_BIND;
        break;
    }
    buffer_clear(&upstream->result);
    buffer_clear(&upstream->info);
}

static size_t collect_own_reply(struct tcp_session *session, struct pending_reply *pending,
                                struct span bytes)
{
    struct tcp_upstream *upstream = &session->upstream;
    struct span rest = bytes;
    while (rest.size && pending->framer.field != REPLY_END) {
        struct reply_piece piece = reply_next(&pending->framer, &rest);
        struct buffer *kept = piece.field == REPLY_RESULT ? &upstream->result : &upstream->info;
        if (kept->size + piece.bytes.size > LONGEST_OWN_REPLY)
            kept->failed = true;
        else if (piece.field != REPLY_STATUS)
            buffer_append(kept, piece.bytes);
    }
    if (pending->framer.field == REPLY_END)
        end_own_reply(session, pending);
    return bytes.size - rest.size;
}

static void drop_first(struct tcp_upstream *upstream)
{
    cached_query_release(upstream->pending[upstream->first].query);
    buffer_free(&upstream->pending[upstream->first].sample);
    free(upstream->pending[upstream->first].reply);
    buffer_free(&upstream->pending[upstream->first].argument);
    buffer_free(&upstream->pending[upstream->first].guessed_database);
    upstream->count--;
    /* From the start whenever possible, so that a session seldom touches the rest of the ring. */
    upstream->first = upstream->count ? (upstream->first + 1) % MOST_PENDING : 0;
}

bool upstream_advance(struct tcp_session *session)
{
    struct tcp_upstream *upstream = &session->upstream;
    struct span unread = channel_unread(&upstream->channel);
    if (!unread.size)
        return false;
    if (!upstream->count) {
        session_abort(session, "the server sent a reply to no request");
        return false;
    }
    struct pending_reply *pending = &upstream->pending[upstream->first];
    size_t size = pending->purpose == FOR_CLIENT && !gets_open_error(session, pending)
                      ? relay_reply(session, pending, unread)
                      : collect_own_reply(session, pending, unread);
    if (pending->framer.field == REPLY_END)
        drop_first(upstream);
    channel_consume(&upstream->channel, size);
    return size > 0;
}

void upstream_close(struct tcp_session *session)
{
    struct tcp_upstream *upstream = &session->upstream;
    channel_close(&upstream->channel);
    /* A write whose reply we will not read may have happened all the same. */
    for (unsigned i = 0; i < upstream->count; i++)
        if (upstream->pending[(upstream->first + i) % MOST_PENDING].effects & EFFECT_WRITE)
            write_barrier_after_write(&session->barrier_entry, ANY_DATABASE);
}

void upstream_free(struct tcp_upstream *upstream)
{
    while (upstream->count)
        drop_first(upstream);
    channel_free(&upstream->channel);
    session_state_free(&upstream->state);
    profile_release(upstream->reading);
    open_models_free(&upstream->models);
    lease_free(&upstream->check);
    buffer_free(&upstream->result);
    buffer_free(&upstream->info);
}
