/* Whose lease a session uses, and the check that renews it.
 *
 *   the session                                   uses the leases of       and checks for
 *   is not tracked, or has run an update          itself                   itself
 *   has a database open at the store              itself, else its user    itself
 *   may no longer defer                           the same, see below      itself
 *   any other                                     its user                 its user
 *
 * A session with an open database cannot vouch for its user: from version 10 on, it keeps reading
 * that database after the right is revoked. One with a relayed login knows its user by name alone,
 * and the name may pass to another, so it uses no check that was sent after its first second. Its
 * own checks also keep the store from closing it as idle. */
#include <assert.h>

#include "cache/backend/basex/precondition.h"
#include "cache/backend/basex/token.h"
#include "cache/proxy/basex_tcp/session.h"

/* After a write that may have renamed users, a relayed login no longer says who the user is. */
static bool may_use_users_lease(const struct tcp_session *session, unsigned preconditions)
{
    return session_knows_database(session) && !(preconditions & PRECONDITION_OTHER_INPUT) &&
           (session->pooled ||
            session->login.write_epoch == engine_write_epoch(session->engine, ANY_DATABASE));
}

bool check_is_for_user(const struct tcp_session *session, unsigned preconditions)
{
    return !session->upstream.state.database.size && may_use_users_lease(session, preconditions) &&
           session_may_defer(session);
}

/* We know what a tracked session has open, so the store need not confirm it. */
static struct lease_requirement for_user(struct lease_requirement requirement)
{
    requirement.preconditions &= ~(unsigned)PRECONDITION_OPEN;
    return requirement;
}

enum lease_status check_judge(struct tcp_session *session,
                              const struct lease_requirement *requirement)
{
    uint64_t max_stale = session->engine->options.max_stale;
    const struct lease_requirement shared = for_user(*requirement);
    if (check_is_for_user(session, requirement->preconditions))
        return profile_judge(session->profile, &shared, max_stale, END_OF_TIME);
    struct lease *own = leases_find(&session->leases, requirement->database);
    if (own || !may_use_users_lease(session, requirement->preconditions))
        return lease_judge(own, requirement, max_stale);

    enum lease_status status =
        profile_judge(session->profile, &shared, max_stale,
                      session->pooled ? END_OF_TIME : session_deferral_end(session));
    if (status == LEASE_VALID && !session_may_defer(session))
        return LEASE_AGING;
    return status == LEASE_REFUSED ? LEASE_MISSING : status;
}

bool check_renew(struct tcp_session *session, const struct lease_requirement *requirement,
                 enum lease_status status)
{
    bool is_shared = check_is_for_user(session, requirement->preconditions);
    if (session->upstream.checking ||
        (is_shared && status == LEASE_AGING &&
         !profile_claim_renewal(session->profile, requirement->database, clock_now())) ||
        !(is_shared ? upstream_acquire : upstream_catch_up)(session))
        return true;
    return check_send(session, requirement->database,
                      is_shared ? profile_preconditions_to_ask(session->profile, requirement)
                                : leases_preconditions_to_ask(&session->leases, requirement),
                      session->profile->options.major);
}

bool check_send(struct tcp_session *session, struct span database, unsigned preconditions,
                uint32_t major)
{
    struct tcp_upstream *upstream = &session->upstream;
    struct lease *check = &upstream->check;
    assert(!upstream->checking);
    if (!buffer_set(&check->database, database))
        return false;
    check->sent = lease_time_now(session->engine, database);
    upstream->checks_for_user = check_is_for_user(session, preconditions);
    if (upstream->checks_for_user) {
        preconditions &= ~(unsigned)PRECONDITION_OPEN;
    } else {
        state_send(session, &session->state);
    }

    check->preconditions = preconditions;
    struct buffer *out = &upstream->channel.output;
    buffer_append(out, SPAN("XQUERY " AS_PLAIN_TEXT));
    if (upstream->checks_for_user) {
        buffer_append(out, SPAN("if (user:current() != "));
        basex_append_literal(out, session->user->name);
        buffer_append(out, SPAN(") then () else "));
    }
    precondition_append_check(out, database, buffer_span(&upstream->state.database), preconditions,
                              major);
    buffer_push(out, '\0');
    upstream_expect(session, OP_COMMAND, (struct pending_reply){.purpose = FOR_CHECK});
    upstream->checking = true;
    return true;
}

void check_take_reply(struct tcp_session *session, struct span dates)
{
    struct tcp_upstream *upstream = &session->upstream;
    const struct session_options *options = &session->profile->options;
    struct lease *check = &upstream->check;
    upstream->checking = false;
    buffer_clear(&check->token);
    if (dates.size && options->plain)
        token_append(&check->token, buffer_span(&options->version), dates);
    if (check->token.failed)
        buffer_clear(&check->token);
    if (check->token.size)
        registry_saw_token(session->engine, buffer_span(&check->database),
                           buffer_span(&check->token));
    if (upstream->checks_for_user) {
        profile_record(session->profile, check);
        return;
    }
    if (!dates.size && check->preconditions & (PRECONDITION_OPEN | PRECONDITION_OTHER_INPUT))
        state_doubt_database(session);
    leases_record(&session->leases, check);
}
