/* Stale answers while the host of a URL is down. Their age counts from the last time that the host
 * confirmed the view set, by the calendar, since that must outlast the process. */
#include "cache/engine/internal.h"

void holding_confirm(struct holding *holding, uint64_t asked_at)
{
    pthread_mutex_lock(&holding->engine->state);
    holding->outage =
        (struct outage){.confirmed = clock_calendar() - (clock_now() - asked_at), .unsaved = true};
    pthread_mutex_unlock(&holding->engine->state);
}

void holding_heed(struct holding *holding, enum status status, uint64_t asked_at)
{
    uint64_t now = clock_now(), usual = holding->engine->options.max_stale;
    struct outage *outage = &holding->outage;
    pthread_mutex_lock(&holding->engine->state);
    if (status == ERR_UPSTREAM) {
        outage->pause = now - asked_at > usual ? now - asked_at : usual;
        outage->retry_at = usual ? now + outage->pause : 0;
    } else if (status == ERR_DENIED || status == ERR_NOT_FOUND) {
        /* What the host has withdrawn does not come back in an outage. */
        *outage = (struct outage){.unsaved = outage->unsaved || outage->confirmed};
    } else if (status == OK) {
        outage->retry_at = 0;
    }
    pthread_mutex_unlock(&holding->engine->state);
}

bool holding_is_down(struct holding *holding)
{
    struct outage *outage = &holding->outage;
    uint64_t now = clock_now();
    pthread_mutex_lock(&holding->engine->state);
    bool down = now < outage->retry_at;
    if (outage->retry_at && !down) /* the caller tries, and the others need not wait with it */
        outage->retry_at = now + outage->pause;
    pthread_mutex_unlock(&holding->engine->state);
    return down;
}

struct view_set *holding_stale_view_set(struct holding *holding, uint64_t *age)
{
    uint64_t allowed = holding->url_options.stale_if_error;
    if (!allowed)
        allowed = holding->engine->options.stale_if_error;
    pthread_mutex_lock(&holding->engine->state);
    uint64_t confirmed = holding->outage.confirmed;
    pthread_mutex_unlock(&holding->engine->state);
    *age = clock_calendar() - confirmed; /* huge, if the clock was set back */
    return holding->at_url && confirmed && *age < allowed ? holding_view_set(holding) : NULL;
}

void holding_save_outage(struct holding *holding)
{
    pthread_mutex_lock(&holding->engine->state);
    bool unsaved = holding->outage.unsaved;
    holding->outage.unsaved = false;
    pthread_mutex_unlock(&holding->engine->state);
    if (holding->at_url && unsaved && holding_record(holding) != OK)
        log_line(LOG_WARNING, "%s: %s", holding->name, failure_message());
}
