#include <assert.h>

#include "base/clock.h"
#include "cache/backend/basex/precondition.h"
#include "cache/backend/basex/token.h"
#include "cache/proxy/basex_tcp/session.h"

/* One step sends the query for the options and a check, or a text, a binding and the client's
 * request. */
enum { MOST_PER_STEP = 3, LONGEST_OWN_REPLY = 64 * 1024 };

bool upstream_has_room(const struct tcp_upstream *upstream)
{
    return upstream->count + MOST_PER_STEP <= MOST_PENDING &&
           !channel_is_congested(&upstream->channel);
}

void upstream_expect(struct tcp_session *session, enum opcode opcode, struct pending_reply pending)
{
    struct tcp_upstream *upstream = &session->upstream;
    assert(upstream->count < MOST_PENDING);
    pending.framer = reply_framer(opcode);
    upstream->pending[(upstream->first + upstream->count++) % MOST_PENDING] = pending;
    upstream->client_replies += pending.purpose == FOR_CLIENT;
    upstream->pending_effects += pending.effects != 0;
}

void upstream_read_options(struct tcp_session *session)
{
    buffer_append(&session->upstream.channel.output, session_options_query);
    upstream_expect(session, OP_COMMAND, (struct pending_reply){.purpose = FOR_OPTIONS});
    session->upstream.reading_options = true;
    session->options_read_at = clock_now();
}

bool upstream_check(struct tcp_session *session, struct span database, unsigned preconditions,
                    uint32_t major)
{
    struct tcp_upstream *upstream = &session->upstream;
    struct lease *check = &upstream->check;
    assert(!upstream->checking);
    if (!buffer_set(&check->database, database))
        return false;
    check->preconditions = preconditions;
    check->sent = lease_time_now(session->proxy->options.engine, database);
    struct buffer *out = &upstream->channel.output;
    buffer_append(out, SPAN("XQUERY "));
    precondition_append_check(out, database, buffer_span(&session->options.database), preconditions,
                              major);
    buffer_push(out, '\0');
    upstream_expect(session, OP_COMMAND, (struct pending_reply){.purpose = FOR_CHECK});
    upstream->checking = true;
    return true;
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

static void report(struct tcp_session *session, const struct pending_reply *pending)
{
    const struct query *query = pending->query ? pending->query->compiled : NULL;
    struct span open = session->options.plain ? buffer_span(&session->options.database) : SPAN("");
    struct span text =
        pending->query ? (struct span){pending->query->text, pending->query->size} : SPAN("");
    const struct outcome outcome = {.reason = pending->reason,
                                    .source = query ? database_read_by(query, open) : SPAN(""),
                                    .query = query,
                                    .text = text,
                                    .sample = buffer_span(&pending->sample),
                                    .duration = clock_now() - pending->sent,
                                    .store_failed = pending->framer.failed};
    account_query(session->proxy->options.engine, &outcome);
}

/* After a failure the options must be read again: it can leave the database closed, or the options
 * of a prolog set. */
static void apply_effects(struct tcp_session *session, const struct pending_reply *pending)
{
    session->upstream.pending_effects--;
    leases_forget(&session->leases);
    bool is_known =
        !pending->framer.failed && !(pending->effects & EFFECT_SESSION) && session->options.stable;
    if (pending->effects & EFFECT_OPEN)
        is_known &= !session->opening.failed &&
                    buffer_set(&session->options.database, buffer_span(&session->opening));
    if (!is_known)
        session->options_read_at = 0;
}

static void end_client_reply(struct tcp_session *session, const struct pending_reply *pending)
{
    bool failed = pending->framer.failed;
    session->upstream.client_replies--;
    if (pending->effects)
        apply_effects(session, pending);
    if (pending->reason != REASON_NONE)
        report(session, pending);
    /* Any error ends a statement. */
    if (pending->has_statement && failed)
        statements_remove(&session->statements, statements_find(&session->statements, pending->id));
}

static size_t relay_reply(struct tcp_session *session, struct pending_reply *pending,
                          struct span bytes)
{
    struct channel *client = &session->connection.client;
    if (channel_is_congested(client))
        return 0;
    bytes.size = reply_scan(&pending->framer, bytes);
    /* Before every piece, since a script's output may reveal its writes so far. */
    if (pending->effects & EFFECT_WRITE)
        write_barrier_after_write(&session->barrier_entry, ANY_DATABASE);
    if (pending->framer.field == REPLY_END)
        end_client_reply(session, pending);
    channel_write(client, bytes, SPAN(""));
    return bytes.size;
}

static void end_check(struct tcp_session *session, struct span dates)
{
    struct lease *check = &session->upstream.check;
    session->upstream.checking = false;
    /* An update may have dropped or renamed the open database. */
    if (!dates.size && check->preconditions & (PRECONDITION_OPEN | PRECONDITION_OTHER_INPUT))
        session->options.stable = false;
    buffer_clear(&check->token);
    if (dates.size && session->options.plain)
        token_append(&check->token, buffer_span(&session->options.version), dates);
    if (check->token.failed)
        buffer_clear(&check->token);
    if (check->token.size)
        registry_saw_token(session->proxy->options.engine, buffer_span(&check->database),
                           buffer_span(&check->token));
    leases_record(&session->leases, check);
}

static void end_own_reply(struct tcp_session *session, const struct pending_reply *pending)
{
    struct tcp_upstream *upstream = &session->upstream;
    bool whole = !pending->framer.failed && !upstream->result.failed && !upstream->info.failed;
    struct span result = whole ? buffer_span(&upstream->result) : SPAN("");
    uint32_t id;
    if (pending->purpose == FOR_OPTIONS) {
        upstream->reading_options = false;
        session_options_parse(&session->options, result, buffer_span(&upstream->info));
    } else if (pending->purpose == FOR_CHECK) {
        end_check(session, result);
    } else if (pending->framer.failed || (pending->purpose == FOR_QUERY &&
                                          !(basex_parse_count(result, &id) && id == pending->id))) {
        session_abort(session, "the server did not take a query object as expected");
    } else if (pending->purpose == FOR_BIND) {
        upstream->binding = false;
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
        else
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
    size_t size = pending->purpose == FOR_CLIENT ? relay_reply(session, pending, unread)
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
    lease_free(&upstream->check);
    buffer_free(&upstream->result);
    buffer_free(&upstream->info);
}
