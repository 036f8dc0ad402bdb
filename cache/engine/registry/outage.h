/* How requests to a source have ended: its last error, and whether its views may answer while it is
 * down. Their age counts from when they were last fresh, by the calendar, since that must outlast
 * the process. `asked_at` is when a request was sent. */
#pragma once

#include "cache/engine/registry/source_views.h"

/* Keeps the current failure_message() for reports, and logs a new one. OK clears it. */
void source_set_error(struct source_entry *source, enum status status);

void source_record_reach(struct source_entry *source, enum status status, uint64_t asked_at);
void source_record_fresh(struct source_entry *source, uint64_t asked_at);
/* Whether the source failed so recently that asking again would only make a query wait. */
bool source_is_down(struct source_entry *source);
/* The view set, retained, if --stale-if-error lets it answer, or else NULL. */
struct view_set *source_stale_view_set(struct source_entry *source, uint64_t *age);

/* Both write the source's record to the catalog, and need the build lock. The second does so only
 * if the time at which the views were fresh has changed, and logs a failure. */
MUST_USE enum status source_save(struct source_entry *source);
void source_save_outage(struct source_entry *source);
