/* A session's replies depend on its options and its open database.
 *
 * A *tracked* session has the options of its user's profile, and we follow its OPEN, CLOSE and the
 * SETs that we understand. The store's session may be behind, until a request is forwarded.
 *
 * After any other request that may change them, such as a script, the session is no longer tracked.
 * We then read both from the store whenever they may have changed. A write alone may close the open
 * database, and needs no reading: the session's own check tests which one is open. */
#include "cache/backend/basex/token.h"
#include "cache/proxy/basex_tcp/session.h"

/* After this, a session holds its database open at the store, as it would with no proxy. */
#define LONGEST_DEFERRAL SECOND
/* How soon the options are read again if they could change with no request from this client. */
#define OPTIONS_INTERVAL SECOND

uint64_t session_deferral_end(const struct tcp_session *session)
{
    return session->login.accepted_at + LONGEST_DEFERRAL;
}

bool session_may_defer(const struct tcp_session *session)
{
    return session->pooled || clock_now() < session_deferral_end(session);
}

static bool same_text(const struct buffer *a, const struct buffer *b)
{
    return span_equal(buffer_span(a), buffer_span(b));
}

static void copy_state(struct tcp_session *session, struct session_state *to,
                       const struct session_state *from)
{
    to->has_serializer = from->has_serializer;
    to->serializer = from->serializer;
    if (!buffer_set(&to->database, buffer_span(&from->database)) ||
        !buffer_set(&to->bindings, buffer_span(&from->bindings)))
        session_abort(session, "out of memory");
}

void session_state_free(struct session_state *state)
{
    buffer_free(&state->database);
    buffer_free(&state->bindings);
}

static void lose_track(struct tcp_session *session)
{
    session->changes |= EFFECT_SESSION;
    session->options_read_at = 0;
}

/* A default binding could not be set again exactly. */
static bool can_follow_set(const struct tcp_session *session)
{
    return session_is_tracked(session) && session->profile && session->profile->options.plain &&
           !session->profile->options.has_bindings;
}

/* Takes over the reference. */
static void use_profile(struct tcp_session *session, struct profile *profile)
{
    const struct session_state *state = &session->state;
    profile_release(session->profile);
    session->profile = profile;
    session->options_read_at = clock_now();
    session->options_are_stable =
        profile->options.stable || (profile->options.plain && session_is_tracked(session));
    if ((state->has_serializer || state->bindings.size) && !can_follow_set(session))
        lose_track(session);
}

static bool take_users_profile(struct tcp_session *session, uint64_t generation)
{
    struct profile *profile = users_profile(&session->proxy->users, session->user);
    bool is_current = profile && profile_is_current(profile, clock_now(), generation,
                                                    session->engine->options.max_stale);
    if (is_current)
        use_profile(session, profile);
    else
        profile_release(profile);
    return is_current && session->options_read_at;
}

static bool profile_is_outdated(const struct tcp_session *session, uint64_t generation)
{
    return !profile_is_current(session->profile, clock_now(), generation,
                               session->engine->options.max_stale);
}

bool state_find_options(struct tcp_session *session)
{
    if (session->request.options_read && session->options_read_at)
        return true;
    bool is_known =
        session->options_read_at &&
        (session->options_are_stable || clock_now() - session->options_read_at <= OPTIONS_INTERVAL);
    /* A session that has a connection ends with the store, so its options cannot grow old. */
    if (is_known && !session_is_connected(session))
        is_known = !profile_is_outdated(session, session->profile->generation);
    return is_known || (session_is_tracked(session) &&
                        take_users_profile(session, engine_upstream_generation(session->engine)));
}

/* A tracked session gets here only while the store's session has had no SET. */
void state_read_options(struct tcp_session *session)
{
    struct tcp_upstream *upstream = &session->upstream;
    session->request.options_read = true;
    if (upstream->reading)
        return;
    if (!session_is_tracked(session))
        state_send(session, &session->state);
    upstream->reading = profile_new(clock_now(), engine_upstream_generation(session->engine));
    if (!upstream->reading) {
        session_abort(session, "out of memory");
        return;
    }
    buffer_append(&upstream->channel.output, session_options_query);
    upstream_expect(session, OP_COMMAND, (struct pending_reply){.purpose = FOR_OPTIONS});
}

void state_after_connect(struct tcp_session *session)
{
    if (!session->profile)
        return;
    uint64_t generation = engine_upstream_generation(session->engine);
    if (profile_is_outdated(session, generation) && !take_users_profile(session, generation))
        state_read_options(session);
}

void state_take_options(struct tcp_session *session, struct span result, struct span info)
{
    struct profile *profile = session->upstream.reading;
    session->upstream.reading = NULL;
    session_options_parse(&profile->options, result, info);
    if (!session_is_tracked(session)) {
        const struct session_state state = {.database = profile->options.database};
        copy_state(session, &session->state, &state);
        copy_state(session, &session->upstream.state, &state);
    } else if (profile->options.plain || profile->options.stable) {
        users_set_profile(&session->proxy->users, session->user, profile);
    }
    use_profile(session, profile);
}

static bool apply_bindings(struct tcp_session *session, struct span value)
{
    struct buffer binds = {0}, bindings = {0};
    bool applies = binds_add_option(&binds, value) && buffer_set(&bindings, value);
    buffer_free(applies ? &session->binds : &binds);
    buffer_free(applies ? &session->state.bindings : &bindings);
    if (applies) {
        session->binds = binds;
        session->state.bindings = bindings;
    }
    return applies;
}

static bool apply_serializer(struct tcp_session *session, struct span value)
{
    struct output_parameters parameters;
    if (!output_parameters_parse(value, &parameters))
        return false;
    session->state.has_serializer = true;
    session->state.serializer = parameters;
    return true;
}

const struct output_parameters *state_serializer(const struct tcp_session *session,
                                                 const struct session_state *state)
{
    return state->has_serializer ? &state->serializer : &session->profile->options.serializer;
}

bool state_apply(struct tcp_session *session, enum command_kind kind, struct span argument)
{
    if (kind == COMMAND_OPEN || kind == COMMAND_CLOSE) {
        session->changes &= ~(unsigned)EFFECT_CLOSE;
        leases_forget(&session->leases);
        buffer_clear(&session->open_error);
        if (!buffer_set(&session->state.database, argument))
            session_abort(session, "out of memory");
        return true;
    }
    if (!can_follow_set(session))
        return false;
    if (kind == COMMAND_SET_BINDINGS)
        return apply_bindings(session, argument);
    return kind == COMMAND_SET_SERIALIZER ? apply_serializer(session, argument)
                                          : kind == COMMAND_SET_USUAL;
}

/* A failure can leave the database closed, or the options of a prolog set. */
static bool follow(struct tcp_session *session, const struct pending_reply *pending)
{
    bool has_database = session->state.database.size > 0;
    if (pending->framer.failed)
        return pending->kind == COMMAND_OPEN ? !has_database
                                             : !(pending->effects & (EFFECT_STATE | EFFECT_CLOSE));
    if (pending->effects & EFFECT_CLOSE && has_database) {
        session->changes |= EFFECT_CLOSE;
        leases_forget(&session->leases);
    }
    if (!(pending->effects & EFFECT_STATE))
        return true;
    if (!state_apply(session, pending->kind, buffer_span(&pending->argument)))
        return false;
    copy_state(session, &session->upstream.state, &session->state);
    if (session->open_error.size)
        buffer_clear(&session->upstream.state.database);
    return true;
}

void state_take_effects(struct tcp_session *session, const struct pending_reply *pending)
{
    session->changes |= pending->effects & EFFECT_OPTION;
    if (pending->effects & EFFECT_SESSION || !follow(session, pending)) {
        lose_track(session);
        leases_forget(&session->leases);
        if (session->open_error.size)
            state_apply(session, COMMAND_CLOSE, SPAN(""));
    } else if (!session->options_are_stable) {
        session->options_read_at = 0;
    }
}

/* An update may have dropped or renamed it. */
void state_doubt_database(struct tcp_session *session)
{
    if (session_is_tracked(session) && session->changes & EFFECT_CLOSE)
        lose_track(session);
    else if (!session_is_tracked(session))
        session->options_are_stable = false;
}

/* The session still has the database open, as far as its client knows, so each later request tries
 * again. Nothing was open before it, and no OPEN or CLOSE has been applied since. */
void state_take_open(struct tcp_session *session, bool failed, struct span message)
{
    session->knows_open_error &= session->open_error.size > 0;
    buffer_clear(&session->open_error);
    if (!failed)
        return;
    buffer_clear(&session->upstream.state.database);
    leases_forget(&session->leases);
    if (!buffer_set(&session->open_error, message) || !message.size)
        session_abort(session, "the store cannot open its database");
}

void state_ask_for_error(struct tcp_session *session)
{
    struct buffer *query = &session->scratch;
    buffer_clear(query);
    basex_append_dates(query, buffer_span(&session->state.database));
    if (!query->failed)
        upstream_send_command(session, FOR_OPEN_ERROR, "XQUERY", buffer_span(query));
}

/* The first line has the position in our own query. */
void state_take_error(struct tcp_session *session, struct span message)
{
    span_take_until(&message, '\n');
    if (session->open_error.size && span_starts_with(message, SPAN("[")))
        state_take_open(session, true, message);
}

static bool same_serializer(const struct session_state *a, const struct session_state *b)
{
    return a->has_serializer == b->has_serializer &&
           (!a->has_serializer || output_parameters_equal(&a->serializer, &b->serializer));
}

static void send_serializer(struct tcp_session *session, const struct session_state *state)
{
    struct buffer *out = &session->upstream.channel.output;
    basex_append_set_serializer(out, state_serializer(session, state));
    buffer_push(out, '\0');
    upstream_expect(session, OP_COMMAND, (struct pending_reply){.purpose = FOR_DEFERRED});
}

static bool store_has(const struct tcp_session *session, const struct session_state *state)
{
    const struct session_state *sent = &session->upstream.state;
    return same_serializer(state, sent) && same_text(&state->database, &sent->database) &&
           same_text(&state->bindings, &sent->bindings);
}

void state_send(struct tcp_session *session, const struct session_state *state)
{
    struct session_state *sent = &session->upstream.state;
    /* A request in flight may open another database, and a second try must not undo that. */
    if (store_has(session, state) ||
        (session->open_error.size && session->upstream.pending_effects))
        return;
    if (!same_serializer(state, sent))
        send_serializer(session, state);
    if (!same_text(&state->bindings, &sent->bindings))
        upstream_send_command(session, FOR_DEFERRED, "SET BINDINGS", buffer_span(&state->bindings));
    bool opens = state->database.size > 0;
    if (!same_text(&state->database, &sent->database))
        upstream_send_command(session, opens ? FOR_DEFERRED_OPEN : FOR_DEFERRED,
                              opens ? "OPEN" : "CLOSE", buffer_span(&state->database));
    copy_state(session, sent, state);
}

bool state_advance(struct tcp_session *session)
{
    return !session->pooled && !session->open_error.size && !store_has(session, &session->state) &&
           session_await(session, session_deferral_end(session)) && upstream_catch_up(session);
}
