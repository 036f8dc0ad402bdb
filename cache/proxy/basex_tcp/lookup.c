/* A query becomes a hit in three steps: the session's state says which view set it reads, a lease
 * says that this client may be answered from that view set, and the reply is sent. */
#include "base/clock.h"
#include "base/memory.h"
#include "cache/proxy/basex_tcp/session.h"
#include "cache/proxy/verifier.h"
#include "cache/stats/sample.h"

/* How soon a probe is repeated whose outcome could change with no request from this client. */
#define PROBE_INTERVAL SECOND

struct span ask_database(const struct session *session, const struct query *query)
{
    return database_read_by(query, session->state.plain ? buffer_span(&session->state.database)
                                                        : SPAN(""));
}

static enum ask_progress end(struct ask *ask, enum ask_progress progress)
{
    hit_end(&ask->hit);
    view_set_release(ask->admission.view_set);
    ask->admission = (struct admission){0};
    ask->requirement = (struct lease_requirement){0};
    ask->probed = ask->leased = false;
    return progress;
}

static enum status make_params(struct session *session, struct exec_params *out)
{
    struct ask *ask = &session->ask;
    const struct statement *statement = session->request.statement;
    ask->bindings.count = 0;
    TRY(binds_list(buffer_span(&session->state.binds), &ask->bindings));
    TRY(binds_list(statement ? buffer_span(&statement->binds) : SPAN(""), &ask->bindings));
    *out = (struct exec_params){.query = session->request.query->compiled,
                                .bindings = ask->bindings.at,
                                .binding_count = ask->bindings.count,
                                .allowance = ask->admission.allowance};
    return OK;
}

static enum ask_progress decline(struct session *session, enum reason reason)
{
    struct exec_params params;
    session->request.reason = reason;
    if (reason == REASON_UNCOVERED && make_params(session, &params) == OK)
        sample_append(&session->request.sample, &params);
    return end(&session->ask, ASK_DECLINED);
}

static bool needs_probe(const struct session *session)
{
    return !session->ask.probed &&
           (!session->probed_at ||
            (!session->state.settled && clock_now() - session->probed_at > PROBE_INTERVAL));
}

/* A check will be wanted next. Sent along with the probe, it costs no round trip of its own, and a
 * check of the wrong database does no harm. */
static enum ask_progress probe(struct session *session, const struct query *query)
{
    struct span guess = buffer_span(&session->state.database),
                database = database_read_by(query, guess);
    struct view_set *view_set = engine_view_set(session->proxy->listener.engine, database);
    if (!view_set && !USES(query, DOCUMENTS_OPEN))
        return decline(session, REASON_UNCOVERED);
    upstream_probe(session);
    session->ask.probed = true;
    if (view_set && !session->upstream.checking) {
        uint32_t major = view_set->snapshot->dialect.basex;
        upstream_check(session, database, basex_preconditions(query, database, guess, major),
                       major);
    }
    view_set_release(view_set);
    return ASK_MOVED;
}

static enum ask_progress find_view_set(struct session *session)
{
    struct ask *ask = &session->ask;
    const struct state *state = &session->state;
    const struct query *query = session->request.query->compiled;
    if (!query->xpath->document_forms || query->xpath->database_count > 1)
        return decline(session, REASON_NO_SOURCE);
    if (session->upstream.changes || session->upstream.probing)
        return ASK_WAITING;
    if (!ask->requirement.arrived.time)
        ask->requirement.arrived = lease_time_now(&session->proxy->listener);
    if (needs_probe(session))
        return upstream_has_room(&session->upstream) ? probe(session, query) : ASK_WAITING;

    const struct statement *statement = session->request.statement;
    if (!state->plain ||
        (statement && binds_overlap(buffer_span(&statement->binds), buffer_span(&state->binds))))
        return decline(session, REASON_SESSION);
    enum reason reason = engine_admit(session->proxy->listener.engine, query,
                                      buffer_span(&state->database), &ask->admission);
    if (reason != REASON_NONE)
        return decline(session, reason);
    ask->requirement.database = ask->admission.database;
    ask->requirement.token = ask->admission.view_set->snapshot->token;
    ask->requirement.preconditions = ask->admission.preconditions;
    return ASK_MOVED;
}

static struct reply_style style_of(const struct session *session)
{
    const struct state *state = &session->state;
    const struct xpath *xpath = session->request.query->compiled->xpath;
    enum opcode opcode = session->request.scanner.opcode;
    bool indent = xpath->indent == INDENT_UNSAID ? state->indent : xpath->indent == INDENT_YES;
    return (struct reply_style){.opcode = opcode == OP_COMMAND ? OP_EXECUTE : opcode,
                                .indent = opcode == OP_FULL ? state->major < 10 : indent,
                                .major = state->major,
                                .database = session->ask.requirement.database};
}

static enum status begin_hit(struct session *session)
{
    struct ask *ask = &session->ask;
    ask->style = style_of(session);
    struct hit_request request = {.database = ask->requirement.database,
                                  .view_set = ask->admission.view_set,
                                  .rendering = items_rendering(&ask->style),
                                  .variant = ask->style.opcode * 2 + ask->style.indent};
    TRY(make_params(session, &request.params));
    hit_begin(&ask->hit, &session->connection.task, session->connection.loop, &request);
    return OK;
}

/* The views are tried before a lease is renewed, so that a miss does not pay for a check. But that
 * is only for a client that has had one: the time it takes says something about the data. */
static enum ask_progress obtain_lease(struct session *session)
{
    struct ask *ask = &session->ask;
    struct leases *leases = &session->leases;
    uint64_t max_stale = engine_settings(session->proxy->listener.engine)->max_stale;
    enum lease_status status = leases_judge(leases, &ask->requirement, max_stale);
    if (status == LEASE_STALE || status == LEASE_REFUSED)
        return decline(session, status == LEASE_STALE ? REASON_STALE : REASON_NO_LEASE);
    if (ask->hit.state == HIT_UNUSED &&
        (status != LEASE_NEEDED || leases_were_granted(leases, ask->requirement.database)))
        return begin_hit(session) == OK ? ASK_MOVED : decline(session, REASON_FAULT);

    bool can_check = !session->upstream.checking && upstream_has_room(&session->upstream);
    if (status != LEASE_GOOD && can_check &&
        !upstream_check(session, ask->requirement.database,
                        leases_preconditions_to_ask(leases, &ask->requirement),
                        session->state.major))
        return decline(session, REASON_FAULT);
    ask->leased = status != LEASE_NEEDED;
    return ask->leased ? ASK_MOVED : ASK_WAITING;
}

/* Returns what follows the reply's body. */
static struct span conclude(struct session *session)
{
    struct ask *ask = &session->ask;
    struct statement *statement = session->request.statement;
    uint64_t duration = clock_now() - ask->requirement.arrived.time;
    hit_report(&ask->hit, duration);
    if (ask->hit.to_verify && ask->hit.reply)
        verifier_submit(session->proxy->verifier, &ask->hit, &ask->style);
    if (statement) {
        statement->hits += statement->hits < UINT32_MAX;
        statement->last_duration = duration;
        statements_unbind(&session->statements, statement, statement->binds.size);
        return SPAN("\0\0");
    }
    struct buffer *ending = &session->scratch;
    buffer_clear(ending);
    buffer_push(ending, '\0');
    state_append_command_info(&session->state, duration, ending);
    buffer_append(ending, SPAN("\0\0"));
    if (ending->failed)
        session_abort(session, "out of memory");
    return buffer_span(ending);
}

static enum ask_progress send_part(struct session *session)
{
    struct ask *ask = &session->ask;
    struct channel *client = &session->connection.client;
    if (session->upstream.owed || channel_is_congested(client))
        return ASK_WAITING;
    if (hit_poll(&ask->hit) != HIT_READY)
        return ASK_MOVED;
    bool last;
    struct span part = hit_take(&ask->hit, &last);
    channel_write(client, part, last ? conclude(session) : SPAN(""));
    return last ? end(ask, ASK_ANSWERED) : ASK_MOVED;
}

enum ask_progress ask_advance(struct session *session)
{
    struct ask *ask = &session->ask;
    if (ask->hit.state == HIT_WORKING)
        return ASK_WAITING;
    if (ask->hit.state == HIT_FAILED && ask->hit.taken == 0)
        return decline(session, reason_for_miss(ask->hit.status));
    if (ask->hit.state == HIT_FAILED) {
        session_abort(session, "a reply from the views failed halfway");
        return ASK_WAITING;
    }
    return !ask->admission.view_set ? find_view_set(session)
           : !ask->leased           ? obtain_lease(session)
                                    : send_part(session);
}

void ask_free(struct ask *ask)
{
    hit_free(&ask->hit);
    view_set_release(ask->admission.view_set);
    free(ask->bindings.at);
}
