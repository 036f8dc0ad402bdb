#include <stdio.h>

#include "cache/engine/registry/private.h"

void source_set_error(struct source_entry *source, enum status status)
{
    if (status == ERR_BUSY || status == ERR_CANCELLED)
        return;
    const char *message = status == OK ? "" : failure_message();
    struct source_state *state = lock_schedule(source);
    bool changed = strcmp(state->last_error, message) != 0;
    snprintf(state->last_error, sizeof state->last_error, "%s", message);
    unlock_schedule(source);
    if (changed && status != OK)
        log_line(LOG_WARNING, "%s cannot be cached: %s", source->name, message);
}

void source_record_reach(struct source_entry *source, enum status status, uint64_t asked_at)
{
    uint64_t now = clock_now(), max_stale = source->engine->options.max_stale;
    struct outage *outage = &lock_schedule(source)->outage;
    if (status == ERR_UPSTREAM) {
        outage->pause = now - asked_at > max_stale ? now - asked_at : max_stale;
        outage->retry_at = max_stale ? now + outage->pause : 0;
    } else if (status == ERR_DENIED || status == ERR_NOT_FOUND) {
        /* A document that the host has withdrawn must not be served in a later outage. */
        *outage = (struct outage){.unsaved = outage->unsaved || outage->fresh_at};
    } else if (status == OK) {
        outage->retry_at = 0;
    }
    unlock_schedule(source);
}

void source_record_fresh(struct source_entry *source, uint64_t asked_at)
{
    lock_schedule(source)->outage =
        (struct outage){.fresh_at = clock_calendar() - (clock_now() - asked_at), .unsaved = true};
    unlock_schedule(source);
}

bool source_is_down(struct source_entry *source)
{
    uint64_t now = clock_now();
    struct outage *outage = &lock_schedule(source)->outage;
    bool down = now < outage->retry_at;
    if (outage->retry_at && !down) /* this caller tries again, and the others need not */
        outage->retry_at = now + outage->pause;
    unlock_schedule(source);
    return down;
}

static uint64_t fresh_at(struct source_entry *source)
{
    uint64_t time = lock_schedule(source)->outage.fresh_at;
    unlock_schedule(source);
    return time;
}

struct view_set *source_stale_view_set(struct source_entry *source, uint64_t *age)
{
    uint64_t since = fresh_at(source), allowed = source->url_options.stale_if_error;
    if (!allowed)
        allowed = source->engine->options.stale_if_error;
    *age = clock_calendar() - since; /* huge, if the clock was set back */
    return source->backend->serves_stale && since && *age < allowed ? source_view_set(source)
                                                                    : NULL;
}

enum status source_save(struct source_entry *source)
{
    struct catalog_change change = CATALOG_CHANGE;
    catalog_put_source(&change, &(struct catalog_source){source->name, source->location,
                                                         source->url_options, fresh_at(source)});
    return catalog_commit(source->engine->storage, &change);
}

void source_save_outage(struct source_entry *source)
{
    struct outage *outage = &lock_schedule(source)->outage;
    bool unsaved = outage->unsaved;
    outage->unsaved = false;
    unlock_schedule(source);
    if (source->backend->serves_stale && unsaved && source_save(source) != OK)
        log_line(LOG_WARNING, "%s: %s", source->name, failure_message());
}
