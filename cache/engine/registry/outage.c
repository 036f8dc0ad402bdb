/* Stale answers while the host of a URL is down. Their age counts from the last time that the host
 * confirmed the view set, by the calendar, since that must outlast the process. */
#include "cache/engine/internal.h"

void source_record_fresh(struct source_entry *source, uint64_t asked_at)
{
    pthread_mutex_lock(&source->engine->state);
    source->outage =
        (struct outage){.confirmed = clock_calendar() - (clock_now() - asked_at), .unsaved = true};
    pthread_mutex_unlock(&source->engine->state);
}

void source_record_reach(struct source_entry *source, enum status status, uint64_t asked_at)
{
    uint64_t now = clock_now(), usual = source->engine->options.max_stale;
    struct outage *outage = &source->outage;
    pthread_mutex_lock(&source->engine->state);
    if (status == ERR_UPSTREAM) {
        outage->pause = now - asked_at > usual ? now - asked_at : usual;
        outage->retry_at = usual ? now + outage->pause : 0;
    } else if (status == ERR_DENIED || status == ERR_NOT_FOUND) {
        /* What the host has withdrawn does not come back in an outage. */
        *outage = (struct outage){.unsaved = outage->unsaved || outage->confirmed};
    } else if (status == OK) {
        outage->retry_at = 0;
    }
    pthread_mutex_unlock(&source->engine->state);
}

bool source_is_down(struct source_entry *source)
{
    struct outage *outage = &source->outage;
    uint64_t now = clock_now();
    pthread_mutex_lock(&source->engine->state);
    bool down = now < outage->retry_at;
    if (outage->retry_at && !down) /* the caller tries, and the others need not wait with it */
        outage->retry_at = now + outage->pause;
    pthread_mutex_unlock(&source->engine->state);
    return down;
}

struct view_set *source_stale_view_set(struct source_entry *source, uint64_t *age)
{
    uint64_t allowed = source->url_options.stale_if_error;
    if (!allowed)
        allowed = source->engine->options.stale_if_error;
    pthread_mutex_lock(&source->engine->state);
    uint64_t confirmed = source->outage.confirmed;
    pthread_mutex_unlock(&source->engine->state);
    *age = clock_calendar() - confirmed; /* huge, if the clock was set back */
    return source->at_url && confirmed && *age < allowed ? source_view_set(source) : NULL;
}

void source_save_outage(struct source_entry *source)
{
    pthread_mutex_lock(&source->engine->state);
    bool unsaved = source->outage.unsaved;
    source->outage.unsaved = false;
    pthread_mutex_unlock(&source->engine->state);
    if (source->at_url && unsaved && source_save(source) != OK)
        log_line(LOG_WARNING, "%s: %s", source->name, failure_message());
}
