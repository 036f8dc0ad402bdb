#include "cache/engine/registry/private.h"
#include "cache/engine/registry/writes.h"

enum status source_token(struct source_entry *source, struct buffer *token)
{
    struct source_reader *reader;
    TRY(source_reader(source, &reader));
    struct view_set *view_set = reader->seed_token ? source_view_set(source) : NULL;
    if (view_set)
        reader->seed_token(reader, view_set->snapshot->token);
    view_set_release(view_set);

    uint64_t start = clock_now();
    enum status status = reader->token(reader, token);
    source_record_reach(source, status, start);
    TRY(status);
    if (source->backend->is_store)
        source->version = source->backend->version(buffer_span(token));
    return buffer_status(token);
}

enum status source_ping(struct source_entry *source)
{
    struct source_reader *reader;
    TRY(source_reader(source, &reader));
    if (reader->ping)
        return reader->ping(reader);
    struct buffer token = {0};
    enum status status = source_token(source, &token);
    buffer_free(&token);
    return status == ERR_BUSY ? OK : status;
}

void source_record_check(struct source_entry *source, struct lease_time sent,
                         const struct view_set *fresh)
{
    if (fresh)
        source_record_fresh(source, sent.time);
    struct source_state *state = lock_schedule(source);
    state->stale = !fresh;
    state->lease.sent = sent;
    state->lease.preconditions = state->refused_preconditions = 0;
    buffer_set(&state->lease.token, fresh ? fresh->snapshot->token : SPAN(""));
    unlock_schedule(source);
}

static bool is_leased(struct source_entry *source, const struct view_set *view_set,
                      struct lease_time now)
{
    /* A file's token is cheap enough to be checked every time. */
    if (!view_set || !source->backend->is_remote)
        return false;
    if (!source->backend->is_store)
        now.floor = 0; /* a fleet shares only a store */
    const struct lease_requirement requirement = {.token = view_set->snapshot->token,
                                                  .arrived = now};
    enum lease_status status =
        lease_judge(&lock_schedule(source)->lease, &requirement, source->engine->options.max_stale);
    unlock_schedule(source);
    return lease_allows_hit(status);
}

static struct view_set *keep_if(bool fresh, struct view_set *view_set)
{
    if (!fresh)
        view_set_release(view_set);
    return fresh ? view_set : NULL;
}

struct view_set *source_leased_view_set(struct source_entry *source)
{
    struct lease_time now = lease_time_now(source->engine, span_of(source->database));
    struct view_set *view_set = source_view_set(source);
    return keep_if(is_leased(source, view_set, now), view_set);
}

enum status source_checked_view_set(struct source_entry *source, struct view_set **out)
{
    struct lease_time now = lease_time_now(source->engine, span_of(source->database));
    *out = source_view_set(source);
    if (is_leased(source, *out, now))
        return OK;
    struct buffer token = {0};
    enum status status = source_token(source, &token);
    *out = keep_if(status == OK && view_set_has_token(*out, buffer_span(&token)), *out);
    buffer_free(&token);
    source_record_check(source, now, *out);
    return status == ERR_BUSY ? OK : status;
}

/* Records the answer, unless the lease that was sent at `checked_at` has been replaced. */
static enum status ask_store(struct source_entry *source, unsigned preconditions,
                             struct dialect dialect, uint64_t checked_at, bool *hold)
{
    struct source_reader *reader;
    TRY(source_reader(source, &reader));
    TRY(source->backend->confirm(reader, preconditions, dialect, hold));
    struct source_state *state = lock_schedule(source);
    if (state->lease.sent.time == checked_at && *hold)
        state->lease.preconditions |= preconditions;
    else if (state->lease.sent.time == checked_at)
        state->refused_preconditions = preconditions;
    unlock_schedule(source);
    return OK;
}

enum status source_confirm(struct source_entry *source, unsigned preconditions,
                           struct dialect dialect)
{
    preconditions &= ~source->backend->given_preconditions;
    const struct source_state *state = lock_schedule(source);
    uint64_t checked_at = state->lease.sent.time;
    bool hold = !(preconditions & ~state->lease.preconditions);
    bool refused = state->refused_preconditions && !(state->refused_preconditions & ~preconditions);
    unlock_schedule(source);
    if (!hold && !refused)
        TRY(ask_store(source, preconditions, dialect, checked_at, &hold));
    return hold ? OK
                : fail(ERR_UNSURE,
                       "the store may refuse this URI, or find other documents under it");
}
